// `tidewatch/client` in Node, which adds the RESP transport and brings its own WebSocket.

import { WebSocket } from 'ws';
import { Client } from '../client.js';
import { type ConnectOptions, takeCredentials } from '../options.js';
import { dialWebSocket, MESSAGE_BYTES_MAX } from '../websocket.js';
import { RespLink } from './resp-link.js';

export * from '../api.js';

export function connect(url: string | URL, options: ConnectOptions = {}): Client {
  // Node's own error would carry the URL, and with it a password.
  if (!URL.canParse(String(url))) throw new TypeError('the URL must be absolute, as ws://localhost:8080/ws is');
  const target = new URL(url);
  const settings = takeCredentials(target, options);
  if (/^(ws|http)s?:$/.test(target.protocol)) {
    target.hash = '';
    // The server bounds what it sends. A second, lower limit would only make a large view reconnect for ever.
    const dial = dialWebSocket(() => new WebSocket(target, { ...options.tls, maxPayload: 0 }));
    return new Client(dial, { requestBytesMax: MESSAGE_BYTES_MAX, ...settings });
  }
  if (!/^rediss?:$/.test(target.protocol) || !target.hostname) {
    throw new TypeError('the URL must start with ws://, wss://, redis:// or rediss:// and a host');
  }
  if (!/^\/?\d*$/.test(target.pathname)) throw new TypeError("a redis: URL's path must be a database's number");
  const address = {
    host: target.hostname.replace(/^\[|\]$/g, ''),
    port: Number(target.port || 7379),
    tls: target.protocol === 'rediss:' ? { ...options.tls } : undefined,
  };
  const database = options.database ?? Number(target.pathname.slice(1));
  return new Client((events) => new RespLink(address, events), { ...settings, database });
}

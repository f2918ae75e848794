import { WebSocket } from 'ws';
import type { Dial } from '../connection/link.js';
import { linkOver, MESSAGE_BYTES_MAX } from '../connection/websocket.js';
import type { ConnectOptions } from '../options.js';
import { RespLink } from './resp-link.js';

export function parseUrl(url: string | URL): URL {
  // Node's own error would carry the URL, and with it a password.
  if (!URL.canParse(String(url))) throw new TypeError('the URL must be absolute, as ws://localhost:8080/ws is');
  const target = new URL(url);
  target.protocol = target.protocol.replace('http', 'ws');
  target.hash = '';
  if (!/^(ws|redis)s?:$/.test(target.protocol) || !target.hostname) {
    throw new TypeError('the URL must start with ws://, wss://, redis:// or rediss:// and a host');
  }
  if (!isWebSocket(target) && !/^\/?\d*$/.test(target.pathname)) {
    throw new TypeError("a redis: URL's path must be a database's number");
  }
  return target;
}

function isWebSocket({ protocol }: URL): boolean {
  return protocol.startsWith('ws');
}

/** Fills in the options that depend on the URL. */
export function settingsFor(target: URL, options: ConnectOptions): ConnectOptions {
  if (isWebSocket(target)) return { requestBytesMax: MESSAGE_BYTES_MAX, ...options };
  return { ...options, database: options.database ?? Number(target.pathname.slice(1)) };
}

export function dialOf(target: URL, { tls }: ConnectOptions): Dial {
  if (isWebSocket(target)) {
    return (events) => {
      // The server bounds what it sends. A second, lower limit would only make a large view reconnect for ever.
      const socket = new WebSocket(target, { ...tls, maxPayload: 0 });
      // Bytes show life even where an older server sends no parts. A listener added sooner would take some from `ws`.
      socket.once('upgrade', (response) =>
        socket.once('open', () => response.socket.on('data', ({ length }) => events.received(length))),
      );
      // A closing handshake with a dead peer would keep the process alive.
      return { ...linkOver(socket, events, true), close: () => socket.terminate() };
    };
  }
  const address = {
    host: target.hostname.replace(/^\[|\]$/g, ''),
    port: Number(target.port || 7379),
    tls: target.protocol === 'rediss:' ? { ...tls } : undefined,
  };
  return (events) => new RespLink(address, events);
}

// `tidewatch/client` wherever WebSocket is built in. Node gets node/index.ts. From the top down:
//
//   client, commander, watch   what programs call
//   subscriptions              the wanted queries, each a subscription with its received result
//   connection                 reconnecting, signing in, and the offline queue
//   channel                    requests and answers on one link
//   link                       a transport: websocket, node/resp-link, or the server's embedded one

import { Client } from './client.js';
import { type ConnectOptions, takeCredentials } from './options.js';
import { dialWebSocket, MESSAGE_BYTES_MAX } from './websocket.js';

export * from './api.js';

/**
 * Returns a client at once, and connects in the background. The URL is `ws:` or `wss:`; in a page it may be relative,
 * as `/ws` is, and in Node it may be `redis:` or `rediss:`.
 */
export function connect(url: string | URL, options: ConnectOptions = {}): Client {
  const target = new URL(url, globalThis.location?.href);
  target.protocol = target.protocol.replace('http', 'ws');
  if (!/^wss?:$/.test(target.protocol)) throw new TypeError('the URL must be ws: or wss:');
  const settings = takeCredentials(target, options);
  return new Client(
    dialWebSocket(() => new WebSocket(target)),
    { requestBytesMax: MESSAGE_BYTES_MAX, ...settings },
  );
}

import { createServer } from 'node:net';
import { type Endpoint, listen } from '../net/listen.js';
import type { Listener } from '../net/sockets.js';
import { RespConnection, type RespParts } from './connection.js';

/** Linux takes no longer wait before its first probe. */
const KEEP_ALIVE_SECONDS_MAX = 32_767;

export async function listenResp(parts: RespParts, endpoint: Endpoint): Promise<Listener> {
  const options = { noDelay: true, allowHalfOpen: true };
  const server = createServer(options, (socket) => {
    // TCP probes find peers that vanished.
    const seconds = Math.min(parts.config.current.tcpKeepalive, KEEP_ALIVE_SECONDS_MAX);
    if (seconds > 0) socket.setKeepAlive(true, seconds * 1000);
    new RespConnection(parts, socket);
  });
  const listener = await listen(server, endpoint, options);
  server.on('error', (error) => parts.logger.error({ err: error }, 'the RESP listener could not accept a connection'));
  return listener;
}

import { createServer } from 'node:net';
import { type Endpoint, listen } from '../net/listen.js';
import type { Listener } from '../net/sockets.js';
import { RespConnection, type RespParts } from './connection.js';

/** TCP probes find peers that vanished. Redis waits as long. */
const KEEP_ALIVE_MS = 300_000;

export async function listenResp(parts: RespParts, endpoint: Endpoint): Promise<Listener> {
  parts.config.report('tcp-keepalive', KEEP_ALIVE_MS / 1000);
  const options = { noDelay: true, allowHalfOpen: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
  const server = createServer(options, (socket) => new RespConnection(parts, socket));
  const listener = await listen(server, endpoint, options);
  server.on('error', (error) => parts.logger.error({ err: error }, 'the RESP listener could not accept a connection'));
  return listener;
}

import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { createServer } from '../../server/index.js';
import { RespClient } from './resp.js';

/** A client that is closed when the test ends. */
export function connectResp(port) {
  const client = new RespClient(port);
  onTestFinished(() => client.close());
  return client;
}

/** A server in this process on a free port, closed when the test ends. Pass `httpPort: 0` for the gateway. */
export async function startServer(options = {}) {
  // The runner shows what goes to the console only if the test fails.
  const logger = pino({ level: 'warn' }, { write: (line) => console.error(line.trimEnd()) });
  const server = await createServer({ port: 0, httpPort: false, logger, ...options });
  onTestFinished(() => server.close());
  return Object.assign(server, { resp: () => connectResp(server.port) });
}

import { once } from 'node:events';
import net from 'node:net';
import { afterFile } from './after-file.js';

/**
 * A loopback port that refuses connections until a server is told to listen on it, and again after that server stops.
 * An open connection holds it until the test file ends, so the system gives it to nobody who asks for a free port.
 */
export async function reservePort() {
  const listener = net.createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const { port } = listener.address();
  const near = net.connect(port, '127.0.0.1');
  const [[far]] = await Promise.all([once(listener, 'connection'), once(near, 'connect')]);
  listener.close();
  for (const socket of [near, far]) socket.on('error', () => {});
  afterFile(() => {
    for (const socket of [near, far]) socket.destroy();
  });
  return port;
}

import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { pipeline } from 'node:stream';
import tls from 'node:tls';
import { expect, onTestFinished } from 'vitest';
import { launch, scratchFolder, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { open, reaches } from './support.js';

const CERTIFICATE = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=test
  -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert`;

testWith('openssl').each([
  ['rediss', 'port', ''],
  ['wss', 'httpPort', '/ws'],
])('%s: works with a trusted certificate, and with no other', async (scheme, portName, route) => {
  const cwd = scratchFolder();
  await launch('openssl', CERTIFICATE.split(/\s+/), { cwd }).exited;
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(path.join(cwd, name), 'utf8'));
  const server = await startServer({ [portName]: 0 });
  const front = tls.createServer({ key, cert }, (socket) => {
    pipeline(socket, net.connect(server[portName], '127.0.0.1'), socket, () => {});
  });
  await once(front.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void front.close());
  const url = `${scheme}://127.0.0.1:${front.address().port}${route}`;

  const db = open(url, { tls: { ca: cert } });
  const view = db.getWatch('k');
  await db.command('SET', 'k', 'secret');
  expect(view.value).toBe('secret');

  const wary = open(url);
  await reaches(wary, 'reconnecting');
  expect(wary.state.error.message).toMatch(/self.signed/);
});

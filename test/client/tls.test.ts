import { expect } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { open, reaches } from './support.js';

testWith('openssl').each([
  ['rediss', 'tlsPort', ''],
  ['wss', 'httpPort', '/ws'],
])('%s: works with a trusted certificate, and with no other', async (scheme, portName, route) => {
  const { cert, certFile, keyFile } = makeCertificate('server');
  const tls = { tlsPort: 'auto', tlsCertFile: certFile, tlsKeyFile: keyFile, tlsAuthClients: 'no' };
  const server = await startServer({ httpPort: 0, ...tls });
  const url = `${scheme}://127.0.0.1:${server[portName]}${route}`;

  const db = open(url, { tls: { ca: cert } });
  const view = db.getWatch('k');
  await db.command('SET', 'k', 'secret');
  expect(view.value).toBe('secret');

  const wary = open(url);
  await reaches(wary, 'reconnecting');
  expect(wary.state.error.message).toMatch(/self.signed/);
});

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { scratchFolder } from './programs.js';

const REQUEST =
  'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 1 -addext subjectAltName=IP:127.0.0.1,IP:127.0.0.2';

/** A new certificate for loopback, which signs itself unless it is given an `issuer`. Needs openssl. */
export function makeCertificate(name, { issuer, passphrase } = {}) {
  const folder = scratchFolder();
  const [certFile, keyFile] = ['cert.pem', 'key.pem'].map((file) => path.join(folder, file));
  const signing = issuer ? ['-CA', issuer.certFile, '-CAkey', issuer.keyFile] : [];
  const locking = passphrase ? ['-passout', `pass:${passphrase}`] : ['-nodes'];
  const files = ['-subj', `/CN=${name}`, '-out', certFile, '-keyout', keyFile];
  execFileSync('openssl', [...REQUEST.split(' '), ...files, ...signing, ...locking], { stdio: 'pipe' });
  return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
}

// Files of keys, as people join, paste and save them.

import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { mintToken } from '../../server/index.js';
import { fileOf, tidewatch } from '../config/support.js';
import { startOnDisk } from '../persistence/support.js';
import { makeCertificate } from '../support/certificates.js';
import { FakeClock } from '../support/clock.js';
import { eventually, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { codeOf } from './support.js';

const newPair = (type = 'ed25519', options = {}) =>
  generateKeyPairSync(type, {
    ...options,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });

const signIn = async (server, privateKey) => server.resp().send('AUTH', await mintToken({ privateKey, acl: '+ping' }));
const codesFor = (server, keys) => Promise.all(keys.map(async (key) => codeOf(await signIn(server, key))));
const startWith = (content, options) => startServer({ jwtPublicKey: fileOf(content), ...options });

test('a token of any key in jwt-public-key is accepted, and its claims are checked', async () => {
  const pairs = [newPair(), newPair('ec', { namedCurve: 'P-256' }), newPair()];
  const joined = pairs.map(({ publicKey }) => `\ufeff# a key\n${publicKey}`.replaceAll('\n', '\r\n')).join('');
  const clock = new FakeClock();
  const server = await startWith(Buffer.from(joined, 'utf16le'), { clock });
  const keys = [...pairs, newPair()].map(({ privateKey }) => privateKey);
  clock.advance(Math.max(0, Date.now() - clock.now()));
  const lifetime = Math.ceil((clock.now() - Date.now()) / 1000) + 3600;
  const tokens = await Promise.all(
    keys.map((privateKey) => mintToken({ privateKey, acl: '+ping', expiresInSeconds: lifetime })),
  );
  const replies = () => Promise.all(tokens.map((token) => server.resp().send('AUTH', token)));
  expect((await replies()).map(codeOf)).toEqual(['OK', 'OK', 'OK', 'WRONGPASS']);
  clock.advance(2 * 3600 * 1000);
  expect((await replies()).map(({ message }) => message.includes('expired'))).toEqual([true, true, true, false]);
});

test('too many keys, or one among them that will not do, stop the start', async () => {
  const keys = Array.from({ length: 9 }, () => newPair().publicKey);
  await expect(startWith(keys.slice(1).join(''))).resolves.toBeDefined();
  for (const [content, cause] of [
    [keys.join(''), 'holds 9 keys, and the limit is 8'],
    [keys[0] + keys[1].slice(0, 50), 'key 2 of 2: this is no'],
    [keys[0] + newPair('rsa', { modulusLength: 1024 }).publicKey, 'key 2 of 2: the key must be'],
    [keys[0] + newPair().privateKey, 'this is a private key'],
    [Buffer.from(keys[0].split('\n')[1], 'base64'), 'may be DER'],
  ]) {
    await expect(startWith(content)).rejects.toThrow(cause);
  }
});

testWith('openssl')('the authorities of a chain cannot sign tokens, though each of two certificates can', async () => {
  const [root, other] = [makeCertificate('root'), makeCertificate('other')];
  const own = makeCertificate('own', { issuer: root });
  expect(await codesFor(await startWith(own.cert + root.cert), [own.key, root.key])).toEqual(['OK', 'WRONGPASS']);
  expect(await codesFor(await startWith(root.cert + other.cert), [root.key, other.key])).toEqual(['OK', 'OK']);
});

test('a private key signs however it was pasted', async () => {
  const { publicKey, privateKey } = newPair('rsa', { modulusLength: 2048 });
  const forms = [
    `\ufeff${privateKey}`,
    Buffer.from(privateKey),
    publicKey + privateKey,
    ...['\r\n', '\\n', ' ', '\n    '].map((lineEnd) => privateKey.replaceAll('\n', lineEnd)),
  ];
  expect(await codesFor(await startWith(publicKey), forms)).toEqual(forms.map(() => 'OK'));
  const misread = Buffer.from(privateKey, 'utf16le').toString();
  await expect(mintToken({ privateKey: misread, acl: '+ping' })).rejects.toThrow('UTF-16');
});

test('two private keys mint no token', async () => {
  const privateKey = newPair().privateKey + newPair().privateKey;
  await expect(mintToken({ privateKey, acl: '+ping' })).rejects.toThrow('holds 2 private keys');
  expect(await tidewatch(['token', '--acl', '+ping', '--jwt-private-key', fileOf(privateKey)]).exited).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining('holds 2 private keys'),
  });
});

testWith('openssl')(
  'a file for TLS may hold a key with its certificate, but not two keys or half a block',
  async () => {
    const [own, other] = [makeCertificate('own'), makeCertificate('other')];
    const start = (cert, key) =>
      startServer({ tlsPort: 'auto', tlsAuthClients: 'no', tlsCertFile: fileOf(cert), tlsKeyFile: fileOf(key) });
    const primary = await start(own.key + own.cert, own.cert + own.key);
    await expect(start(own.cert, own.key + other.key)).rejects.toThrow(/^tls-key-file: .* holds 2 private keys/);
    await expect(start(own.cert + other.cert.slice(0, 200), own.key)).rejects.toThrow(/certificate 2 in .* is damaged/);

    const follower = await startOnDisk({
      tlsReplication: true,
      tlsCaCertFile: own.certFile,
      tlsClientCertFile: own.certFile,
      tlsClientKeyFile: fileOf(own.key + other.key),
    });
    await follower.client.send('REPLICAOF', '127.0.0.1', primary.tlsPort);
    await eventually(() => expect(follower.logged.join()).toContain('holds 2 private keys'));
  },
);

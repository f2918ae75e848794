import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { Redis } from 'ioredis';
import { expect, onTestFinished } from 'vitest';
import { createServer } from '../../server/index.js';
import { makeCertificate } from '../support/certificates.js';
import { FakeClock } from '../support/clock.js';
import { eventually, launch, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { fileOf, tidewatch } from './support.js';

const test = testWith('openssl');
const PING = 'PING\r\nQUIT\r\n';
const HEALTH = 'GET /health HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n';

function identities() {
  const authority = makeCertificate('authority');
  const own = makeCertificate('server', { issuer: authority });
  const settings = {
    tlsPort: 'auto',
    httpPort: 0,
    tlsCertFile: own.certFile,
    tlsKeyFile: own.keyFile,
    tlsCaCertFile: authority.certFile,
  };
  return { authority, own, settings, ca: authority.cert };
}

const closing = (socket) => new Promise((closed) => socket.on('error', () => {}).on('close', closed));

/** The first line of the answer, which is empty where the connection is refused. */
async function ask(port, request, options) {
  const socket = options ? tls.connect({ host: '127.0.0.1', port, ...options }) : net.connect(port, '127.0.0.1');
  let answer = '';
  socket.on('data', (chunk) => {
    answer += chunk;
  });
  socket.write(request);
  await closing(socket);
  return answer.split('\r\n')[0];
}

async function admitted(server, options) {
  const [resp, http] = await Promise.all([ask(server.tlsPort, PING, options), ask(server.httpPort, HEALTH, options)]);
  return [resp === '+PONG', http === 'HTTP/1.1 200 OK'];
}

async function stalled(port) {
  const socket = net.connect(port, '127.0.0.1').resume();
  onTestFinished(() => socket.destroy());
  const closed = closing(socket);
  await once(socket, 'connect');
  return { socket, closed };
}

testWith('openssl', 'redis-cli')(
  "a file of Redis's kind serves redis-cli and ioredis, and opens no plain port",
  async () => {
    const authority = makeCertificate('authority');
    const own = makeCertificate('server', { issuer: authority, passphrase: 'open sesame' });
    const user = makeCertificate('user', { issuer: authority });
    const file =
      fileOf(`port 0\ntls-port auto\nhttp-port auto\ntls-cert-file ${own.certFile}\ntls-key-file ${own.keyFile}
    tls-key-file-pass "open sesame"\ntls-ca-cert-file ${authority.certFile}\ntls-protocols "TLSv1.2 TLSv1.3"`);
    const server = tidewatch(['--config', file, '--demo']);
    const [, port] = await server.printed(/ready\n.* rediss:\/\/127.0.0.1:(\d+)\n.* wss:\S+\/ws\n.* https:\S+\n/);

    const identity = ['--cacert', authority.certFile, '--cert', user.certFile, '--key', user.keyFile];
    expect((await launch('redis-cli', ['--tls', '-p', port, ...identity, 'SET', 'k', 'v']).exited).stdout).toBe('OK\n');
    const redis = new Redis(Number(port), '127.0.0.1', { tls: { ca: authority.cert, cert: user.cert, key: user.key } });
    onTestFinished(() => redis.disconnect());
    await redis.append('k', 'v'.repeat(3_000_000));
    expect(await redis.get('k')).toHaveLength(3_000_001);
    redis.disconnect();
    await stalled(Number(port));
    expect(await server.stop('SIGTERM')).toMatchObject({ code: 0, stderr: '' });
  },
);

test('both ports ask for the certificates that the settings name', async () => {
  const { authority, settings, ca } = identities();
  const clients = [makeCertificate('user', { issuer: authority }), {}, makeCertificate('stranger')];
  const outcomes = async (options) => {
    const server = await startServer({ ...settings, ...options });
    const results = await Promise.all(clients.map(({ cert, key }) => admitted(server, { ca, cert, key })));
    return results.map((ports) => ports.map(Number).join('')).join(' ');
  };
  expect(await outcomes({})).toBe('11 00 00');
  expect(await outcomes({ tlsAuthClients: 'optional' })).toBe('11 11 00');
  expect(await outcomes({ tlsAuthClients: false })).toBe('11 11 11');
  expect(await outcomes({ httpTlsAuthClients: 'no' })).toBe('11 01 01');
});

test('each port speaks TLS or not as it is told, on every address', async () => {
  const { settings, ca } = identities();
  const open = { ...settings, tlsAuthClients: 'no' };
  const secure = await startServer({ ...open, bind: '127.0.0.1 127.0.0.2' });
  expect(secure.port).toBeUndefined();
  expect(await admitted(secure, undefined)).toEqual([false, false]);
  expect(await admitted(secure, { ca, host: '127.0.0.2' })).toEqual([true, true]);

  const mixed = await startServer({ ...open, port: 'auto', httpTls: 'no' });
  expect([await ask(mixed.port, PING), await ask(mixed.httpPort, HEALTH)]).toEqual(['+PONG', 'HTTP/1.1 200 OK']);
  const web = await startServer({ ...open, tlsPort: 0, httpTls: true });
  expect([web.tlsPort, await ask(web.httpPort, HEALTH, { ca })]).toEqual([undefined, 'HTTP/1.1 200 OK']);
});

test('TLS is 1.2 or later', async () => {
  const { settings, ca } = identities();
  const server = await startServer({ ...settings, tlsAuthClients: 'no' });
  const upTo = (maxVersion) => ({ ca, minVersion: 'TLSv1', maxVersion, ciphers: 'DEFAULT@SECLEVEL=0' });
  const [error] = await once(tls.connect({ host: '127.0.0.1', port: server.tlsPort, ...upTo('TLSv1.1') }), 'error');
  expect(error.code).toBe('ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION');
  expect(await admitted(server, upTo('TLSv1.2'))).toEqual([true, true]);
  const strict = await startServer({ ...settings, tlsAuthClients: 'no', tlsProtocols: 'TLSv1.3' });
  expect(await admitted(strict, upTo('TLSv1.2'))).toEqual([false, false]);
  await expect(createServer({ tlsProtocols: 'TLSv1.1' })).rejects.toThrow('must be TLSv1.2, TLSv1.3 or both');
});

test('handshakes are bounded in time and number, and hold up no close', async () => {
  const { settings, ca } = identities();
  const clock = new FakeClock();
  const server = await startServer({ ...settings, tlsAuthClients: 'no', clock, maxclients: 3, loglevel: 'error' });
  const secured = tls.connect({ host: '127.0.0.1', port: server.tlsPort, ca });
  await once(
    secured.on('error', () => {}),
    'session',
  );
  const waiting = [await stalled(server.tlsPort), await stalled(server.tlsPort), await stalled(server.tlsPort)];
  await (await stalled(server.tlsPort)).closed;
  expect(waiting.filter(({ socket }) => socket.destroyed)).toEqual([]);
  clock.advance(10_000);
  await Promise.all(waiting.map(({ closed }) => closed));
  secured.write('PING\r\n');
  expect(String(await once(secured, 'data'))).toBe('+PONG\r\n');

  const pending = [await stalled(server.tlsPort), await stalled(server.httpPort)];
  const idle = tls.connect({ host: '127.0.0.1', port: server.httpPort, ca }).resume();
  const idleClosed = closing(idle);
  await once(idle, 'session');
  await eventually(async () => expect(await admitted(server, { ca })).toEqual([true, true]));
  await server.close();
  await Promise.all([idleClosed, ...pending.map(({ closed }) => closed)]);
});

test('a file that will not do stops the start, and is named', async () => {
  const { authority, own, settings } = identities();
  const locked = makeCertificate('locked', { passphrase: 'right' });
  const lockedFiles = { tlsCertFile: locked.certFile, tlsKeyFile: locked.keyFile };
  const cases = [
    [{ tlsKeyFile: undefined }, /^tls-port needs tls-key-file$/],
    [{ tlsCaCertFile: undefined }, /^tls-port needs tls-ca-cert-file .*\(or tls-auth-clients no\)$/],
    [{ tlsCertFile: `${own.certFile}.gone` }, /^tls-cert-file: cannot read .*: no such file or directory$/],
    [
      { tlsCertFile: own.keyFile, tlsKeyFile: own.certFile },
      /^tls-cert-file: .* no certificate in PEM\ntls-key-file: .* no private key in PEM$/,
    ],
    [{ tlsKeyFile: authority.keyFile }, /is not the key of the first certificate in/],
    [
      { tlsCaCertFile: fileOf(authority.cert + own.cert.replace(/\n.*\n/, '\n')) },
      /^tls-ca-cert-file: certificate 2 in .* is damaged$/,
    ],
    [lockedFiles, /is encrypted, and tls-key-file-pass is not set$/],
    [{ ...lockedFiles, tlsKeyFilePass: 'hunter2' }, /is encrypted, and tls-key-file-pass is wrong$/],
  ];
  for (const [options, message] of cases) {
    await expect(createServer({ ...settings, port: false, ...options })).rejects.toThrow(message);
  }
});

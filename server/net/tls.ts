// TLS for both listeners: the files, checked at the start, and the handshakes, which are bounded in time and number.

import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import { createSecureContext, createServer, type Server, type TLSSocket, type TlsOptions } from 'node:tls';
import type { Logger } from 'pino';
import { nameOf } from '../config/parameters.js';
import { pemBlocksOf, privateKeyIn, readPemFile } from '../config/pem.js';
import { conflictsOf, isHttpSecure } from '../config/schema/tls.js';
import { type Settings, StartError } from '../config/settings.js';
import { reasonOf } from '../config/text-file.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { Environment } from '../runtime/environment.js';
import type { Tls } from './listen.js';
import { addressesOf } from './sockets.js';

interface TlsParts extends Environment {
  readonly stats: { rejectedConnections: number };
}

/** For the ports that need it. Throws a StartError that names each file that will not do. */
export function loadTls(parts: TlsParts, settings: Settings): { resp?: Tls; http?: Tls } {
  const conflicts = conflictsOf(settings).map(({ key, problem }) => `${nameOf(key)} ${problem}`);
  if (conflicts.length > 0) throw new StartError(conflicts);
  const credentials = readCredentials(settings, parts.logger, parts.clock.now());
  const tlsWith =
    (check: Settings['tlsAuthClients']): Tls =>
    (inner, socketOptions) => {
      const clientCheck = { requestCert: check !== 'no', rejectUnauthorized: check === 'yes' };
      const front = createServer({ ...socketOptions, ...credentials, ...clientCheck }, (socket) => {
        // Each renegotiation would cost a handshake that nothing bounds.
        socket.disableRenegotiation();
        // As in Redis, a client may show no certificate, but not a bad one.
        if (check === 'optional' && !socket.authorized && socket.getPeerX509Certificate()) socket.destroy();
        else inner.emit('connection', socket);
      });
      return { front, dropHandshakes: guardHandshakes(parts, front) };
    };
  return {
    resp: settings.tlsPort === false ? undefined : tlsWith(settings.tlsAuthClients),
    http: isHttpSecure(settings) ? tlsWith(settings.httpTlsAuthClients ?? settings.tlsAuthClients) : undefined,
  };
}

function readCredentials(settings: Settings, logger: Logger, now: number): TlsOptions {
  const { tlsCertFile, tlsKeyFile, tlsKeyFilePass, tlsCaCertFile, tlsProtocols } = settings;
  const problems: string[] = [];
  const read = <T>(name: string, file: string | undefined, parse: (pem: string, file: string) => T): T | undefined => {
    try {
      return file === undefined ? undefined : parse(readPemFile(file), file);
    } catch (error) {
      problems.push(`${name}: ${reasonOf(error)}`);
      return undefined;
    }
  };
  const chain = read('tls-cert-file', tlsCertFile, certificatesOf);
  const key = read('tls-key-file', tlsKeyFile, (pem, file) => privateKeyOf(pem, file, tlsKeyFilePass));
  const authorities = read('tls-ca-cert-file', tlsCaCertFile, certificatesOf);
  if (!chain || !key || problems.length > 0) throw new StartError(problems);
  if (!chain[0].checkPrivateKey(key)) {
    throw new StartError(`tls-key-file: ${tlsKeyFile} is not the key of the first certificate in ${tlsCertFile}`);
  }
  if (Date.parse(chain[0].validTo) < now) logger.warn(`${tlsCertFile} expired on ${chain[0].validTo}`);

  const options: TlsOptions = {
    cert: chain.join(''),
    key: key.export({ type: 'pkcs8', format: 'pem' }),
    ca: authorities?.map(String),
    ...versionRangeOf(tlsProtocols),
  };
  try {
    createSecureContext(options);
  } catch (cause) {
    throw new StartError(`tls-cert-file: ${tlsCertFile} cannot be used: ${reasonOf(cause)}`, { cause });
  }
  return options;
}

export function versionRangeOf(protocols: readonly string[]): Pick<TlsOptions, 'minVersion' | 'maxVersion'> {
  const allows = (minor: string): boolean => protocols.length === 0 || protocols.some((name) => name.endsWith(minor));
  return { minVersion: allows('2') ? 'TLSv1.2' : 'TLSv1.3', maxVersion: allows('3') ? 'TLSv1.3' : 'TLSv1.2' };
}

/** Node itself passes over a damaged authority in silence, and would then refuse every client. */
function certificatesOf(pem: string, file: string): X509Certificate[] {
  const blocks = pemBlocksOf(pem).filter(({ label }) => label === 'CERTIFICATE');
  if (blocks.length === 0) throw new Error(`${file} holds no certificate in PEM`);
  return blocks.map((block, index) => {
    try {
      return new X509Certificate(block.pem);
    } catch (cause) {
      throw new Error(`certificate ${index + 1} in ${file} is damaged`, { cause });
    }
  });
}

function privateKeyOf(text: string, file: string, passphrase: string): KeyObject {
  const pem = privateKeyIn(text, file) ?? '';
  try {
    return createPrivateKey({ key: pem, passphrase });
  } catch (cause) {
    if (!pem.includes('ENCRYPTED')) throw new Error(`${file} holds no private key in PEM`, { cause });
    throw new Error(`${file} is encrypted, and tls-key-file-pass is ${passphrase ? 'wrong' : 'not set'}`, { cause });
  }
}

/** Returns the function that drops the unfinished ones. */
function guardHandshakes(parts: TlsParts, server: Server): () => void {
  // Node tells of a connection and of its TLS socket apart, and only their addresses join the two.
  const pending = new Map<string, { socket: Socket; cancelTimer: CancelTimer }>();
  const keyOf = (socket: Socket): string => Object.values(addressesOf(socket)).join();
  const forget = (key: string): void => {
    pending.get(key)?.cancelTimer();
    pending.delete(key);
  };

  server.on('connection', (socket: Socket) => {
    const { maxclients, tlsHandshakeSeconds } = parts.config.current;
    const key = keyOf(socket);
    if (pending.size >= maxclients || socket.remoteAddress === undefined || pending.has(key)) {
      parts.stats.rejectedConnections++;
      socket.destroy();
      return;
    }
    pending.set(key, { socket, cancelTimer: parts.clock.after(tlsHandshakeSeconds * 1000, () => socket.destroy()) });
    socket.once('close', () => pending.get(key)?.socket === socket && forget(key));
  });
  server.prependListener('secureConnection', (socket: TLSSocket) => forget(keyOf(socket)));
  server.on('tlsClientError', (error, socket) => {
    parts.logger.debug(`a TLS handshake failed: ${error.message}`);
    socket.destroy();
  });
  return () => {
    for (const { socket } of pending.values()) socket.destroy();
  };
}

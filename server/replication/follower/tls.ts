import { isIP } from 'node:net';
import { checkServerIdentity, connect, type TLSSocket } from 'node:tls';
import { readPemFile, readPrivateKeyFile } from '../../config/pem.js';
import type { Settings } from '../../config/settings.js';
import { versionRangeOf } from '../../net/tls.js';
import type { Address, Secrets } from './link.js';

/** The files are read for each connection, so a renewed certificate needs no restart. */
export function connectSecurely({ host, port }: Address, settings: Settings, secrets: Secrets): TLSSocket {
  const read = (file: string | undefined): string | undefined => file && readPemFile(file);
  const hasOwn = settings.tlsClientCertFile !== undefined;
  const keyFile = hasOwn ? settings.tlsClientKeyFile : settings.tlsKeyFile;
  const name = settings.tlsPrimaryName ?? host;
  return connect({
    host,
    port,
    servername: isIP(name) ? undefined : name,
    checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate),
    ca: read(settings.tlsCaCertFile),
    cert: read(hasOwn ? settings.tlsClientCertFile : settings.tlsCertFile),
    key: keyFile && readPrivateKeyFile(keyFile),
    passphrase: hasOwn ? secrets.tlsClientKeyFilePass : secrets.tlsKeyFilePass,
    ...versionRangeOf(settings.tlsProtocols),
  });
}

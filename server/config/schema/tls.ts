import { z } from 'zod';
import { filePath, integer, oneOf, port, words, yesOrNo } from './types.js';

const clientCheck = oneOf(['yes', 'no', 'optional']);
const PROTOCOLS_ERROR = 'must be TLSv1.2, TLSv1.3 or both';

export const TLS_SETTINGS = {
  tlsPort: port.default(false).meta({ placeholder: 'PORT', description: 'Port for Redis clients over TLS, or auto' }),
  httpTls: yesOrNo
    .optional()
    .meta({ placeholder: 'yes|no', description: 'Serve HTTPS and WSS on http-port; unset, yes if tls-port is on' }),
  tlsCertFile: filePath.optional().meta({ placeholder: 'FILE', description: 'Certificate and its chain, in PEM' }),
  tlsKeyFile: filePath.optional().meta({ placeholder: 'FILE', description: "The certificate's private key, in PEM" }),
  tlsKeyFilePass: z
    .string('must be text')
    .default('')
    .meta({ secret: true, placeholder: 'PASSWORD', description: 'Passphrase of the private key' }),
  tlsCaCertFile: filePath
    .optional()
    .meta({ placeholder: 'FILE', description: "Authorities that sign clients' certificates, in PEM" }),
  tlsAuthClients: clientCheck
    .default('yes')
    .meta({ placeholder: 'yes|no|optional', description: 'Whether a client needs a certificate' }),
  httpTlsAuthClients: clientCheck
    .optional()
    .meta({ placeholder: 'yes|no|optional', description: 'The same for http-port; unset, as tls-auth-clients' }),
  tlsProtocols: words(z.string().regex(/^TLSv1\.[23]$/i, PROTOCOLS_ERROR))
    .default([])
    .meta({ placeholder: 'VERSION...', description: 'TLSv1.2 or TLSv1.3 allows only that one' }),
  tlsHandshakeSeconds: integer(1, 120)
    .default(10)
    .meta({ mutable: true, placeholder: 'SECONDS', description: 'Close connections whose handshake takes longer' }),
};

export type TlsSettings = z.output<z.ZodObject<typeof TLS_SETTINGS>> & { httpPort: z.output<typeof port> };

/** So that securing the one port never leaves the other as a way around it. */
export function isHttpSecure({ httpPort, httpTls, tlsPort }: TlsSettings): boolean {
  return httpPort !== false && (httpTls ?? tlsPort !== false);
}

export interface Conflict {
  /** The setting that asks for what is missing. */
  readonly key: string;
  readonly problem: string;
}

/** What is wrong with settings that are each valid. */
export function conflictsOf(settings: TlsSettings): Conflict[] {
  const { tlsPort, tlsCertFile, tlsKeyFile, tlsCaCertFile, tlsAuthClients, httpTlsAuthClients } = settings;
  const checks = [
    ...(tlsPort === false ? [] : [tlsAuthClients]),
    ...(isHttpSecure(settings) ? [httpTlsAuthClients ?? tlsAuthClients] : []),
  ];
  if (checks.length === 0) return [];
  const missing = [...(tlsCertFile ? [] : ['tls-cert-file']), ...(tlsKeyFile ? [] : ['tls-key-file'])];
  if (!tlsCaCertFile && checks.some((check) => check !== 'no')) {
    const isOnlyForHttp = httpTlsAuthClients !== undefined && (tlsPort === false || tlsAuthClients === 'no');
    missing.push(`tls-ca-cert-file to check clients with (or ${isOnlyForHttp ? 'http-' : ''}tls-auth-clients no)`);
  }
  const key = tlsPort === false ? 'httpTls' : 'tlsPort';
  return missing.length > 0 ? [{ key, problem: `needs ${missing.join(' and ')}` }] : [];
}

// The keys of tokens. A key allows only the algorithms of its own kind, whatever a token's header asks for.

import { createPrivateKey, createPublicKey, createSecretKey, type KeyObject } from 'node:crypto';
import { jwtSecret } from '../config/schema/access.js';

const RSA_BITS_MIN = 2048;
const ALGORITHM_BY_CURVE = new Map(Object.entries({ prime256v1: 'ES256', secp384r1: 'ES384', secp521r1: 'ES512' }));

export interface TokenKey {
  readonly key: KeyObject;
  /** The first is the one to sign with. */
  readonly algorithms: string[];
}

export function secretKey(secret: string): TokenKey {
  const { error } = jwtSecret.safeParse(secret);
  if (error) throw new TypeError(`the secret ${error.issues[0].message}`);
  return { key: createSecretKey(Buffer.from(secret)), algorithms: ['HS256', 'HS384', 'HS512'] };
}

/** Throws a TypeError that says what is wrong with the key. */
export function pemKey(pem: string, half: 'public' | 'private'): TokenKey {
  if (half === 'public' && pem.includes('PRIVATE KEY')) {
    throw new TypeError('this is a private key: "openssl pkey -pubout" gives the public one');
  }
  let key: KeyObject;
  try {
    key = half === 'public' ? createPublicKey(pem) : createPrivateKey(pem);
  } catch (cause) {
    throw new TypeError(`this is no unencrypted ${half} key in PEM`, { cause });
  }
  return { key, algorithms: algorithmsOf(key) };
}

function algorithmsOf({ asymmetricKeyType: type, asymmetricKeyDetails: details }: KeyObject): string[] {
  const ofCurve = ALGORITHM_BY_CURVE.get(details?.namedCurve ?? '');
  if (ofCurve) return [ofCurve];
  if (type === 'ed25519') return ['EdDSA', 'Ed25519'];
  if (type === 'rsa' && (details?.modulusLength ?? 0) >= RSA_BITS_MIN) {
    return ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'];
  }
  throw new TypeError(`the key must be Ed25519, P-256, P-384, P-521, or RSA of at least ${RSA_BITS_MIN} bits`);
}

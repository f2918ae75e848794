import { abortable } from '../events/timing.js';
import type { ClientOptions } from '../options.js';
import { errorOf, TidewatchError } from '../protocol/errors.js';
import type { Channel } from './channel.js';

/** A function that takes longer to give a secret has failed, and is called again. */
const SECRET_WAIT_MS_MAX = 10_000;
const RENEWAL_MS_MIN = 250;
/** For a token that is past its time by our clock but not by the server's, and that does not say when it was made. */
const UNKNOWN_LIFETIME_MS = 30_000;

/** When a JWT that the server has just accepted expires, by our clock. Infinity for anything else. */
function expiryOf(secret: string): number {
  try {
    const { exp, iat } = JSON.parse(atob(secret.split('.')[1].replace(/-/g, '+').replace(/_/g, '/')));
    const leftMs = exp * 1000 - Date.now();
    const lifetimeMs = (exp - iat) * 1000;
    if (!exp) return Infinity;
    return Date.now() + (leftMs > 0 ? Math.min(leftMs, lifetimeMs || leftMs) : lifetimeMs || UNKNOWN_LIFETIME_MS);
  } catch {
    return Infinity;
  }
}

/** Half of the time that is left, which leaves room to try again. */
export function renewalDelayMs(expiresAt: number): number {
  return Math.max(RENEWAL_MS_MIN, (expiresAt - Date.now()) / 2);
}

export function isRenewable({ token, password }: ClientOptions): boolean {
  return typeof (token ?? password) === 'function';
}

async function fetchSecret(source: () => string | Promise<string>): Promise<string> {
  try {
    return await abortable(AbortSignal.timeout(SECRET_WAIT_MS_MAX), async () => source());
  } catch (cause) {
    throw new TidewatchError('OFFLINE', `no credentials: ${cause}`, { cause });
  }
}

/** Returns when the credentials expire. */
export async function signIn(channel: Channel, { token, username, password }: ClientOptions): Promise<number> {
  // A user who is named without a password must not become the default user.
  const source = token ?? password ?? (username && '');
  if (source === undefined) return Infinity;
  const secret = typeof source === 'function' ? await fetchSecret(source) : source;
  await channel.call({ type: 'auth', ...(token === undefined ? { username, password: secret } : { token: secret }) });
  return expiryOf(secret);
}

/** Readies a new channel for use, and returns when its credentials expire. If it fails, it closes the channel. */
export async function shakeHands(channel: Channel, options: ClientOptions): Promise<number> {
  try {
    const expiresAt = await signIn(channel, options);
    if (options.database) await channel.call({ type: 'command', args: ['SELECT', String(options.database)] });
    const answer = await channel.ping();
    // A user may lack the right to PING, and still have others.
    if (answer.type === 'error' && answer.code !== 'NOPERM') throw errorOf(answer);
    return expiresAt;
  } catch (error) {
    channel.close(error instanceof TidewatchError ? error : new TidewatchError('OFFLINE', String(error)));
    throw channel.error;
  }
}

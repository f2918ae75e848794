import { SignJWT } from 'jose';
import { expect } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { LiveClient } from '../support/live.js';
import { Failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

export const SECRET = 'a secret of at least thirty-two bytes';
export const BROWSER_RULES = '+@read %R~public:*';

/** The prefix of an error reply, or any other reply as it is. */
export const codeOf = (reply) => (reply instanceof Failure ? reply.message.split(' ')[0] : reply);
export const codesOf = async (client, ...lines) => (await client.runAll(...lines)).map(codeOf);

export const sign = (claims, key = Buffer.from(SECRET), alg = 'HS256') =>
  new SignJWT(claims).setProtectedHeader({ alg }).sign(key);

/** A server with a password, a token key and a fake clock, and ways to be somebody on it. */
export async function startSecured(options = {}) {
  const clock = new FakeClock();
  const server = await startServer({ httpPort: 0, clock, requirepass: 'sesame', jwtSecret: SECRET, ...options });
  const respAs = async (...credentials) => {
    const client = server.resp();
    expect(await client.send('AUTH', ...credentials)).toBe('OK');
    return client;
  };
  const liveAs = async (credentials) => {
    const live = await LiveClient.open(server);
    expect(await live.ask({ type: 'auth', ...credentials })).toMatchObject({ value: 'OK' });
    return live;
  };
  const tokenFor = (acl, seconds = 3600, claims = {}) => sign({ acl, exp: clock.now() / 1000 + seconds, ...claims });
  return { server, clock, admin: await respAs('sesame'), respAs, liveAs, tokenFor };
}

/** A RESP2 array of names and values as an object. */
export const fieldsOf = (flat) => Object.fromEntries(flat.flatMap((name, i) => (i % 2 ? [] : [[name, flat[i + 1]]])));

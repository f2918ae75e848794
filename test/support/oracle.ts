import { expect } from 'vitest';
import { startRedis } from './programs.js';
import { startServer } from './server.js';

/** Sends requests to a fresh Tidewatch and a fresh Redis, expects the same replies, and returns them. */
export async function expectRepliesOfRedis(requests) {
  const clients = (await Promise.all([startServer(), startRedis()])).map((server) => server.resp());
  const [ours, theirs] = await Promise.all(
    clients.map((client) => Promise.all(requests.map((args) => client.send(...args)))),
  );
  for (const [i, reply] of ours.entries()) {
    const recent = requests.slice(Math.max(0, i - 1), i + 1).map((args) => args.join(' ').slice(0, 200));
    expect(reply, `request ${i}: ${recent.join('; ')}`).toEqual(theirs[i]);
  }
  return ours;
}

import { expect } from 'vitest';
import { eventually } from './programs.js';

/** A server with a client that never blocks, and a way to add clients that do. */
export async function stage(starting) {
  const server = await starting;
  const client = server.resp();
  const blockedCount = async () => Number(/blocked_clients:(\d+)/.exec(await client.run('INFO clients'))[1]);
  const untilBlocked = (count) => eventually(async () => expect(await blockedCount()).toBe(count));
  /** Sends the lines on a new connection, and returns once that waits. `reply` is that of the last line. */
  const block = async (...lines) => {
    const before = await blockedCount();
    const waiter = server.resp();
    const replies = waiter.runAll(...lines);
    await untilBlocked(before + 1);
    return Object.assign(waiter, { replies, reply: replies.then((all) => all.at(-1)) });
  };
  return { server, client, block, blockedCount, untilBlocked };
}

export const repliesOf = (...waiters) => Promise.all(waiters.map(({ reply }) => reply));

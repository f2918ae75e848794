import { pino } from 'pino';
import { expect } from 'vitest';
import { readInfo } from '../server/support.js';
import { startProcess } from '../support/programs.js';
import { Failure, failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

export const KB = 1024;
export const MB = 1024 * KB;

export const each = (count, make) => Array.from({ length: count }, (_, i) => make(i));
export const refusal = (pattern) => failure(expect.stringMatching(pattern));
export const isOom = (reply) => reply instanceof Failure && reply.message.startsWith('OOM ');
export const figure = async (client, name) => Number((await readInfo(client))[name]);

/** A server with a gateway and no log, since closing a connection is worth a warning. */
export function startLimited(options = {}) {
  return startServer({ httpPort: 0, logger: pino({ enabled: false }), ...options });
}

/** V8's young generation is cut down too, or it would be as large as the heap and hide a late refusal. */
export function startSmall(flags = [], { heapMb = 48, ...options } = {}) {
  return startProcess(flags, { nodeFlags: [`--max-old-space-size=${heapMb}`, '--max-semi-space-size=2'], ...options });
}

/** Pipelines `requestOf(0)`, `requestOf(1)`… until one gets OOM. Returns the number that were taken. */
export async function fill(client, requestOf, depth = 200) {
  for (let sent = 0, taken = 0; ; sent += depth) {
    const replies = await Promise.all(each(depth, (i) => client.send(...requestOf(sent + i))));
    expect(replies.find((reply) => reply instanceof Failure && !isOom(reply))).toBeUndefined();
    taken += replies.filter((reply) => !isOom(reply)).length;
    if (replies.some(isOom)) return taken;
  }
}

import { Failure } from '../support/resp.js';

export const utf8 = (text) => Buffer.from(String(text)).toString('latin1');

/** A reply with its strings read as UTF-8. */
export function decoded(reply) {
  if (Array.isArray(reply)) return reply.map(decoded);
  return typeof reply === 'string' ? Buffer.from(reply, 'latin1').toString() : reply;
}

export const isRefusal = (reply) => reply instanceof Failure;

/** What a parser of JavaScript's own would spoil. */
export const EXACT = utf8(
  '{"b":1.0,"2":9223372036854775807,"1":[-0.0,18446744073709551615,1e300],"__proto__":"é😀\\n"}',
);

/** Records of about 100 bytes each. */
export const recordsOf = (count) =>
  JSON.stringify({
    title: 'first',
    rows: Array.from({ length: count }, (_, id) => ({ id, done: false, tags: ['a'], text: `${id} `.padEnd(56, 'x') })),
  });

/** How often each view has run again, by its id. */
export async function refreshesOf(live) {
  const { value } = await live.command('QUERYVIEWS COUNT 1000');
  return new Map(value.map(Object.fromEntries).map(({ id, refreshes }) => [id, refreshes]));
}

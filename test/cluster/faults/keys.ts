// The keys of a run, and the requests that write and read them.

import { hashSlotOf } from '../../../common/hash-slot.js';
import { shadowOf, TAIL_LENGTH } from './checker.js';

const TOKEN_BYTES_MAX = 16;
/** etcd takes requests of 1.5 MB. */
const LARGE_BYTES = 1_700_000;

/** One in each eighth of the slots. Every other one has a shadow, and is written only by transactions and scripts. */
export const KEYS = Array.from({ length: 8 }, (_, eighth) => {
  let tag = 0;
  while (hashSlotOf(`k${tag}`) >> 11 !== eighth) tag++;
  const name = `{k${tag}}`;
  return { name, slot: hashSlotOf(name), shadow: eighth % 2 ? `${name}shadow` : undefined };
});

/** It also keeps a key expiring, under whatever else goes on. */
const APPEND_SCRIPT = `
  if not redis.call('SET', KEYS[3], 0, 'NX', 'PX', 60) then redis.call('INCR', KEYS[3]) end
  if ARGV[2] == '' then redis.call('DEL', KEYS[2]) else redis.call('SET', KEYS[2], ARGV[2]) end
  return redis.call('RPUSH', KEYS[1], ARGV[1])`;

const inTransaction = (commands) => [['MULTI'], ...commands, ['EXEC']];

/** The last reply is the list's length, or starts with it. `form` is 'script', 'transaction' or 'large'. */
export function appendCommands({ name, shadow }, token, form) {
  const push = ['RPUSH', name, token];
  if (!shadow) return [push];
  const value = shadowOf(token);
  if (form === 'script') return [['EVAL', APPEND_SCRIPT, 3, name, shadow, `${name}brief`, token, value]];
  const padded = form === 'large' ? [['SET', shadow, value.padEnd(LARGE_BYTES)]] : [];
  return inTransaction([push, ...padded, value ? ['SET', shadow, value] : ['DEL', shadow]]);
}

export function queriesOf({ name, shadow }) {
  const tail = ['LRANGE', name, -TAIL_LENGTH, -1];
  return shadow ? [tail, ['GETRANGE', shadow, 0, TOKEN_BYTES_MAX]] : [tail];
}

export const readCommands = (key) => (key.shadow ? inTransaction(queriesOf(key)) : queriesOf(key));

/** Of the last reply to `readCommands`. */
export const sightOf = (key, value) => (key.shadow ? { tail: value[0], shadow: value[1] } : { tail: value });

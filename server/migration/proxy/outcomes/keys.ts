// Lifetimes become deadlines, so that lag does not lengthen them. Conditions are dropped where they held, since a key
// may expire on the two servers a moment apart.

import type { Args } from '../../../protocol/arguments.js';
import { INT64_MAX } from '../../../protocol/numbers.js';
import type { Bytes } from '../../../structures/bytes.js';
import { type Done, isWord, type Rule, type Step } from './rule.js';

const SECOND_MS = 1000n;
const UNITS_MS = new Map(Object.entries({ ex: SECOND_MS, px: 1n }));

function deadlineOf(start: number, lifetime: Bytes, unitMs: bigint): Bytes {
  const deadline = BigInt(start) + BigInt(lifetime) * unitMs;
  return String(deadline < 1n ? 1n : deadline > INT64_MAX ? INT64_MAX : deadline);
}

/** The options of SET and GETEX, with PXAT for EX and PX. Of a repeated one, only the last was checked. */
function withDeadline(options: Args, now: number): Args {
  const at = options.findLastIndex((option) => UNITS_MS.has(option.toLowerCase()));
  const unitMs = UNITS_MS.get(options[at]?.toLowerCase());
  if (!unitMs || !/^\d+$/.test(options[at + 1])) return options;
  const others = options.filter(
    (option, i) => ![option, options[i - 1]].some((each) => isWord(each, options[at].toLowerCase())),
  );
  return others.concat('PXAT', deadlineOf(now, options[at + 1], unitMs));
}

function set({ args, reply, now }: Done): Step[] {
  const options = args.slice(3);
  const has = (word: string): boolean => options.some((option) => isWord(option, word));
  const wasStored = !has('get') ? reply !== null : has('nx') ? reply === null : !has('xx') || reply !== null;
  const kept = options.filter((option) => !/^(nx|xx|get)$/i.test(option));
  return wasStored ? [{ args: args.slice(0, 3).concat(withDeadline(kept, now)) }] : [];
}

function setWithLifetime(unitMs: bigint): Rule {
  return ({ args: [, key, time, value], now }) => [
    { args: ['SET', key, value, 'PXAT', deadlineOf(now, time, unitMs)] },
  ];
}

function expire(unitMs: bigint, from: 'now' | 'epoch'): Rule {
  return ({ args: [, key, time], reply, now }) => {
    if (reply !== '1') return [];
    return [{ args: ['PEXPIREAT', key, deadlineOf(from === 'now' ? now : 0, time, unitMs)], expected: '1' }];
  };
}

function getex({ args, reply, now }: Done): Step[] {
  if (reply === null || args.length === 2) return [];
  return [{ args: args.slice(0, 2).concat(withDeadline(args.slice(2), now)), expected: reply }];
}

function restore({ args, now }: Done): Step[] {
  const [, key, time, payload] = args;
  const options = args.slice(4).concat('REPLACE');
  const isRelative = time !== '0' && !options.some((option) => isWord(option, 'absttl'));
  const start = ['RESTORE', key, isRelative ? deadlineOf(now, time, 1n) : time, payload];
  return [{ args: start.concat(options, isRelative ? 'ABSTTL' : []) }];
}

/** The secondary only loses the keys, and connects to nobody. */
function migrate({ args, reply }: Done): Step[] {
  let at = 6;
  for (; at < args.length && !isWord(args[at], 'keys'); at++) {
    if (isWord(args[at], 'copy')) return [];
    at += isWord(args[at], 'auth') ? 1 : isWord(args[at], 'auth2') ? 2 : 0;
  }
  return reply === 'OK' ? [{ args: ['DEL'].concat(at < args.length ? args.slice(at + 1) : args[3]) }] : [];
}

export const KEY_RULES: Readonly<Record<string, Rule>> = {
  set,
  setnx: ({ args: [, key, value], reply }) => (reply === '1' ? [{ args: ['SET', key, value] }] : []),
  setex: setWithLifetime(SECOND_MS),
  psetex: setWithLifetime(1n),
  getex,
  expire: expire(SECOND_MS, 'now'),
  pexpire: expire(1n, 'now'),
  expireat: expire(SECOND_MS, 'epoch'),
  pexpireat: expire(1n, 'epoch'),
  restore,
  'restore-asking': restore,
  migrate,
  // The last digits depend on the processor.
  incrbyfloat: ({ args: [, key], reply }) => [{ args: ['SET', key, String(reply), 'KEEPTTL'] }],
};

// Lifetimes become deadlines, so that lag does not lengthen them. Conditions are dropped where they held, since a key
// may expire on the two servers a moment apart.

import { holds, isConditionWord } from '../../../commands/strings/conditions.js';
import type { Args } from '../../../protocol/arguments.js';
import { INT64_MAX } from '../../../protocol/numbers.js';
import type { Bytes } from '../../../structures/bytes.js';
import { stringsOf, type Value } from '../../peer/reply-reader.js';
import { type Done, isWord, type Options, optionTable, type Rule, type Step, withOptions } from './rule.js';

const SECOND_MS = 1000n;

function deadlineOf(start: number, lifetime: Bytes, unitMs: bigint): Bytes {
  const deadline = BigInt(start) + BigInt(lifetime) * unitMs;
  return String(deadline < 1n ? 1n : deadline > INT64_MAX ? INT64_MAX : deadline);
}

const LIFETIMES = 'ex px exat pxat';
const SET_OPTIONS = optionTable('nx xx get keepttl', `${LIFETIMES} ifeq ifne ifdeq ifdne cost`);
const MSETEX_OPTIONS = optionTable('nx xx keepttl', LIFETIMES);
const GETEX_OPTIONS = optionTable('persist', LIFETIMES);
const INCREX_OPTIONS = optionTable('saturate persist enx', `${LIFETIMES} byint byfloat lbound ubound`);

function deadlineIn(options: Options, now: number): Bytes | undefined {
  const unit = LIFETIMES.split(' ').find((each) => options.has(each)) ?? '';
  const [amount] = options.get(unit) ?? [];
  return amount && deadlineOf(unit.endsWith('at') ? 0 : now, amount, unit.startsWith('ex') ? SECOND_MS : 1n);
}

/** Those of the `kept` options that were given, and PXAT for any lifetime. */
function withDeadline(options: Options, kept: string, now: number): Args {
  const given = kept
    .split(' ')
    .flatMap((word) => (options.has(word) ? [word.toUpperCase(), ...(options.get(word) ?? [])] : []));
  const deadline = deadlineIn(options, now);
  return deadline ? given.concat('PXAT', deadline) : given;
}

/** With GET the reply is the earlier value, from which the condition's outcome follows. */
function wasStored(options: Options, reply: Value): boolean {
  if (!options.has('get')) return reply !== null;
  for (const [word, [operand]] of options) {
    if (word === 'nx' || word === 'xx') return (reply === null) === (word === 'nx');
    if (isConditionWord(word)) return holds({ word, operand }, reply === null ? undefined : String(reply));
  }
  return true;
}

function set({ args, reply, now }: Done, options: Options): Step[] {
  return wasStored(options, reply)
    ? [{ args: args.slice(0, 3).concat(withDeadline(options, 'keepttl cost', now)) }]
    : [];
}

const endOfPairs = (args: Args): number => 2 + 2 * Number(args[1]);

function msetex({ args, reply, now }: Done, options: Options): Step[] {
  const lifetime = withDeadline(options, 'keepttl', now);
  const setAt = (at: number): Step => ({ args: ['SET', args[at], args[at + 1], ...lifetime] });
  return reply === '1' ? Array.from({ length: Number(args[1]) }, (_, i) => setAt(2 + 2 * i)) : [];
}

function increx({ args: [name, key], reply, now }: Done, options: Options): Step[] {
  // RESP3 rounds the result to a double, so the secondary must work it out itself.
  if (options.has('byfloat')) {
    return [{ args: [name, key, ...withDeadline(options, 'byfloat lbound ubound saturate persist enx', now)] }];
  }
  const [value, added] = stringsOf(reply).map(BigInt);
  const [increment = 1n, lower = value, upper = value] = ['byint', 'lbound', 'ubound'].map(
    (word) => options.get(word)?.map(BigInt)[0],
  );
  if (!options.has('saturate') && (added !== increment || value < lower || value > upper)) return [];
  const deadline = deadlineIn(options, now);
  if (deadline && options.has('enx')) {
    return [{ args: ['SET', key, String(value), 'KEEPTTL'] }, { args: ['PEXPIREAT', key, deadline, 'NX'] }];
  }
  return [
    {
      args: ['SET', key, String(value), ...(deadline ? ['PXAT', deadline] : options.has('persist') ? [] : ['KEEPTTL'])],
    },
  ];
}

const deleteIfDone: Rule = ({ args: [, key], reply }) => (reply === '1' ? [{ args: ['DEL', key] }] : []);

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

function getex({ args, reply, now }: Done, options: Options): Step[] {
  if (reply === null || args.length === 2) return [];
  return [{ args: args.slice(0, 2).concat(withDeadline(options, 'persist', now)), expected: reply }];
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
  set: withOptions(() => 3, SET_OPTIONS, set),
  msetex: withOptions(endOfPairs, MSETEX_OPTIONS, msetex),
  increx: withOptions(() => 2, INCREX_OPTIONS, increx),
  delex: deleteIfDone,
  delifeq: deleteIfDone,
  setnx: ({ args: [, key, value], reply }) => (reply === '1' ? [{ args: ['SET', key, value] }] : []),
  setex: setWithLifetime(SECOND_MS),
  psetex: setWithLifetime(1n),
  getex: withOptions(() => 2, GETEX_OPTIONS, getex),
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

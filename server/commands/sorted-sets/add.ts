// ZADD and ZINCRBY. Their options are bits in a number, so the hottest write builds no object for them.

import type { CommandSpec } from '../../core/command.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseDouble } from '../../protocol/numbers.js';
import { Double, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import type { Bytes } from '../../structures/bytes.js';
import { SORTED_SET, type SortedSet } from '../../structures/sorted-set.js';

export const NX = 1;
export const XX = 2;
export const CH = 4;
const GT = 8;
const LT = 16;
const INCR = 32;

const OPTION_BITS = new Map(Object.entries({ nx: NX, xx: XX, ch: CH, gt: GT, lt: LT, incr: INCR }));

const NX_WITH_XX = new ReplyError('XX and NX options at the same time are not compatible');
const RIVAL_CONDITIONS = new ReplyError('GT, LT, and/or NX options at the same time are not compatible');
const SEVERAL_INCREMENTS = new ReplyError('INCR option supports a single increment-element pair');
const NAN_SCORE = new ReplyError('resulting score is not a number (NaN)');

/** 0 for anything that is no option. Most scores start with a digit or a sign, which sort before every letter. */
export function optionBitOf(text: Bytes): number {
  return text.charCodeAt(0) < 0x41 ? 0 : (OPTION_BITS.get(text.toLowerCase()) ?? 0);
}

function zadd(db: Database, args: Args, options: number): Reply {
  let first = 2;
  for (; first < args.length; first++) {
    const bit = optionBitOf(args[first]);
    if (bit === 0) break;
    options |= bit;
  }
  const pairCount = (args.length - first) / 2;
  if (pairCount === 0 || !Number.isInteger(pairCount)) throw SYNTAX_ERROR;
  if (options & NX && options & XX) throw NX_WITH_XX;
  const conditions = options & (NX | GT | LT);
  if (conditions & (conditions - 1)) throw RIVAL_CONDITIONS;
  if (options & INCR && pairCount > 1) throw SEVERAL_INCREMENTS;

  const firstScore = parseDouble(args[first]);
  if (options & INCR) return increment(openForAdding(db, args[1], options), args[first + 1], firstScore, options);
  if (pairCount === 1) return addMember(openForAdding(db, args[1], options), args[first + 1], firstScore, options);

  const scores = [firstScore];
  for (let at = first + 2; at < args.length; at += 2) scores.push(parseDouble(args[at]));
  const set = openForAdding(db, args[1], options);
  let count = 0;
  for (let i = 0; i < pairCount; i++) count += addMember(set, args[first + 2 * i + 1], scores[i], options);
  return count;
}

export function openForAdding(db: Database, key: Bytes, options: number): SortedSet | undefined {
  const event = options & INCR ? 'zincr' : 'zadd';
  return options & XX ? db.writeExisting(key, SORTED_SET, event) : db.write(key, SORTED_SET, event);
}

/** Returns what the member adds to the reply: 1 where it is new or, with CH, where it moved. */
export function addMember(set: SortedSet | undefined, member: Bytes, score: number, options: number): number {
  if (!set || (options & ~CH && !allows(options, set.score(member), score))) return 0;
  const before = set.set(member, score);
  return before === undefined || (options & CH && before !== score) ? 1 : 0;
}

function increment(set: SortedSet | undefined, member: Bytes, amount: number, options: number): Reply {
  if (!set) return null;
  const before = set.score(member);
  const score = before === undefined ? amount : before + amount;
  if (!allows(options, before, score)) return null;
  if (Number.isNaN(score)) throw NAN_SCORE;
  set.set(member, score);
  return new Double(score);
}

function allows(options: number, before: number | undefined, score: number): boolean {
  if (before === undefined) return !(options & XX);
  return !(options & NX || (options & GT && score <= before) || (options & LT && score >= before));
}

export const addCommands: readonly CommandSpec[] = [
  {
    name: 'zadd',
    summary: 'Sets the scores of members, and counts those that are new.',
    syntax: 'key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]',
    returns: { INCR: 'double | null', otherwise: 'integer' },
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'update')],
    run: ({ db }, args) => zadd(db, args, 0),
  },
  {
    name: 'zincrby',
    summary: "Adds to a member's score, which starts at 0.",
    syntax: 'key increment member',
    returns: 'double',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'access', 'update')],
    run: ({ db }, args) => zadd(db, args, INCR),
  },
];

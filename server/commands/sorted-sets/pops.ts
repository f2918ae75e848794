// Taking members from either end, at once or as soon as there are any.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { parseTimeoutSeconds } from '../../core/deferred.js';
import { keyAt, keysCountedAt, keysFrom } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { NOT_POSITIVE, SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseAtLeast } from '../../protocol/numbers.js';
import { Double, NULL_ARRAY, type Reply } from '../../protocol/reply.js';
import { REMOVAL_NS, ROW_BYTES, willAllocate, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ScoredMember } from '../../structures/score-tree.js';
import { SORTED_SET } from '../../structures/sorted-set.js';
import { type Pop, parseMultiPop, popFirst, popOrWait } from '../pops.js';
import { rowsReply } from './rows.js';

type End = 'min' | 'max';

const MULTI_POP_SYNTAX = 'numkeys key [key ...] <MIN | MAX> [COUNT count]';

/** Outermost first. Undefined where the key is missing. */
function take({ db, logAs }: Context, key: Bytes, end: End, count: number): ScoredMember[] | undefined {
  const set = db.writeExisting(key, SORTED_SET, `zpop${end}`);
  if (!set) return undefined;
  const rows = end === 'min' ? set.slice(0, count) : set.slice(Math.max(0, set.size - count), set.size).reverse();
  // For the reply, while the pop can still be refused.
  willAllocate(2 * rows.length * ROW_BYTES);
  willWork(rows.length * 2 * REMOVAL_NS);
  for (const { member } of rows) set.delete(member);
  logAs([end === 'min' ? 'ZPOPMIN' : 'ZPOPMAX', key, String(rows.length)]);
  return rows;
}

function pairOf({ member, score }: ScoredMember): Reply[] {
  return [member, new Double(score)];
}

/** The pop from one end, and its blocking twin. */
function popsAt(end: End, adjective: string): CommandSpec[] {
  const popOne: Pop = (context, key) => {
    const rows = take(context, key, end, 1);
    return rows && [key, ...pairOf(rows[0])];
  };
  return [
    {
      name: `zpop${end}`,
      summary: `Removes and returns the members with the ${adjective} scores.`,
      syntax: 'key [count]',
      returns: { count: '[member: string, score: double][]', otherwise: '[member: string, score: double] | []' },
      flags: ['write', 'fast'],
      keys: [keyAt(1, 'RW', 'access', 'delete')],
      run(context, args) {
        if (args.length > 3) throw SYNTAX_ERROR;
        const hasCount = args.length === 3;
        const rows = take(context, args[1], end, hasCount ? parseAtLeast(args[2], 0, NOT_POSITIVE) : 1) ?? [];
        return hasCount ? rowsReply(rows, true) : rows.flatMap(pairOf);
      },
    },
    {
      name: `bzpop${end}`,
      summary: `Removes and returns the ${adjective} member of the first sorted set that has one, or waits for one.`,
      syntax: 'key [key ...] timeout',
      returns: '[key: string, member: string, score: double] | null',
      flags: ['write', 'blocking', 'fast'],
      keys: [keysFrom(1, { last: -2 }, 'RW', 'access', 'delete')],
      run(context, args) {
        const timeoutMs = parseTimeoutSeconds(args[args.length - 1], context.now);
        return popOrWait(context, { keys: args.slice(1, -1), typeName: 'zset', timeoutMs, pop: popOne });
      },
    },
  ];
}

function parsePopOfMany(args: Args, from: number): { keys: readonly Bytes[]; pop: Pop } {
  const { keys, end, count } = parseMultiPop<End>(args, from, ['min', 'max']);
  const pop: Pop = (context, key) => {
    const rows = take(context, key, end, count);
    return rows && [key, rows.map(pairOf)];
  };
  return { keys, pop };
}

export const popCommands: readonly CommandSpec[] = [
  ...popsAt('min', 'lowest'),
  ...popsAt('max', 'highest'),
  {
    name: 'zmpop',
    summary: 'Removes and returns members from one end of the first sorted set that has any.',
    syntax: MULTI_POP_SYNTAX,
    returns: '[key: string, members: [member: string, score: double][]] | null',
    flags: ['write'],
    keys: [keysCountedAt(1, 'RW', 'access', 'delete')],
    run(context, args) {
      const { keys, pop } = parsePopOfMany(args, 1);
      return popFirst(context, keys, pop) ?? NULL_ARRAY;
    },
  },
  {
    name: 'bzmpop',
    summary: 'Removes and returns members from one end of the first sorted set that has any, or waits for some.',
    syntax: `timeout ${MULTI_POP_SYNTAX}`,
    returns: '[key: string, members: [member: string, score: double][]] | null',
    flags: ['write', 'blocking'],
    keys: [keysCountedAt(2, 'RW', 'access', 'delete')],
    run(context, args) {
      const { keys, pop } = parsePopOfMany(args, 2);
      return popOrWait(context, { keys, typeName: 'zset', timeoutMs: parseTimeoutSeconds(args[1], context.now), pop });
    },
  },
];

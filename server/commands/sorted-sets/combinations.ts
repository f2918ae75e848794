// ZUNION, ZINTER and ZDIFF, with the forms that store or count the result.

import type { CommandSpec, Handler } from '../../core/command.js';
import { keyAt, keysCountedAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR, WRONG_TYPE_ERROR } from '../../protocol/errors.js';
import { parseAtLeast, parseDouble, parseInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import type { Bytes } from '../../structures/bytes.js';
import { SET } from '../../structures/member-set.js';
import { compareScored } from '../../structures/score-tree.js';
import { SORTED_SET, SortedSet } from '../../structures/sorted-set.js';
import { take } from '../../structures/stream/index.js';
import { countedKeysOf, onIntersection } from '../intersections.js';
import {
  type Aggregate,
  commonRows,
  difference,
  highest,
  intersection,
  lowest,
  type Operand,
  type Operation,
  type Scored,
  sum,
  union,
} from './algebra.js';
import { logRows, rowsReply, storeRows } from './rows.js';

const BAD_WEIGHT = new ReplyError('weight value is not a float');
const NEGATIVE_LIMIT = new ReplyError("LIMIT can't be negative");
const AGGREGATES = new Map(Object.entries({ sum, min: lowest, max: highest, count: sum }));
const NO_MEMBERS: Scored = new SortedSet();
/** Scores add up, so an input is read as often as it is named. Work beyond both of these allowances is refused. */
const READS_PER_ROW_MAX = 8;
const FURTHER_ROWS_MAX = 1_000_000;
const TOO_REPETITIVE = new ReplyError('the same large input is given too many times');

interface Combination {
  operands: Operand[];
  aggregate: Aggregate;
  /** AGGREGATE COUNT adds up the weights of the inputs that have a member. Redis 8.0 lacks it. */
  isCount: boolean;
  withScores: boolean;
  /** 0 is no limit. */
  limit: number;
}

/** Reads `numkeys key [key ...]` from `countIndex`, then any of the `allowed` options. Types are checked in between. */
function parseRequest(db: Database, args: Args, countIndex: number, allowed: readonly string[]): Combination {
  const keyCount = parseInteger(args[countIndex]);
  if (keyCount < 1) throw new ReplyError(`at least 1 input key is needed for '${args[0].toLowerCase()}' command`);
  const cursor = new ArgumentCursor(args, countIndex + 1);
  const keys = cursor.take(keyCount);
  const operands = keys.map((key) => ({ members: readInput(db, key), weight: 1 }));
  const request = { operands, aggregate: sum, isCount: false, withScores: false, limit: 0 };
  let aggregateName = 'sum';
  while (cursor.remaining > 0) {
    const option = cursor.keyword();
    if (!allowed.includes(option)) throw SYNTAX_ERROR;
    if (option === 'withscores') request.withScores = true;
    else if (option === 'limit') request.limit = parseAtLeast(cursor.next(), 0, NEGATIVE_LIMIT);
    else if (option === 'aggregate') aggregateName = cursor.keyword();
    else for (const [i, text] of cursor.take(keyCount).entries()) operands[i].weight = parseDouble(text, BAD_WEIGHT);
    request.aggregate = parseAggregate(aggregateName);
  }
  request.isCount = aggregateName === 'count';
  if (request.isCount) for (const operand of operands) operand.members = scoringOne(operand.members);
  refuseRepetition(keys, operands);
  return request;
}

function refuseRepetition(keys: Args, operands: readonly Operand[]): void {
  if (keys.length <= READS_PER_ROW_MAX) return;
  const seen = new Set<Bytes>();
  let rowsLeft = FURTHER_ROWS_MAX;
  for (const [i, { members }] of operands.entries()) {
    if (!seen.has(keys[i])) rowsLeft += READS_PER_ROW_MAX * members.size;
    seen.add(keys[i]);
    rowsLeft -= members.size;
  }
  if (rowsLeft < 0) throw TOO_REPETITIVE;
}

function parseAggregate(name: string): Aggregate {
  const aggregate = AGGREGATES.get(name);
  if (!aggregate) throw SYNTAX_ERROR;
  return aggregate;
}

/** The members of a plain set all score 1. */
function readInput(db: Database, key: Bytes): Scored {
  const value = db.get(key);
  if (value === undefined) return NO_MEMBERS;
  if (SORTED_SET.is(value)) return value;
  if (!SET.is(value)) throw WRONG_TYPE_ERROR;
  return {
    size: value.size,
    keyAt: (slot) => value.keyAt(slot),
    valueAt: () => 1,
    score: (member) => (value.has(member) ? 1 : undefined),
  };
}

function scoringOne(members: Scored): Scored {
  return {
    size: members.size,
    keyAt: (slot) => members.keyAt(slot),
    valueAt: () => 1,
    score: (member) => (members.score(member) === undefined ? undefined : 1),
  };
}

const KEYS_SYNTAX = 'numkeys key [key ...]';

const INTERSECTION_FOR_VIEWS: Pick<CommandSpec, 'dependsOn' | 'shape'> = {
  dependsOn: onIntersection(countedKeysOf, true),
  shape: (args) => ({
    kind: 'sorted-rows',
    // No weight or aggregate is spelled like this option.
    withScores: args.slice(2 + Number(args[1])).some((arg) => arg.toLowerCase() === 'withscores'),
    open(db) {
      const { operands, aggregate } = parseRequest(db, args, 1, ['weights', 'aggregate', 'withscores']);
      return commonRows(operands, aggregate);
    },
  }),
};

/** The command that returns an operation's result, and the one that stores it. */
function commandsOf(name: string, operation: Operation, result: string): CommandSpec[] {
  const isWeighted = operation !== difference;
  const options = isWeighted ? ['weights', 'aggregate'] : [];
  const syntax = isWeighted
    ? `${KEYS_SYNTAX} [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX | COUNT>]`
    : KEYS_SYNTAX;
  return [
    {
      name,
      summary: `Returns ${result}.`,
      syntax: `${syntax} [WITHSCORES]`,
      returns: { WITHSCORES: '[member: string, score: double][]', otherwise: 'string[]' },
      flags: ['readonly'],
      keys: [keysCountedAt(1, 'RO', 'access')],
      ...(operation === intersection && INTERSECTION_FOR_VIEWS),
      run({ db }, args) {
        const { operands, aggregate, withScores } = parseRequest(db, args, 1, [...options, 'withscores']);
        return rowsReply(take(operation(operands, aggregate), Infinity).sort(compareScored), withScores);
      },
    },
    {
      name: `${name}store`,
      summary: `Stores ${result}.`,
      syntax: `destination ${syntax}`,
      flags: ['write', 'denyoom'],
      keys: [keyAt(1, 'OW', 'update'), keysCountedAt(2, 'RO', 'access')],
      run(context, args) {
        const { operands, aggregate, isCount } = parseRequest(context.db, args, 2, options);
        const count = storeRows(context.db, args[1], operation(operands, aggregate), `${name}store`);
        if (isCount) logRows(context, args[1]);
        return count;
      },
    },
  ];
}

const zintercard: Handler = ({ db }, args) => {
  const { operands, limit } = parseRequest(db, args, 1, ['limit']);
  let count = 0;
  for (const _row of intersection(operands, sum)) if (++count === limit) break;
  return count;
};

export const combinationCommands: readonly CommandSpec[] = [
  ...commandsOf('zunion', union, 'the members that are in any of several sorted sets'),
  ...commandsOf('zinter', intersection, 'the members that are in all of several sorted sets'),
  ...commandsOf('zdiff', difference, 'the members of the first sorted set that are in none of the others'),
  {
    name: 'zintercard',
    summary: 'Counts the members that are in all of several sorted sets.',
    syntax: `${KEYS_SYNTAX} [LIMIT limit]`,
    flags: ['readonly'],
    keys: [keysCountedAt(1, 'RO', 'access')],
    dependsOn: onIntersection(countedKeysOf, false),
    run: zintercard,
  },
];

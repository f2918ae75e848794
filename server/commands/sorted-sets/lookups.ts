// Reads that return no members: sizes, scores and ranks.

import type { CommandSpec } from '../../core/command.js';
import { ON_ELEMENTS, ON_SIZE } from '../../core/depends-on.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR, wrongArity } from '../../protocol/errors.js';
import { Double, NULL_ARRAY } from '../../protocol/reply.js';
import { spanOfRange, type ValueRange } from '../../structures/sorted-range.js';
import { SORTED_SET } from '../../structures/sorted-set.js';
import { parseRange } from './bounds.js';
import { scoreReply } from './rows.js';

const FAST_READ: Pick<CommandSpec, 'flags' | 'keys'> = {
  flags: ['readonly', 'fast'],
  keys: [keyAt(1, 'RO', 'access')],
};

function asksForScore(args: Args): boolean {
  if (args.length > 4) throw wrongArity(args[0].toLowerCase());
  const withScore = args.length === 4;
  if (withScore && args[3].toLowerCase() !== 'withscore') throw SYNTAX_ERROR;
  return withScore;
}

function rankRead(reverse: boolean): Omit<CommandSpec, 'name' | 'summary'> {
  return {
    syntax: 'key member [WITHSCORE]',
    returns: { WITHSCORE: '[rank: integer, score: double] | null', otherwise: 'integer | null' },
    ...FAST_READ,
    dependsOn: { summary: 'the rank', of: ([, key, member]) => [{ on: 'rank', key, member, reverse }] },
    run({ db }, args) {
      const [, key, member] = args;
      const withScore = asksForScore(args);
      const set = db.read(key, SORTED_SET);
      const score = set?.score(member);
      if (!set || score === undefined) return withScore ? NULL_ARRAY : null;
      const below = set.countBefore(score, member);
      const rank = reverse ? set.size - 1 - below : below;
      return withScore ? [rank, new Double(score)] : rank;
    },
  };
}

function countBy(by: ValueRange['by']): Pick<CommandSpec, 'dependsOn' | 'run'> {
  return {
    dependsOn: {
      summary: 'the members in the range',
      of: ([, key, min, max]) => [{ on: 'range', key, range: parseRange(by, min, max) }],
    },
    run({ db }, [, key, min, max]) {
      const range = parseRange(by, min, max);
      const set = db.read(key, SORTED_SET);
      if (!set) return 0;
      const [from, to] = spanOfRange(set, range);
      return to - from;
    },
  };
}

export const lookupCommands: readonly CommandSpec[] = [
  {
    name: 'zcard',
    summary: 'Counts the members of a sorted set.',
    syntax: 'key',
    returns: 'integer',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO')],
    dependsOn: ON_SIZE,
    run: ({ db }, args) => db.read(args[1], SORTED_SET)?.size ?? 0,
  },
  {
    name: 'zcount',
    summary: 'Counts the members in a range of scores.',
    syntax: 'key min max',
    returns: 'integer',
    ...FAST_READ,
    ...countBy('score'),
  },
  {
    name: 'zlexcount',
    summary: 'Counts the members in a range of names, where all scores are equal.',
    syntax: 'key min max',
    returns: 'integer',
    ...FAST_READ,
    ...countBy('lex'),
  },
  {
    name: 'zscore',
    summary: "Returns a member's score.",
    syntax: 'key member',
    returns: 'double | null',
    dependsOn: ON_ELEMENTS,
    ...FAST_READ,
    run: ({ db }, args) => scoreReply(db.read(args[1], SORTED_SET)?.score(args[2])),
  },
  {
    name: 'zmscore',
    summary: 'Returns the scores of several members.',
    syntax: 'key member [member ...]',
    returns: '(double | null)[]',
    dependsOn: ON_ELEMENTS,
    ...FAST_READ,
    run({ db }, args) {
      const set = db.read(args[1], SORTED_SET);
      return args.slice(2).map((member) => scoreReply(set?.score(member)));
    },
  },
  { name: 'zrank', summary: "Returns a member's rank, counted from the lowest score.", ...rankRead(false) },
  { name: 'zrevrank', summary: "Returns a member's rank, counted from the highest score.", ...rankRead(true) },
];

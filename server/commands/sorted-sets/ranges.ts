// ZRANGE, its older forms and ZRANGESTORE. One parser gives the window that a command reads and that a view follows.

import type { CommandSpec } from '../../core/command.js';
import { keyAt } from '../../core/key-specs.js';
import type { WindowShape } from '../../core/query-shape.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import type { ScoredMember } from '../../structures/score-tree.js';
import { type SortedWindow, spanOfWindow, type ValueRange } from '../../structures/sorted-range.js';
import { SORTED_SET } from '../../structures/sorted-set.js';
import { parseRange } from './bounds.js';
import { rowsReply, storeRows } from './rows.js';

const LIMIT_BY_RANK = new ReplyError(
  'syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX',
);
const SCORES_BY_LEX = new ReplyError('syntax error, WITHSCORES not supported in combination with BYLEX');

/** What a command's name settles. Options may choose only what it leaves undefined. */
interface RangeForm {
  readonly by: ValueRange['by'] | 'rank' | undefined;
  readonly reverse: boolean | undefined;
  readonly stores: boolean;
}

const STORING_FORM: RangeForm = { by: undefined, reverse: undefined, stores: true };

function parseWindow(args: Args, form: RangeForm): WindowShape {
  const keyIndex = form.stores ? 2 : 1;
  let { by, reverse } = form;
  let withScores = false;
  let offset = 0;
  let count = -1;
  for (let at = keyIndex + 3; at < args.length; at++) {
    const option = args[at].toLowerCase();
    if (option === 'withscores' && !form.stores) withScores = true;
    else if (option === 'rev' && reverse === undefined) reverse = true;
    else if (option === 'byscore' && !by) by = 'score';
    else if (option === 'bylex' && !by) by = 'lex';
    else if (option === 'limit' && at + 2 < args.length) {
      offset = parseInteger(args[++at]);
      count = parseInteger(args[++at]);
    } else throw SYNTAX_ERROR;
  }
  reverse ??= false;

  const first = args[keyIndex + 1];
  const last = args[keyIndex + 2];
  let window: SortedWindow;
  if (!by || by === 'rank') {
    if (count !== -1) throw LIMIT_BY_RANK;
    window = { reverse, range: undefined, start: parseInteger(first), stop: parseInteger(last) };
  } else {
    if (withScores && by === 'lex') throw SCORES_BY_LEX;
    window = { reverse, range: reverse ? parseRange(by, last, first) : parseRange(by, first, last), offset, count };
  }
  return { kind: 'window', key: args[keyIndex], window, withScores };
}

function readWindow(db: Database, { key, window }: WindowShape): ScoredMember[] {
  const set = db.read(key, SORTED_SET);
  if (!set) return [];
  const [from, to] = spanOfWindow(set, window);
  const rows = set.slice(from, to);
  return window.reverse ? rows.reverse() : rows;
}

function windowRead(by?: RangeForm['by'], reverse?: boolean): Omit<CommandSpec, 'name' | 'summary' | 'syntax'> {
  const form = { by, reverse, stores: false };
  return {
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    dependsOn: {
      summary: 'the window',
      of: (args) => [{ on: 'window', key: args[1], window: parseWindow(args, form).window }],
    },
    shape: (args) => parseWindow(args, form),
    run({ db }, args) {
      const shape = parseWindow(args, form);
      return rowsReply(readWindow(db, shape), shape.withScores);
    },
  };
}

export const rangeCommands: readonly CommandSpec[] = [
  {
    name: 'zrange',
    summary: 'Returns the members in a range of ranks, scores or names.',
    syntax: 'key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]',
    returns: { WITHSCORES: '[member: string, score: double][]', otherwise: 'string[]' },
    ...windowRead(),
  },
  {
    name: 'zrevrange',
    summary: 'Returns the members in a range of ranks, counted from the highest score.',
    syntax: 'key start stop [WITHSCORES]',
    returns: { WITHSCORES: '[member: string, score: double][]', otherwise: 'string[]' },
    ...windowRead('rank', true),
  },
  {
    name: 'zrangebyscore',
    summary: 'Returns the members in a range of scores, lowest first.',
    syntax: 'key min max [WITHSCORES] [LIMIT offset count]',
    returns: { WITHSCORES: '[member: string, score: double][]', otherwise: 'string[]' },
    ...windowRead('score', false),
  },
  {
    name: 'zrevrangebyscore',
    summary: 'Returns the members in a range of scores, highest first.',
    syntax: 'key max min [WITHSCORES] [LIMIT offset count]',
    returns: { WITHSCORES: '[member: string, score: double][]', otherwise: 'string[]' },
    ...windowRead('score', true),
  },
  {
    name: 'zrangebylex',
    summary: 'Returns the members in a range of names, where all scores are equal.',
    syntax: 'key min max [LIMIT offset count]',
    returns: 'string[]',
    ...windowRead('lex', false),
  },
  {
    name: 'zrevrangebylex',
    summary: 'Returns the members in a range of names, last first, where all scores are equal.',
    syntax: 'key max min [LIMIT offset count]',
    returns: 'string[]',
    ...windowRead('lex', true),
  },
  {
    name: 'zrangestore',
    summary: 'Stores the members in a range of ranks, scores or names under another key.',
    syntax: 'destination source start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count]',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'OW', 'update'), keyAt(2, 'RO', 'access')],
    run: ({ db }, args) => storeRows(db, args[1], readWindow(db, parseWindow(args, STORING_FORM)), 'zrangestore'),
  },
];

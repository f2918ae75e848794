import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { ON_SIZE } from '../../core/depends-on.js';
import { keyAt } from '../../core/key-specs.js';
import type { ListRangeShape } from '../../core/query-shape.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseAtLeast, parseInteger, toInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import { LIST, type ListSearch } from '../../structures/list.js';
import { spanOfIndexes } from '../../structures/sorted-range.js';
import { parseIndex } from './positions.js';

const ZERO_RANK = new ReplyError(
  "RANK can't be zero: use 1 to start from the first match, 2 from the second ... or use negative to start from the end of the list",
);
const NEGATIVE_COUNT = new ReplyError("COUNT can't be negative");
const NEGATIVE_MAXLEN = new ReplyError("MAXLEN can't be negative");

function lpos({ db }: Context, args: Args): Reply {
  const options = new ArgumentCursor(args, 3);
  let rank = 1;
  let count: number | undefined;
  let comparisonsMax = Infinity;
  while (options.remaining > 0) {
    if (options.accept('rank')) rank = parseInteger(options.next());
    else if (options.accept('count')) count = parseAtLeast(options.next(), 0, NEGATIVE_COUNT) || Infinity;
    else if (options.accept('maxlen')) comparisonsMax = parseAtLeast(options.next(), 0, NEGATIVE_MAXLEN) || Infinity;
    else throw SYNTAX_ERROR;
    if (rank === 0) throw ZERO_RANK;
  }
  const search: ListSearch = {
    from: rank < 0 ? 'right' : 'left',
    skip: Math.abs(rank) - 1,
    matchesMax: count ?? 1,
    comparisonsMax,
  };
  const indexes = db.read(args[1], LIST)?.indexesOf(args[2], search) ?? [];
  return count === undefined ? (indexes[0] ?? null) : indexes;
}

function parseWindow([, key, start, stop]: Args): Omit<ListRangeShape, 'kind'> {
  return { key, start: parseInteger(start), stop: parseInteger(stop) };
}

export const listReads: readonly CommandSpec[] = [
  {
    name: 'llen',
    summary: 'Counts the elements of a list.',
    syntax: 'key',
    returns: 'integer',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO')],
    dependsOn: ON_SIZE,
    run: ({ db }, args) => db.read(args[1], LIST)?.size ?? 0,
  },
  {
    name: 'lindex',
    summary: 'Returns the element at an index of a list.',
    syntax: 'key index',
    returns: 'string | null',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    dependsOn: {
      summary: 'the element at the index',
      of([, key, text]) {
        // The handler reads the index only where there is a list.
        const index = toInteger(text);
        return [index === undefined ? { on: 'type', key } : { on: 'indexes', key, start: index, stop: index }];
      },
    },
    run({ db }, args) {
      const list = db.read(args[1], LIST);
      if (!list) return null;
      const index = parseIndex(args[2], list);
      return index === undefined ? null : list.at(index);
    },
  },
  {
    name: 'lrange',
    summary: 'Returns the elements in a range of indexes of a list.',
    syntax: 'key start stop',
    returns: 'string[]',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    dependsOn: { summary: 'the window', of: (args) => [{ on: 'indexes', ...parseWindow(args) }] },
    shape: (args) => ({ kind: 'list-range', ...parseWindow(args) }),
    run({ db }, args) {
      const { key, start, stop } = parseWindow(args);
      const list = db.read(key, LIST);
      return list?.slice(...spanOfIndexes(list.size, start, stop)) ?? [];
    },
  },
  {
    name: 'lpos',
    summary: 'Finds the indexes at which a list holds an element.',
    syntax: 'key element [RANK rank] [COUNT num-matches] [MAXLEN len]',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    run: lpos,
  },
];

import type { CommandFamily } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { type KeyFlag, type KeySpec, keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { ITEM_BYTES, willAllocate } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { List } from '../../structures/list.js';
import { findSortKeys, parseSortOptions, type SortOptions } from './options.js';
import { selectElements } from './order.js';
import { PatternReader } from './patterns.js';

/** Each further GET multiplies the result, so the data sets no bound on it. A larger one is refused. */
const MULTIPLIED_VALUES_MAX = 10_000_000;
const TOO_MANY_VALUES = new ReplyError(
  `result is too large: with several GET patterns the limit is ${MULTIPLIED_VALUES_MAX} values`,
);

const SYNTAX = 'key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC | DESC] [ALPHA]';
const CATEGORIES = ['set', 'sortedset', 'list', 'dangerous'];
const READ_KEYS = [keyAt(1, 'RO', 'access'), unknownKeys('RO', 'access')];

function unknownKeys(...flags: KeyFlag[]): KeySpec {
  return { flags, begin: 'unknown', find: 'unknown' };
}

function sortedValues(db: Database, key: Bytes, options: SortOptions): (Bytes | null)[] {
  const source = db.get(key);
  if (source === undefined) return [];
  const patterns = new PatternReader(db);
  const elements = selectElements(source, options, patterns);
  const { gets } = options;
  if (gets.length === 0) return elements;
  if (gets.length > 1 && elements.length * gets.length > MULTIPLIED_VALUES_MAX) throw TOO_MANY_VALUES;
  willAllocate(2 * elements.length * gets.length * ITEM_BYTES);
  const lookups = gets.map((pattern) => patterns.lookupOf(pattern));
  return elements.flatMap((element) => lookups.map((lookup) => lookup(element)));
}

function sort(context: Context, args: Args, { mayStore }: { mayStore: boolean }): Reply {
  const { db } = context;
  const options = parseSortOptions(args, { mayStore, mayReadAnyKey: context.mayReadAnyKey(args) });
  const values = sortedValues(db, args[1], { ...options, isInScript: context.isInScript });
  if (options.destination === undefined) return values;
  willAllocate(values.length * ITEM_BYTES);
  db.set(options.destination, List.of(values.map((value) => value ?? '')), 'sortstore');
  return values.length;
}

export const sortCommands: CommandFamily = {
  group: 'generic',
  commands: [
    {
      name: 'sort',
      summary: 'Sorts a list, set or sorted set, and returns or stores the elements or what they lead to.',
      syntax: `${SYNTAX} [STORE destination]`,
      flags: ['write', 'denyoom'],
      keys: [...READ_KEYS, unknownKeys('OW', 'update')],
      findKeys: findSortKeys,
      categories: CATEGORIES,
      run: (context, args) => sort(context, args, { mayStore: true }),
    },
    {
      name: 'sort_ro',
      summary: 'Sorts a list, set or sorted set, and returns the elements or what they lead to.',
      syntax: SYNTAX,
      flags: ['readonly'],
      keys: READ_KEYS,
      categories: CATEGORIES,
      run: (context, args) => sort(context, args, { mayStore: false }),
    },
  ],
};

import type { KeyPosition } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';

export interface SortOptions {
  isInScript?: boolean;
  /** False after a BY pattern without `*`, which leaves the elements in their own order. */
  sorts: boolean;
  by: Bytes | undefined;
  isAlphabetic: boolean;
  isDescending: boolean;
  offset: number;
  count: number;
  gets: Bytes[];
  destination: Bytes | undefined;
}

interface Permits {
  readonly mayStore: boolean;
  /** Patterns lead to keys that no access rule can foresee. */
  readonly mayReadAnyKey: boolean;
}

function denied(option: string): ReplyError {
  return new ReplyError(`${option} option of SORT denied due to insufficient ACL permissions.`);
}

export function parseSortOptions(args: Args, { mayStore, mayReadAnyKey }: Permits): SortOptions {
  const options: SortOptions = {
    sorts: true,
    by: undefined,
    isAlphabetic: false,
    isDescending: false,
    offset: 0,
    count: Infinity,
    gets: [],
    destination: undefined,
  };
  const cursor = new ArgumentCursor(args, 2);
  while (cursor.remaining > 0) {
    const keyword = cursor.keyword();
    if (keyword === 'asc' || keyword === 'desc') {
      options.isDescending = keyword === 'desc';
    } else if (keyword === 'alpha') {
      options.isAlphabetic = true;
    } else if (keyword === 'limit') {
      const [offset, count] = cursor.take(2).map((text) => parseInteger(text));
      options.offset = Math.max(0, offset);
      options.count = count < 0 ? Infinity : count;
    } else if (keyword === 'by') {
      options.by = cursor.next();
      options.sorts &&= options.by.includes('*');
      if (options.by.includes('*') && !mayReadAnyKey) throw denied('BY');
    } else if (keyword === 'get') {
      options.gets.push(cursor.next());
      if (!mayReadAnyKey) throw denied('GET');
    } else if (keyword === 'store' && mayStore) {
      options.destination = cursor.next();
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return options;
}

const OPERAND_COUNTS = new Map(Object.entries({ limit: 2, by: 1, get: 1, store: 1 }));

/** The source, and the destination of the last STORE. It takes any arguments, sound or not. */
export function findSortKeys(args: Args): KeyPosition[] {
  const positions: KeyPosition[] = [{ index: 1, flags: ['RO', 'access'] }];
  for (let at = 2; at < args.length - 1; at++) {
    const keyword = args[at].toLowerCase();
    if (keyword === 'store') positions[1] = { index: at + 1, flags: ['OW', 'update'] };
    at += OPERAND_COUNTS.get(keyword) ?? 0;
  }
  return positions;
}

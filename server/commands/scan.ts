// What SCAN, HSCAN, SSCAN and ZSCAN share. A cursor is a slot number: see `scanSlots`.

import { type Args, ArgumentCursor } from '../protocol/arguments.js';
import { SYNTAX_ERROR } from '../protocol/errors.js';
import { parseInteger } from '../protocol/numbers.js';
import { type Reply, ReplyError } from '../protocol/reply.js';
import { ITEM_BYTES, ROW_BYTES, willAllocate } from '../structures/allowance.js';
import type { Bytes } from '../structures/bytes.js';
import { type Slotted, scanSlots } from '../structures/dict.js';
import type { EncodingLimits } from '../structures/encoding.js';
import { nameMatcher } from '../structures/glob.js';

const COUNT_DEFAULT = 10;
/** What C's `strtoul` reads whole. */
const CURSOR = /^(?:[ \t-\r]*([+-]?)0*(\d{1,20}))?$/;
const INVALID_CURSOR = new ReplyError('invalid cursor');
const NOVALUES_ELSEWHERE = new ReplyError('NOVALUES option can only be used in HSCAN');
/** Redis returns these whole, whatever the cursor and the count, and programs have come to rely on it. */
const COMPACT_ENCODINGS = new Set(['listpack', 'listpackex', 'intset']);

export const SCAN_IS_UNWATCHABLE = 'depends on the order of storage';

type NamesOnlyOption = 'novalues' | 'noscores';

export interface ScanOptions {
  readonly count: number;
  readonly matches: (name: Bytes) => boolean;
  /** In lower case. */
  readonly typeName: string | undefined;
  readonly namesOnly: boolean;
}

export interface Scannable extends Slotted {
  encodingUnder(limits: EncodingLimits): string;
}

export function parseCursor(text: Bytes): number {
  const match = CURSOR.exec(text);
  if (!match) throw INVALID_CURSOR;
  const [, sign, digits = '0'] = match;
  const magnitude = BigInt(digits);
  if (magnitude >= 2n ** 64n) throw INVALID_CURSOR;
  return Number(BigInt.asUintN(64, sign === '-' ? -magnitude : magnitude));
}

/** `ownOption` is the one that only this command of the family takes. */
export function parseScanOptions(options: ArgumentCursor, ownOption?: 'type' | NamesOnlyOption): ScanOptions {
  let count = COUNT_DEFAULT;
  let namesOnly = false;
  let pattern = '*';
  let typeName: string | undefined;
  while (options.remaining > 0) {
    if (options.accept('count')) count = parseInteger(options.next());
    else if (options.accept('match')) pattern = options.next();
    else if (ownOption === 'type' && options.accept('type')) typeName = options.keyword();
    else if (ownOption && options.accept(ownOption)) namesOnly = true;
    else throw options.accept('novalues') ? NOVALUES_ELSEWHERE : SYNTAX_ERROR;
    if (count < 1) throw SYNTAX_ERROR;
  }
  return { count, matches: nameMatcher(pattern), typeName, namesOnly };
}

/**
 * Answers `key cursor [MATCH pattern] [COUNT count]`. `read` runs once the cursor is known to be sound, which is
 * Redis's order of errors. With `valueAt`, each name is followed by its value,
 * unless the request has the option `withoutValues`.
 */
export function scanCollection<C extends Scannable>(
  limits: EncodingLimits,
  args: Args,
  read: () => C | undefined,
  valueAt?: (collection: C, slot: number) => Reply,
  withoutValues?: NamesOnlyOption,
): Reply {
  const cursor = parseCursor(args[2]);
  const collection = read();
  if (!collection) return ['0', []];
  const { count, matches, namesOnly } = parseScanOptions(new ArgumentCursor(args, 3), withoutValues);
  const { size } = collection;
  const [from, to] = COMPACT_ENCODINGS.has(collection.encodingUnder(limits))
    ? [0, size]
    : scanSlots(size, cursor, count);
  willAllocate((to - from) * (valueAt ? ROW_BYTES : ITEM_BYTES));
  const items: Reply[] = [];
  for (let slot = from; slot < to; slot++) {
    const name = collection.keyAt(slot);
    if (!matches(name)) continue;
    items.push(name);
    if (valueAt && !namesOnly) items.push(valueAt(collection, slot));
  }
  return [String(from), items];
}

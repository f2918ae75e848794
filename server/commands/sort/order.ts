// The order that SORT gives. It follows from the data alone, never from how a set happens to be stored, so that a
// replayed SORT STORE stores the same list. Equal weights go by the elements' bytes, except that ALPHA leaves a
// list's ties in list order.

import { toLenientDouble } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import { type ReadonlyValue, WRONG_TYPE } from '../../store/value.js';
import { ITEM_BYTES, ROW_BYTES, STEP_NS, willAllocate, willSort, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { LIST } from '../../structures/list.js';
import { SET } from '../../structures/member-set.js';
import { SORTED_SET } from '../../structures/sorted-set.js';
import type { SortOptions } from './options.js';
import type { Lookup, PatternReader } from './patterns.js';

const NOT_A_WEIGHT = new ReplyError("One or more scores can't be converted into double");
/** Any number of short elements may lead to one weight. A longer one than this is parsed and ranked only once. */
const SHORT_BYTES_MAX = 1024;

interface Row {
  readonly element: Bytes;
  readonly weight: Bytes | number | null;
  /** Its place among the long weights, from 1 and alike for equal ones. 0 for the others. */
  rank: number;
}

/** A collection in its own order. */
interface Source {
  readonly kind: 'list' | 'set' | 'zset';
  readonly size: number;
  slice(from: number, to: number): Bytes[];
}

/** The elements that the options select from a list, set or sorted set, in their order. */
export function selectElements(value: ReadonlyValue, options: SortOptions, patterns: PatternReader): Bytes[] {
  const source = sourceOf(value);
  const { size, kind } = source;
  const from = Math.min(options.offset, size);
  const to = Math.min(from + options.count, size);
  if (options.sorts) return sorted(source, options, patterns.lookupOf(options.by ?? '#')).slice(from, to);
  if (kind !== 'set') {
    return options.isDescending ? source.slice(size - to, size - from).reverse() : source.slice(from, to);
  }
  if (options.destination === undefined && !options.isInScript) return source.slice(from, to);
  // A set has no order of its own to store, or for a script to act on.
  return sorted(source, { ...options, isAlphabetic: true }, patterns.lookupOf('#')).slice(from, to);
}

function sourceOf(value: ReadonlyValue): Source {
  if (LIST.is(value)) return { kind: 'list', size: value.size, slice: (from, to) => value.slice(from, to) };
  if (SET.is(value)) return { kind: 'set', size: value.size, slice: (from, to) => value.members().slice(from, to) };
  if (!SORTED_SET.is(value)) throw WRONG_TYPE;
  return { kind: 'zset', size: value.size, slice: (from, to) => value.slice(from, to).map(({ member }) => member) };
}

function sorted(source: Source, { isAlphabetic, isDescending }: SortOptions, weightOf: Lookup): Bytes[] {
  const direction = isDescending ? -1 : 1;
  const keepsTies = isAlphabetic && source.kind === 'list';
  const elements = source.slice(0, source.size);
  willAllocate(elements.length * (ROW_BYTES + ITEM_BYTES));
  willSort(elements.length);
  const longRows = new Map<Bytes, Row>();
  const rows = elements.map((element) => {
    const known = longRows.get(element);
    if (known) return known;
    const text = weightOf(element);
    willWork((element.length + (text?.length ?? 0)) * STEP_NS);
    const row = { element, weight: isAlphabetic ? text : numericWeight(text), rank: 0 };
    if (text !== null && text.length > SHORT_BYTES_MAX && element.length <= SHORT_BYTES_MAX) longRows.set(element, row);
    return row;
  });
  assignRanks([...longRows.values()]);
  rows.sort((a, b) => direction * (compareWeights(a, b) || (keepsTies ? 0 : compare(a.element, b.element))));
  return rows.map(({ element }) => element);
}

function assignRanks(rows: Row[]): void {
  rows.sort(compareWeights);
  for (const [i, row] of rows.entries()) {
    row.rank = i > 0 && rows[i - 1].weight === row.weight ? rows[i - 1].rank : i + 1;
  }
}

function compareWeights(a: Row, b: Row): number {
  return a.rank > 0 && b.rank > 0 ? a.rank - b.rank : compare(a.weight, b.weight);
}

/** Null comes first. */
function compare<T extends Bytes | number>(a: T | null, b: T | null): number {
  if (a === b) return 0;
  return a === null || (b !== null && a < b) ? -1 : 1;
}

function numericWeight(text: Bytes | null): number {
  const weight = text === null ? 0 : toLenientDouble(text);
  if (weight === undefined) throw NOT_A_WEIGHT;
  return weight;
}

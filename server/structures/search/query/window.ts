// Finds a stretch of a search's rows, in one of two ways:
//
// - A scan goes through the plan's candidates and keeps the best. It counts the matches on its way.
// - A walk goes through the sort field's numbers in order, and stops when it has enough matches. It is tried where
//   matches are so common that it should end sooner, and gives way to a scan once it has cost as much as one.

import { ROW_BYTES, willAllocate, willSort } from '../../allowance.js';
import type { Numbers, ReadonlySearchIndex } from '../readonly-index.js';
import { ALL, allOf, type Condition } from './condition.js';
import type { Order, Ranked, SortBy } from './order.js';
import { type Plan, planOf, type Ranks, ranksOf } from './planner.js';
import { forEachMatch, matcherOf, quickCount } from './select.js';

export interface Stretch {
  readonly offset: number;
  readonly count: number;
  /** Only rows after this one count, also for the offset. Its document need not be in the index any more. */
  readonly after?: Ranked;
}

export interface Window {
  /** All matches, wherever the stretch lies. */
  readonly total: number;
  readonly rows: Ranked[];
}

/** A step of a walk looks a key up, and so costs as much as this many candidates of a scan. */
const WALK_STEP_COST = 2;
/** A scan sorts the rows that it keeps once it has this many more than it needs, or twice as many if that is more. */
const SPARE_ROWS_MIN = 16;

export function windowOf(index: ReadonlySearchIndex, condition: Condition, order: Order, stretch: Stretch): Window {
  const plan = planOf(index, condition);
  const total = quickCount(index, plan);
  if (stretch.count === 0 || (total !== undefined && total <= stretch.offset)) {
    return { total: total ?? forEachMatch(plan), rows: [] };
  }
  const rows = total === undefined ? undefined : walk(index, condition, order, stretch, plan.size, total);
  return total !== undefined && rows ? { total, rows } : scan(plan, order, stretch);
}

/** For a caller that keeps the total itself, as a view does that refills its window. An estimate of it will do. */
export function rowsOf(
  index: ReadonlySearchIndex,
  condition: Condition,
  order: Order,
  stretch: Stretch,
  total: number,
): Ranked[] {
  if (stretch.count === 0) return [];
  const plan = planOf(index, condition);
  return walk(index, condition, order, stretch, plan.size, total) ?? scan(plan, order, stretch).rows;
}

function scan(plan: Plan, { rank, compare }: Order, { offset, count, after }: Stretch): Window {
  const needed = offset + count;
  const kept: Ranked[] = [];
  let last: Ranked | undefined;
  const trim = (): void => {
    willSort(kept.length);
    kept.sort(compare);
    if (kept.length < needed) return;
    kept.length = needed;
    last = kept[needed - 1];
  };
  const total = forEachMatch(plan, (document) => {
    const row = rank(document);
    if ((last && compare(row, last) > 0) || (after && compare(row, after) <= 0)) return;
    if (!last) willAllocate(ROW_BYTES);
    if (kept.push(row) >= needed + Math.max(needed, SPARE_ROWS_MIN)) trim();
  });
  trim();
  return { total, rows: kept.slice(offset) };
}

/** Undefined where a scan is the better way, or the only one. */
function walk(
  index: ReadonlySearchIndex,
  condition: Condition,
  order: Order,
  { offset, count, after }: Stretch,
  scanSize: number,
  total: number,
): Ranked[] | undefined {
  const { sortBy } = order;
  const field = sortBy && index.schema.fields[sortBy.field];
  if (!sortBy || field?.type !== 'NUMERIC' || !field.isIndexed || (after && after.value === undefined))
    return undefined;
  const numbers = index.numbers(sortBy.field);
  if (numbers.hasRepeats) return undefined;

  const { ranks, filter, isBounded } = narrowed(numbers, sortBy, condition);
  // Where every entry is a row, the offset is a matter of ranks.
  const jump = filter === ALL && index.hasExactCounts ? offset : 0;
  const stepsMax = scanSize / WALK_STEP_COST;
  const stepsExpected = (offset - jump + count) * Math.max(1, (ranks.to - ranks.from) / Math.max(1, total));
  if (filter !== ALL && stepsExpected > stepsMax) return undefined;

  const { from, to } = ranksLeft(numbers, sortBy, ranks, after, jump);
  const passes = matcherOf(filter);
  const rows: Ranked[] = [];
  let toSkip = offset - jump;
  let steps = 0;
  for (const { document, value } of numbers.entries(from, to, sortBy.isDescending ? 'descending' : 'ascending')) {
    if (filter !== ALL && ++steps > stepsMax) return undefined;
    if (!passes(document) || toSkip-- > 0) continue;
    willAllocate(ROW_BYTES);
    if (rows.push({ document, value }) === count) return rows;
  }
  // Matches without a number come last, and only a scan finds them.
  return isBounded || numbers.size === index.documents.size ? rows : undefined;
}

/** Turns the ranges that the condition sets on the sort field into ranks. The filter is what remains of it. */
function narrowed(numbers: Numbers, { field }: SortBy, condition: Condition) {
  const parts = condition.kind === 'and' ? condition.children : [condition];
  const others: Condition[] = [];
  let [from, to] = [0, numbers.size];
  for (const part of parts) {
    if (part.kind === 'range' && part.field === field) {
      const ranks = ranksOf(numbers, part);
      [from, to] = [Math.max(from, ranks.from), Math.min(to, ranks.to)];
    } else others.push(part);
  }
  return { ranks: { from, to }, filter: allOf(others), isBounded: others.length < parts.length };
}

/** Those that follow `after` in the order, less the first `jump` of them. */
function ranksLeft(
  numbers: Numbers,
  { isDescending }: SortBy,
  { from, to }: Ranks,
  after: Ranked | undefined,
  jump: number,
): Ranks {
  if (isDescending) {
    const end = after ? numbers.countBefore(after.value as number, after.document.key) : to;
    return { from, to: Math.max(from, Math.min(to, end) - jump) };
  }
  // A key with a zero byte appended is the very next key.
  const start = after ? numbers.countBefore(after.value as number, `${after.document.key}\0`) : from;
  return { from: Math.min(to, Math.max(from, start) + jump), to };
}

// Finds a stretch of a search's rows, in one of two ways:
//
// - A scan goes through the plan's candidates and keeps the best. It counts the matches on its way, unless a sieve
//   has done that before.
// - A walk goes through the sort field's numbers in order, and stops when it has enough matches. It is tried where
//   matches are so common that it should end sooner, and gives way to a scan once it has cost as much as one.

import { ROW_BYTES, STEP_NS, willAllocate, willSort, willWork } from '../../allowance.js';
import type { IndexedDocument } from '../document.js';
import type { Numbers, ReadonlySearchIndex } from '../readonly-index.js';
import { ALL, allOf, type Condition } from './condition.js';
import type { Order, Ranked, SortBy } from './order.js';
import { isCounted, type Plan, planOf } from './planner.js';
import { numbersByTag, type Ranks, rangesOn, ranksWithin } from './ranks.js';
import { countOf, forEachMatch, matcherOf, quickCount } from './select.js';
import { hasColumn, IDS_PER_VISIT, type SiftedPlan, sifted } from './sieve.js';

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
/** About this many documents are visited before a scan knows which numbers it can pass over. */
const SCAN_VISITS_MIN = 100;

export function windowOf(index: ReadonlySearchIndex, condition: Condition, order: Order, stretch: Stretch): Window {
  const rough = planOf(index, condition);
  const quickTotal = quickCount(index, rough);
  if (quickTotal !== undefined)
    return {
      total: quickTotal,
      rows: quickTotal > stretch.offset ? rowsOf(index, condition, order, stretch, quickTotal, rough) : [],
    };

  const sieved = sifted(index, condition, rough);
  if (stretch.count === 0) return { total: countOf(index, sieved ?? rough), rows: [] };
  if (!sieved || !isCounted(index, sieved)) return scan(sieved ?? rough, order, stretch);
  const total = sieved.size;
  const rows = walk(index, condition, order, stretch, visitsToScan(sieved), total);
  return { total, rows: rows ?? scanSifted(index, sieved, order, stretch) };
}

/** For a caller that keeps the total itself, as a view does that refills its window. An estimate of it will do. */
export function rowsOf(
  index: ReadonlySearchIndex,
  condition: Condition,
  order: Order,
  stretch: Stretch,
  total: number,
  plan = planOf(index, condition),
): Ranked[] {
  if (stretch.count === 0) return [];
  const rows = walk(index, condition, order, stretch, visitsToScan(plan), total);
  if (rows) return rows;
  const sieved = sifted(index, condition, plan);
  return sieved ? scanSifted(index, sieved, order, stretch) : scan(plan, order, stretch).rows;
}

/** The time of a scan that is sorted by numbers, as a number of visits to documents. */
function visitsToScan(plan: Plan): number {
  const hasIds = 'ids' in plan || plan.lists.every(({ ids }) => ids);
  return hasIds ? Math.min(plan.size, SCAN_VISITS_MIN + plan.size / IDS_PER_VISIT) : plan.size;
}

/** The rows of a stretch, from matches that come in any order. */
class BestRows {
  /** No row that comes after this one is in the stretch. */
  last: Ranked | undefined;
  readonly #kept: Ranked[] = [];
  readonly #needed: number;

  constructor(
    private readonly order: Order,
    private readonly stretch: Stretch,
  ) {
    this.#needed = stretch.offset + stretch.count;
  }

  add(document: IndexedDocument): void {
    const { last, order } = this;
    const { after } = this.stretch;
    const row = order.rank(document);
    if ((last && order.compare(row, last) > 0) || (after && order.compare(row, after) <= 0)) return;
    if (!last) willAllocate(ROW_BYTES);
    if (this.#kept.push(row) >= this.#needed + Math.max(this.#needed, SPARE_ROWS_MIN)) this.#trim();
  }

  finish(): Ranked[] {
    this.#trim();
    return this.#kept.slice(this.stretch.offset);
  }

  #trim(): void {
    const kept = this.#kept;
    willSort(kept.length);
    kept.sort(this.order.compare);
    if (kept.length < this.#needed) return;
    kept.length = this.#needed;
    this.last = kept[this.#needed - 1];
  }
}

function scan(plan: Plan, order: Order, stretch: Stretch): Window {
  const best = new BestRows(order, stretch);
  const total = forEachMatch(plan, (document) => best.add(document));
  return { total, rows: best.finish() };
}

/** It visits only the documents whose number in the sort field's column is good enough for the stretch. */
function scanSifted(index: ReadonlySearchIndex, plan: SiftedPlan, order: Order, stretch: Stretch): Ranked[] {
  const { sortBy } = order;
  if (!sortBy || !hasColumn(index, sortBy.field)) return scan(plan, order, stretch).rows;
  const { ids } = plan;
  const { column } = index.numbers(sortBy.field);
  const best = new BestRows(order, stretch);
  const passes = matcherOf(plan.filter);
  const sign = sortBy.isDescending ? -1 : 1;
  const lowest = typeof stretch.after?.value === 'number' ? sign * stretch.after.value : -Infinity;
  let highest = Infinity;
  willWork(ids.length * STEP_NS);
  for (let step = 0; step < ids.length; step++) {
    // Numbers such as times tend to rise with the ids. Starting at the good end spares most visits.
    const id = ids[sign > 0 ? step : ids.length - 1 - step];
    const value = sign * column.at(id);
    // A document without a number counts until the stretch is full of others.
    if (value < lowest || !(value <= highest || highest === Infinity)) continue;
    const document = index.documentWithId(id);
    if (!document || !passes(document)) continue;
    best.add(document);
    if (typeof best.last?.value === 'number') highest = sign * best.last.value;
  }
  return best.finish();
}

/** Undefined where a scan is the better way, or the only one. */
function walk(
  index: ReadonlySearchIndex,
  condition: Condition,
  order: Order,
  { offset, count, after }: Stretch,
  scanVisits: number,
  total: number,
): Ranked[] | undefined {
  const { sortBy } = order;
  if (!sortBy || !hasColumn(index, sortBy.field) || (after && after.value === undefined)) return undefined;
  if (index.numbers(sortBy.field).hasRepeats) return undefined;

  const { numbers, ranks, filter, holdsAllMatches } = narrowed(index, sortBy, condition);
  // Where every entry is a row, the offset is a matter of ranks.
  const jump = filter === ALL && index.hasExactCounts ? offset : 0;
  const stepsMax = scanVisits / WALK_STEP_COST;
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
  return holdsAllMatches ? rows : undefined;
}

/**
 * The fewest numbers that hold all matches: those of a common tag that the condition asks for, or else the field's.
 * Its ranges on the field become ranks, and the filter is what remains of it.
 */
function narrowed(index: ReadonlySearchIndex, { field }: SortBy, condition: Condition) {
  const parts = condition.kind === 'and' ? condition.children : [condition];
  let numbers = index.numbers(field);
  let documentCount = index.documents.size;
  let tagPart: Condition | undefined;
  for (const part of parts) {
    if (part.kind !== 'tag' || part.tags.size !== 1) continue;
    const [tagged] = numbersByTag(index, field, part) ?? [];
    if (!tagged || tagged.size > numbers.size) continue;
    [numbers, tagPart] = [tagged, part];
    documentCount = index.terms(part.field).postings([...part.tags][0]).size;
  }
  const ranges = rangesOn(field, parts);
  const planned = new Set([tagPart, ...ranges]);
  return {
    numbers,
    ranks: ranksWithin(numbers, ranges),
    filter: allOf(parts.filter((part) => !planned.has(part))),
    holdsAllMatches: ranges.length > 0 || numbers.size === documentCount,
  };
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

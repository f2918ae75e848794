// Intersects by ids, without visiting documents. That reads far less memory for each candidate.
//
// The candidates are the ids of the smallest part that has postings. They go chunk by chunk through a screen for each
// other part that ids can decide: a range looks in its field's column of numbers, and tags and words walk their own
// ascending ids alongside. The parts without a screen remain as the plan's filter.

import { willAllocateBuffers, willWork } from '../../allowance.js';
import type { ReadonlyNumberColumn } from '../number-column.js';
import type { IdChunks, Postings, ReadonlySearchIndex } from '../readonly-index.js';
import { ALL, allOf, type Condition, type RangeCondition } from './condition.js';
import { hasPattern, type Plan, planWithin } from './planner.js';

/** To visit a document takes as long as to sift this many ids. */
export const IDS_PER_VISIT = 16;
/** The ids of a far larger part are passed over by whole chunks, and this many take as long as a visit. */
const SKIPPED_IDS_PER_VISIT = 1024;
/** A plan with fewer candidates is run as it is. */
const SIFTED_CANDIDATES_MIN = 8;
/** Each list of a union is screened against those before it, so the cost grows by the square of their number. */
const LISTS_MAX = 8;
const ID_NS = 10;

/** Moves the ids of `[from, to)` that pass to the front of that stretch, and returns where they end. */
type Screen = (ids: Int32Array, from: number, to: number) => number;

/** Just the documents that meet a part are in one of these lists. */
interface Members {
  readonly lists: readonly IdChunks[];
  readonly size: number;
}

/** A plan whose candidates have been sifted. */
export interface SiftedPlan extends Plan {
  /** Those of its one list. */
  readonly ids: Int32Array;
}

/** The sifted plan for the condition, unless `plan` should take less time. */
export function sifted(index: ReadonlySearchIndex, condition: Condition, plan: Plan): SiftedPlan | undefined {
  if (plan.size < SIFTED_CANDIDATES_MIN) return undefined;
  const parts = condition.kind === 'and' ? condition.children : [condition];
  const members = parts.map((part) =>
    membersOf(index, part.kind === 'not' ? part.child : part, plan.size * SKIPPED_IDS_PER_VISIT),
  );
  let driver: Members | undefined;
  for (const [at, each] of members.entries()) {
    if (each && parts[at].kind !== 'not' && each.size < (driver?.size ?? Infinity)) driver = each;
  }
  if (!driver || driver.size > plan.size * IDS_PER_VISIT) return undefined;

  // A screen of members only moves forwards, so each of the driver's lists needs new ones.
  const makers: (() => Screen)[] = [];
  const rest: Condition[] = [];
  let idsPerList = 0;
  for (const [at, part] of parts.entries()) {
    const [isWanted, inner] = part.kind === 'not' ? [false, part.child] : [true, part];
    const others = members[at];
    if (others === driver) continue;
    if (others && others.size <= driver.size * SKIPPED_IDS_PER_VISIT) {
      makers.push(() => screenOfMembers(others.lists, isWanted));
      idsPerList += Math.min(others.size, driver.size * IDS_PER_VISIT);
    } else if (inner.kind === 'range' && hasColumn(index, inner.field) && !index.numbers(inner.field).hasRepeats) {
      makers.unshift(() => screenOfRange(index.numbers(inner.field).column, inner, isWanted));
    } else rest.push(part);
  }
  const { lists, size } = driver;
  willWork(ID_NS * (size * (makers.length + lists.length) + idsPerList * lists.length));
  const ids = sift(driver, makers);
  // A filter would have to visit all that are left, which may be more than the plan has.
  if (rest.length > 0 && ids.length > plan.size) return undefined;
  return { ids, lists: [listOfIds(index, ids)], size: ids.length, hasRepeats: false, filter: allOf(rest) };
}

/** Whether the field's column holds what it is searched and sorted by. */
export function hasColumn({ schema }: ReadonlySearchIndex, position: number): boolean {
  const field = schema.fields[position];
  return field.type === 'NUMERIC' && field.isIndexed;
}

function membersOf(index: ReadonlySearchIndex, part: Condition, sizeMax: number): Members | undefined {
  // To look through the terms for a pattern once more could take longer than the sieve saves.
  if (part.kind === 'range' || part.kind === 'keys' || hasPattern(part)) return undefined;
  const plan = planWithin(index, part, sizeMax);
  if (plan?.filter !== ALL || plan.lists.length > LISTS_MAX) return undefined;
  const lists = plan.lists.map(({ ids }) => ids);
  return lists.every((ids) => ids !== undefined) ? { lists, size: plan.size } : undefined;
}

function sift({ lists, size }: Members, makers: readonly (() => Screen)[]): Int32Array {
  willAllocateBuffers(size * Int32Array.BYTES_PER_ELEMENT);
  const ids = new Int32Array(size);
  let end = 0;
  for (const [at, list] of lists.entries()) {
    const screens = makers.map((make) => make());
    if (at > 0) screens.push(screenOfMembers(lists.slice(0, at), false));
    for (const chunk of list) {
      const start = end;
      end = copy(chunk, ids, start);
      for (const screen of screens) end = screen(ids, start, end);
    }
  }
  return ids.subarray(0, end);
}

function copy(chunk: readonly number[], ids: Int32Array, start: number): number {
  for (let at = 0; at < chunk.length; at++) ids[start + at] = chunk[at];
  return start + chunk.length;
}

function screenOfRange(column: ReadonlyNumberColumn, range: RangeCondition, isWanted: boolean): Screen {
  return (ids, from, to) => keepInRange(ids, from, to, column, range, isWanted ? 0 : 1);
}

/** It has no branch on the numbers, since the processor could not predict one. */
function keepInRange(
  ids: Int32Array,
  from: number,
  to: number,
  column: ReadonlyNumberColumn,
  range: RangeCondition,
  flip: number,
): number {
  const { min, max } = range;
  // Nothing equals NaN.
  const lowest = range.excludesMin ? min : Number.NaN;
  const highest = range.excludesMax ? max : Number.NaN;
  let end = from;
  for (let at = from; at < to; at++) {
    const id = ids[at];
    const value = column.at(id);
    ids[end] = id;
    end += (+(value >= min) & +(value <= max) & +(value !== lowest) & +(value !== highest)) ^ flip;
  }
  return end;
}

function screenOfMembers(lists: readonly IdChunks[], isWanted: boolean): Screen {
  const cursors = lists.map((list) => new IdCursor(list));
  return (ids, from, to) => {
    let end = from;
    for (let at = from; at < to; at++) {
      const id = ids[at];
      let isMember = false;
      for (let list = 0; list < cursors.length && !isMember; list++) isMember = cursors[list].reaches(id);
      if (isMember === isWanted) ids[end++] = id;
    }
    return end;
  };
}

class IdCursor {
  #chunk = 0;
  #place = 0;

  constructor(private readonly chunks: IdChunks) {}

  /** Whether the list has the id, which must be above those asked for before. */
  reaches(id: number): boolean {
    for (; this.#chunk < this.chunks.length; this.#chunk++, this.#place = 0) {
      const chunk = this.chunks[this.#chunk];
      if (chunk.length === 0 || chunk[chunk.length - 1] < id) continue;
      this.#place = placeFrom(chunk, this.#place, id);
      return chunk[this.#place] === id;
    }
    return false;
  }
}

/** The first place from `from` on whose id is not below this one. There must be one. */
function placeFrom(chunk: readonly number[], from: number, id: number): number {
  const first = chunk[from];
  if (first >= id) return from;
  // Ids are spread about evenly, and a guess by proportion reads less memory than halving would.
  const last = chunk.length - 1;
  let place = from + Math.floor(((last - from) * (id - first)) / (chunk[last] - first));
  while (chunk[place] >= id) place--;
  while (chunk[place] < id) place++;
  return place;
}

function listOfIds(index: ReadonlySearchIndex, ids: Int32Array): Postings {
  return {
    size: ids.length,
    *[Symbol.iterator]() {
      for (let at = 0; at < ids.length; at++) {
        const document = index.documentWithId(ids[at]);
        if (document) yield document;
      }
    },
  };
}

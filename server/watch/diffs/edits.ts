// Changes to a list of rows of any type, before they become JSON.

import { diffArrays } from 'diff/lib/diff/array.js';

/** Finding the shortest edit costs the square of its length. Past this, all between the shared ends is replaced. */
const EDITED_ROWS_MAX = 1024;
/** Up to this many rows, a greedy walk finds about the same edits as the search, in a tenth of the time. */
const PAGE_ROWS_MAX = 32;
/** More, or longer, edits rebuild the rows in one pass. */
const IN_PLACE_EDITS_MAX = 16;
const IN_PLACE_ROWS_MAX = 1024;

type Sameness<Row> = (a: Row, b: Row) => boolean;

const isEqual: Sameness<unknown> = (a, b) => a === b;

/** Replaces the old rows `[from, to)`. The edits of one change ascend, and do not overlap. */
export interface Edit<Row> {
  readonly from: number;
  to: number;
  readonly added: Row[];
}

/** The edit that reaches the old row `at`, which is a new one unless the last edit ends there. */
export function editAt<Row>(edits: Edit<Row>[], at: number): Edit<Row> {
  if (edits.at(-1)?.to !== at) edits.push({ from: at, to: at, added: [] });
  return edits[edits.length - 1];
}

/** It may change `rows`, and returns the result. */
export function applyEdits<Row>(rows: Row[], edits: readonly Edit<Row>[]): Row[] {
  if (edits.length <= IN_PLACE_EDITS_MAX && edits.every(({ added }) => added.length <= IN_PLACE_ROWS_MAX)) {
    for (let i = edits.length - 1; i >= 0; i--)
      rows.splice(edits[i].from, edits[i].to - edits[i].from, ...edits[i].added);
    return rows;
  }
  const rebuilt: Row[] = [];
  let at = 0;
  for (const { from, to, added } of edits) {
    while (at < from) rebuilt.push(rows[at++]);
    for (const row of added) rebuilt.push(row);
    at = to;
  }
  while (at < rows.length) rebuilt.push(rows[at++]);
  return rebuilt;
}

/** Whether the edits, taken together, leave the rows as they are. It stops at the first row that differs. */
export function cancelOut<Row>(rows: readonly Row[], edits: readonly Edit<Row>[], isSame: Sameness<Row>): boolean {
  if (edits.reduce((growth, { from, to, added }) => growth + added.length - (to - from), 0) !== 0) return false;
  let [oldAt, newAt] = [0, 0];
  for (const { from, to, added } of edits) {
    if (oldAt === newAt) newAt = from;
    else for (; oldAt < from; oldAt++) if (newAt >= rows.length || !isSame(rows[oldAt], rows[newAt++])) return false;
    for (const row of added) if (newAt >= rows.length || !isSame(row, rows[newAt++])) return false;
    oldAt = to;
  }
  return true;
}

/** How many rows two lists share at their start, and how many of the rest at their end. */
export function sharedEnds<T>(a: readonly T[], b: readonly T[], isSame: Sameness<T>): [number, number] {
  const shorter = Math.min(a.length, b.length);
  let head = 0;
  while (head < shorter && isSame(a[head], b[head])) head++;
  let tail = 0;
  while (head + tail < shorter && isSame(a[a.length - 1 - tail], b[b.length - 1 - tail])) tail++;
  return [head, tail];
}

/** For two lists of which nothing else is known. */
export function editsBetween<Row>(
  before: readonly Row[],
  after: readonly Row[],
  isSame: Sameness<Row> = isEqual,
): Edit<Row>[] {
  if (before.length <= PAGE_ROWS_MAX && after.length <= PAGE_ROWS_MAX) return editsOfPage(before, after, isSame);
  const [head, tail] = sharedEnds(before, after, isSame);
  const [removed, added] = [before.slice(head, before.length - tail), after.slice(head, after.length - tail)];
  if (removed.length + added.length === 0) return [];
  const needsSearch = removed.length > 0 && added.length > 0 && removed.length + added.length > 2;
  const parts = needsSearch
    ? diffArrays(removed, added, { maxEditLength: EDITED_ROWS_MAX, comparator: isSame })
    : undefined;
  if (!parts) return [{ from: head, to: head + removed.length, added }];
  const edits: Edit<Row>[] = [];
  let at = head;
  for (const part of parts) {
    if (part.added) editAt(edits, at).added.push(...part.value);
    else if (part.removed) editAt(edits, at).to += part.count;
    if (!part.added) at += part.count;
  }
  return edits;
}

/** Where two rows differ, it passes over the side on which the other row comes sooner. */
function editsOfPage<Row>(before: readonly Row[], after: readonly Row[], isSame: Sameness<Row>): Edit<Row>[] {
  const edits: Edit<Row>[] = [];
  const distance = (rows: readonly Row[], from: number, row: Row): number => {
    for (let at = from; at < rows.length; at++) if (isSame(rows[at], row)) return at - from;
    return Infinity;
  };
  for (let [old, fresh] = [0, 0]; old < before.length || fresh < after.length; ) {
    if (old < before.length && fresh < after.length && isSame(before[old], after[fresh])) {
      old++;
      fresh++;
    } else if (
      fresh === after.length ||
      (old < before.length && distance(before, old, after[fresh]) <= distance(after, fresh, before[old]))
    ) {
      editAt(edits, old).to = ++old;
    } else {
      editAt(edits, old).added.push(after[fresh++]);
    }
  }
  return edits;
}

// The difference between two results of a query that was run again.
//
// The rows are compared first. Where one long array takes the place of another, their own rows are compared in turn, and
// those splices are used if they are shorter. So `[total, [rows…]]` costs one row when one row changes.

import type { Bytes } from '../../structures/bytes.js';
import { applyEdits, type Edit, editsBetween } from './edits.js';
import { isArrayRow, isSameRow, itemsOf, jsonOfRow, lengthOfRow, type Row } from './rows.js';
import { type Delta, REPLACED, Splices } from './splices.js';

/** Splices inside a shorter row would save too little to be worth finding. */
const ENTERED_ROW_BYTES_MIN = 64;
/** Each level reads its part of the JSON once more, so this bounds the work for a byte. */
const DEPTH_MAX = 32;

/**
 * Returns the change, and rows that equal `after`. They are made of `before` as far as they can be, so that the new strings
 * never reach V8's old generation. Without `needsFlat`, a client that takes only flat splices may get the whole value.
 */
export function compare(before: Row[], after: Row[], needsFlat: () => boolean): { delta: Delta; rows: Row[] } {
  const edits = editsBetween(before, after, isSameRow);
  const delta = deltaOf(before, edits, after.length, needsFlat);
  return { delta, rows: applyEdits(before, edits) };
}

function deltaOf(before: Row[], edits: readonly Edit<Row>[], rowCount: number, needsFlat: () => boolean): Delta {
  const mayNest = edits.some(({ from, to, added }) => from < to && added.some(isWorthEntering));
  if (!mayNest) return flatSplices(edits).toDelta(rowCount);
  const nested = nestedSplices(before, edits, '', 1);
  let addedBytes = 0;
  for (const { added } of edits) for (const row of added) addedBytes += lengthOfRow(row);
  if (nested.length < addedBytes && !needsFlat()) return { flat: REPLACED, nested };
  const splices = flatSplices(edits);
  const flat = splices.toDelta(rowCount);
  return flat && nested.length < (flat === REPLACED ? splices.json : flat).length ? { flat, nested } : flat;
}

function flatSplices(edits: readonly Edit<Row>[]): Splices {
  const splices = new Splices();
  let growth = 0;
  for (const { from, to, added } of edits) {
    splices.add(from + growth, to - from, added.map(jsonOfRow));
    growth += added.length - (to - from);
  }
  return splices;
}

function isWorthEntering(row: Row): boolean {
  return lengthOfRow(row) >= ENTERED_ROW_BYTES_MIN && isArrayRow(row);
}

/** A list that an edit replaces is edited in place, and then stands in the edit for the equal new one. */
function nestedSplices(before: readonly Row[], edits: readonly Edit<Row>[], path: string, depth: number): Bytes {
  const splices = new Splices();
  let growth = 0;
  for (const { from, to, added } of edits) {
    const index = from + growth;
    // The rows of this edit before `done` have their splices.
    let done = 0;
    for (let at = 0; at < Math.min(to - from, added.length) && depth < DEPTH_MAX; at++) {
      const [old, fresh] = [before[from + at], added[at]];
      if (!isWorthEntering(fresh) || !isArrayRow(old)) continue;
      const items = itemsOf(old);
      const itemEdits = editsBetween(items, itemsOf(fresh), isSameRow);
      const inside = nestedSplices(items, itemEdits, `${path}${index + at},`, depth + 1);
      if (typeof old !== 'string' && typeof fresh !== 'string') added[at] = applyEdits(old, itemEdits);
      if (inside.length >= lengthOfRow(fresh)) continue;
      splices.add(index + done, at - done, added.slice(done, at).map(jsonOfRow), path);
      if (inside !== '') splices.append(inside);
      done = at + 1;
    }
    splices.add(index + done, to - from - done, added.slice(done).map(jsonOfRow), path);
    growth += added.length - (to - from);
  }
  return splices.json;
}

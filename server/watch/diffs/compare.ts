// The difference between two results of which only the JSON is known.
//
// The rows are compared first. Where one long array takes the place of another, their own rows are compared in turn, and
// those splices are used if they are shorter. So `[total, [rows…]]` costs one row when one row changes.

import type { Bytes } from '../../structures/bytes.js';
import { type Edit, editsBetween } from './edits.js';
import { type Delta, REPLACED, Splices } from './splices.js';

/** Splices inside a shorter row would save too little to be worth finding. */
const ENTERED_ROW_BYTES_MIN = 64;
/** Each level reads its part of the JSON once more, so this bounds the work for a byte. */
const DEPTH_MAX = 32;
const [QUOTE, BACKSLASH, COMMA, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,[]{}');

/** `rowCount` is the number of rows after the edits. */
export function deltaOf(before: readonly Bytes[], edits: readonly Edit<Bytes>[], rowCount: number): Delta {
  const splices = new Splices();
  let growth = 0;
  for (const { from, to, added } of edits) {
    splices.add(from + growth, to - from, added);
    growth += added.length - (to - from);
  }
  const flat = splices.toDelta(rowCount);
  if (!flat || !edits.some(({ from, to, added }) => from < to && added.some(isWorthEntering))) return flat;
  const nested = nestedSplices(before, edits, '', 1);
  return nested.length < (flat === REPLACED ? splices.json : flat).length ? { flat, nested } : flat;
}

function isWorthEntering(row: Bytes): boolean {
  return row.length >= ENTERED_ROW_BYTES_MIN && row[0] === '[';
}

function nestedSplices(before: readonly Bytes[], edits: readonly Edit<Bytes>[], path: string, depth: number): Bytes {
  const splices = new Splices();
  let growth = 0;
  for (const { from, to, added } of edits) {
    const index = from + growth;
    // The rows of this edit before `done` have their splices.
    let done = 0;
    for (let at = 0; at < Math.min(to - from, added.length) && depth < DEPTH_MAX; at++) {
      if (!isWorthEntering(added[at]) || before[from + at][0] !== '[') continue;
      const rows = rowsOf(before[from + at]);
      const inside = nestedSplices(rows, editsBetween(rows, rowsOf(added[at])), `${path}${index + at},`, depth + 1);
      if (inside.length >= added[at].length) continue;
      splices.add(index + done, at - done, added.slice(done, at), path);
      if (inside !== '') splices.append(inside);
      done = at + 1;
    }
    splices.add(index + done, to - from - done, added.slice(done), path);
    growth += added.length - (to - from);
  }
  return splices.json;
}

/** The JSON of each item of an array, which this server wrote and so has no spaces. */
function rowsOf(json: Bytes): Bytes[] {
  const rows: Bytes[] = [];
  let [start, depth, isInString] = [1, 0, false];
  for (let at = 1; at < json.length - 1; at++) {
    const byte = json.charCodeAt(at);
    if (isInString) {
      if (byte === BACKSLASH) at++;
      else if (byte === QUOTE) isInString = false;
    } else if (byte === QUOTE) isInString = true;
    else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) depth++;
    else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) depth--;
    else if (byte === COMMA && depth === 0) {
      rows.push(json.slice(start, at));
      start = at + 1;
    }
  }
  if (json.length > 2) rows.push(json.slice(start, -1));
  return rows;
}

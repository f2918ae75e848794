// Applies what the server sends to a view's value. Values are frozen, and a row that stays the same stays the same
// object, also where it moved or the whole value was sent again.

import { decodeResult } from '../commands/results.js';
import type { Splice, WireString, WireValue } from '../protocol/messages.js';
import type { Value } from '../protocol/values.js';

/** Far more arguments in one call would overflow the stack. */
const SPREAD_ROWS_MAX = 10_000;

function fingerprint(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(fingerprint)}]`;
  if (value instanceof Uint8Array) return `<${value}>`;
  return typeof value === 'string' ? JSON.stringify(value) : String(value);
}

function freeze(value: Value): Value {
  if (Array.isArray(value)) Object.freeze(value).forEach(freeze);
  return value;
}

/** Returns a function that gives the old row in place of an equal new one. */
function recycler(oldRows: Value[]): (row: Value) => Value {
  const known = new Map<string, Value>();
  for (const row of oldRows) if (typeof row === 'object') known.set(fingerprint(row), row);
  return (row) => (typeof row === 'object' && known.get(fingerprint(row))) || freeze(row);
}

function settle(oldRows: Value[], rows: Value[]): Value[] {
  Object.freeze(rows);
  return rows.length === oldRows.length && rows.every((row, i) => row === oldRows[i]) ? oldRows : rows;
}

export function replaced(query: WireString[], old: Value | undefined, wire: WireValue): Value {
  const value = decodeResult(query, wire);
  if (Array.isArray(old) && Array.isArray(value)) return settle(old, value.map(recycler(old)));
  return recycler([old ?? null])(value);
}

/** Throws where the splices do not fit `old`. */
export function spliced(query: WireString[], old: Value | undefined, splices: Splice[]): Value {
  if (old !== undefined && splices.length === 0) return old;
  if (!Array.isArray(old)) throw new RangeError('the splices do not fit');
  const rows = [...old];
  const removed: Value[][] = [];
  const added = new Set<Value>();
  for (const [index, removeCount, ...wireRows] of splices) {
    if (index + removeCount > rows.length) throw new RangeError('the splices do not fit');
    removed.push(rows.splice(index, removeCount));
    for (let at = 0; at < wireRows.length; at += SPREAD_ROWS_MAX) {
      const batch = [decodeResult(query, wireRows.slice(at, at + SPREAD_ROWS_MAX))].flat();
      rows.splice(index + at, 0, ...batch);
      for (const row of batch) added.add(row);
    }
  }
  const recycle = recycler(removed.flat());
  return settle(
    old,
    rows.map((row) => (added.has(row) ? recycle(row) : row)),
  );
}

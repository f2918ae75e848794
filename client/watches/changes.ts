// Applies what the server sends to a view's value. Values are frozen, and a part that stays the same stays the same
// object at any depth, also where it moved or the whole value was sent again.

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

/** The new value, made of the old one's parts wherever they are equal. Only arrays that are not frozen yet are new. */
function merged(old: Value | undefined, value: Value): Value {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  if (!Array.isArray(value)) return typeof old === 'object' && fingerprint(old) === fingerprint(value) ? old : value;
  const oldRows = Array.isArray(old) ? old : [];
  // Splices leave most rows in place, and those need no fingerprint.
  let [from, to, oldTo] = [0, value.length, oldRows.length];
  while (from < to && from < oldTo && value[from] === oldRows[from]) from++;
  while (from < to && from < oldTo && value[to - 1] === oldRows[oldTo - 1]) [to, oldTo] = [to - 1, oldTo - 1];
  const [before, after] = [new Set(oldRows.slice(from, oldTo)), new Set(value.slice(from, to))];
  const left = new Map<string, Value>();
  for (const row of before) if (typeof row === 'object' && !after.has(row)) left.set(fingerprint(row), row);
  for (let at = from; at < to; at++) {
    const row = value[at];
    if (typeof row !== 'object' || before.has(row)) continue;
    value[at] = (left.size > 0 && left.get(fingerprint(row))) || merged(oldRows[at], row);
  }
  const isSame = Array.isArray(old) && value.length === old.length && value.every((row, at) => row === old[at]);
  return isSame ? old : (Object.freeze(value) as Value[]);
}

export function replaced(query: WireString[], old: Value | undefined, wire: WireValue): Value {
  return merged(old, decodeResult(query, wire));
}

/** Throws where the splices do not fit `old`. */
export function spliced(query: WireString[], old: Value | undefined, splices: Splice[]): Value {
  if (old !== undefined && splices.length === 0) return old;
  if (typeof old === 'string') return splicedText(old, splices);
  const root = editable(old);
  for (const [at, removeCount, ...wireRows] of splices) {
    const path = [at].flat();
    const index = path.pop() ?? 0;
    const rows = path.reduce((outer, step) => {
      const inner = editable(outer[step]);
      outer[step] = inner;
      return inner;
    }, root);
    if (index + removeCount > rows.length) throw new RangeError('the splices do not fit');
    rows.splice(index, removeCount);
    for (let from = 0; from < wireRows.length; from += SPREAD_ROWS_MAX) {
      const batch = wireRows.slice(from, from + SPREAD_ROWS_MAX);
      const endsRow = index === rows.length && from + batch.length === wireRows.length;
      rows.splice(index + from, 0, ...decodeRows(query, batch, path.length, endsRow));
    }
  }
  return merged(old, root);
}

/** Slicing a text that was just joined copies it, so splices that ascend are applied in one pass. */
function splicedText(old: string, splices: Splice[]): string {
  let [done, rest] = ['', old];
  for (const [at, removeCount, text = ''] of splices) {
    if (typeof at !== 'number' || typeof text !== 'string') throw new RangeError('the splices do not fit');
    if (at < done.length) [done, rest] = ['', done + rest];
    const kept = at - done.length;
    if (kept + removeCount > rest.length) throw new RangeError('the splices do not fit');
    [done, rest] = [done + rest.slice(0, kept) + text, rest.slice(kept + removeCount)];
  }
  return done + rest;
}

function editable(value: Value | undefined): Value[] {
  if (!Array.isArray(value)) throw new RangeError('the splices do not fit');
  return Object.isFrozen(value) ? [...value] : value;
}

/** How an item is decoded depends on its depth and on whether it is last, so the rows are put where they will stand. */
function decodeRows(query: WireString[], rows: WireValue[], depth: number, areLast: boolean): Value[] {
  const padded = areLast ? rows : [...rows, null];
  const decoded = decodeResult(query, depth > 0 ? [padded] : padded) as Value[];
  return ((depth > 0 ? decoded[0] : decoded) as Value[]).slice(0, rows.length);
}

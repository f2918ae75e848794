// Reads replies of FT.SEARCH and FT.AGGREGATE, whose maps arrive as lists of pairs. All that is made here is frozen.

import type { Value } from '../protocol/values.js';

/** How a value is read, since the server sends all as texts. A list is JSON, or has a separator between its items. */
export type Kind = 'string' | 'number' | 'boolean' | 'json-list' | { readonly separator: string };
export type KindsByName = ReadonlyMap<string, Kind>;

export interface Rows<Row> {
  /** How many there are in all, beyond the limit too. */
  readonly total: number;
  readonly rows: readonly Row[];
}

export function entryOf(pairs: Value | undefined, name: string): Value | undefined {
  return (pairs as Value[][] | undefined)?.find(([key]) => key === name)?.[1];
}

function frozenJson(text: string): unknown {
  return JSON.parse(text, (_, value) => Object.freeze(value));
}

function readValue(value: Value, kind: Kind = 'string'): unknown {
  if (Array.isArray(value)) return Object.freeze(value.map((item) => readValue(item, kind)));
  if (typeof value !== 'string' || kind === 'string') return value;
  if (kind === 'number') return Number(value.replace(/inf(inity)?$/i, 'Infinity'));
  if (kind === 'boolean') return /^(1|true)$/i.test(value);
  if (kind === 'json-list') return value[0] === '[' ? frozenJson(value) : Object.freeze([value]);
  return Object.freeze(value.split(kind.separator).flatMap((item) => item.trim() || []));
}

/** The fields of one row of a reply. */
export function recordOf(row: Value, kinds: KindsByName): object {
  const pairs = (entryOf(row, 'extra_attributes') ?? []) as [string, Value][];
  return Object.freeze(Object.fromEntries(pairs.map(([name, value]) => [name, readValue(value, kinds.get(name))])));
}

export function jsonDocumentOf(row: Value): unknown {
  const text = entryOf(entryOf(row, 'extra_attributes'), '$');
  if (typeof text !== 'string') throw new TypeError('the index is not one of JSON documents');
  return frozenJson(text);
}

function remembering<T>(read: (value: Value) => T): (value: Value) => T {
  const known = new WeakMap<object, T>();
  return (value) => {
    if (!known.has(value as object)) known.set(value as object, read(value));
    return known.get(value as object) as T;
  };
}

/** A watch keeps each part of a reply that did not change as the same object. So what is made of that part stays too. */
export function rowsReader<Row>(readRow: (row: Value) => Row): (reply: Value) => Rows<Row> {
  const readOnce = remembering(readRow);
  const readRows = remembering((rows) => Object.freeze((rows as Value[]).map(readOnce)));
  return remembering((reply) =>
    Object.freeze({
      total: entryOf(reply, 'total_results') as number,
      rows: readRows(entryOf(reply, 'results') ?? []),
    }),
  );
}

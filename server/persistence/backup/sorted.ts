// Sorts the keys of a table of any size in short steps: a run at a time, and then a lazy merge of the runs.

import type { Bytes } from '../../structures/bytes.js';
import type { Slotted } from '../../structures/dict.js';

/** About two milliseconds of sorting. */
const RUN_KEYS = 4096;

/** Stands in a sequence where work was done that gave no item, so that its reader can let other work run. */
export const PAUSE = Symbol('pause');
export type Pausing<T> = Iterable<T | typeof PAUSE>;

/** In byte order. The table must not change meanwhile. */
export function* sortedKeys(table: Slotted): Pausing<Bytes> {
  const runs: Bytes[][] = [];
  for (let slot = 0; slot < table.size; ) {
    if (slot > 0) yield PAUSE;
    const run: Bytes[] = [];
    while (slot < table.size && run.length < RUN_KEYS) run.push(table.keyAt(slot++));
    runs.push(run.sort());
  }
  if (runs.length > 0) yield* mergeAll(runs);
}

function mergeAll(runs: readonly Bytes[][]): IterableIterator<Bytes> {
  if (runs.length === 1) return runs[0].values();
  const half = runs.length >>> 1;
  return merge(mergeAll(runs.slice(0, half)), mergeAll(runs.slice(half)));
}

function* merge(left: IterableIterator<Bytes>, right: IterableIterator<Bytes>): IterableIterator<Bytes> {
  let next = right.next();
  for (const key of left) {
    for (; !next.done && next.value < key; next = right.next()) yield next.value;
    yield key;
  }
  if (!next.done) yield next.value;
  yield* right;
}

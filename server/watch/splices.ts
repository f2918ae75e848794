import type { Bytes } from '../structures/bytes.js';

/** Clients spread a splice into call arguments, of which an engine takes only so many. */
const ROWS_PER_SPLICE_MAX = 4096;
/** Splices that bring every row of a longer result anew are replaced by the result. */
const FULLY_SPLICED_ROWS_MAX = 16;

export const REPLACED = Symbol('replaced');

/** How a result changed: by splices (their JSON, joined by commas), as a whole, or not at all. */
export type Delta = Bytes | typeof REPLACED | undefined;

/** Gathers the splices of one change. Each index counts in the rows as the splices before it left them. */
export class Splices {
  #json: Bytes = '';
  #insertedRows = 0;

  add(index: number, removeCount: number, rows: readonly Bytes[]): void {
    if (rows.length > ROWS_PER_SPLICE_MAX) {
      for (let at = 0; at < rows.length; at += ROWS_PER_SPLICE_MAX) {
        this.add(index + at, at === 0 ? removeCount : 0, rows.slice(at, at + ROWS_PER_SPLICE_MAX));
      }
    } else if (removeCount > 0 || rows.length > 0) {
      const inserted = rows.length > 0 ? `,${rows.join(',')}` : '';
      this.#json += `${this.#json === '' ? '' : ','}[${index},${removeCount}${inserted}]`;
      this.#insertedRows += rows.length;
    }
  }

  toDelta(rowCount: number): Delta {
    if (this.#json === '') return undefined;
    return this.#insertedRows > FULLY_SPLICED_ROWS_MAX && this.#insertedRows >= rowCount ? REPLACED : this.#json;
  }
}

/** How many rows two lists share at their start, and how many of the rest at their end. */
export function sharedEnds<T>(a: readonly T[], b: readonly T[], same: (a: T, b: T) => boolean): [number, number] {
  const shorter = Math.min(a.length, b.length);
  let head = 0;
  while (head < shorter && same(a[head], b[head])) head++;
  let tail = 0;
  while (head + tail < shorter && same(a[a.length - 1 - tail], b[b.length - 1 - tail])) tail++;
  return [head, tail];
}

// How an index stores a document: one cell for each field. The usual values, one number or one plain tag, are the cell itself.

import { type Bytes, heapBytesOf } from '../bytes.js';
import type { IndexedDocument, Point } from './document.js';

const NONE: readonly never[] = [];
const DOCUMENT_BYTES = 104;
const CELL_BYTES = 8;
const ARRAY_BYTES = 48;
const VALUES_BYTES = 64;
const BOXED_NUMBER_BYTES = 16;
const POINT_BYTES = 72;

/** A field's values, where they take more than a bare cell. */
export class Values {
  constructor(
    /** What they were made from. While that stays the same, a new document takes over this very object. */
    readonly source: unknown,
    readonly sortValue: number | Bytes | undefined,
    /** Tags, numbers, points or words. A single tag has no array around it. */
    readonly items: Bytes | readonly Bytes[] | readonly number[] | readonly Point[],
    /** How much text they were made from. */
    readonly textBytes: number,
    /** Only for text. */
    readonly stems?: readonly Bytes[],
  ) {}

  /** Terms are counted with their postings, and the source with its key. */
  get memoryBytes(): number {
    const { items, stems, sortValue, source } = this;
    let bytes = VALUES_BYTES;
    if (Array.isArray(source)) bytes += ARRAY_BYTES + source.length * CELL_BYTES;
    if (typeof sortValue === 'string' && sortValue !== source && sortValue !== items) bytes += heapBytesOf(sortValue);
    if (typeof items === 'string') return bytes;
    bytes += ARRAY_BYTES + items.length * (typeof items[0] === 'object' ? CELL_BYTES + POINT_BYTES : CELL_BYTES);
    return stems && stems !== items ? bytes + ARRAY_BYTES + stems.length * CELL_BYTES : bytes;
  }
}

export type Cell = undefined | number | Bytes | Values;

/** How many terms, numbers and points enter or leave their postings at most, where one document takes another's place. */
export function postingsChanged(before: StoredDocument | undefined, after: StoredDocument | undefined): number {
  const countOf = (cell: Cell): number =>
    typeof cell === 'object' && typeof cell.items === 'object' ? cell.items.length : Number(cell !== undefined);
  let count = 0;
  for (const at of (before ?? after)?.cells.keys() ?? []) {
    const [old, fresh] = [before?.cells[at], after?.cells[at]];
    if (old !== fresh) count += countOf(old) + countOf(fresh);
  }
  return count;
}

export class StoredDocument implements IndexedDocument {
  /** Where the schema has a LANGUAGE_FIELD, one more cell holds the language. */
  constructor(
    readonly key: Bytes,
    readonly cells: readonly Cell[],
    readonly score: number,
    readonly wordCount: number,
  ) {}

  get memoryBytes(): number {
    let bytes = DOCUMENT_BYTES + this.cells.length * CELL_BYTES;
    for (const cell of this.cells) {
      if (typeof cell === 'object') bytes += cell.memoryBytes;
      else if (typeof cell === 'number' && cell !== (cell | 0)) bytes += BOXED_NUMBER_BYTES;
    }
    return bytes;
  }

  has(field: number): boolean {
    return this.cells[field] !== undefined;
  }

  tags(field: number): readonly Bytes[] {
    return this.#items(field) as readonly Bytes[];
  }

  hasTag(field: number, tag: Bytes): boolean {
    const cell = this.cells[field];
    const items = typeof cell === 'object' ? cell.items : cell;
    return typeof items === 'object' ? (items as readonly Bytes[]).includes(tag) : items === tag;
  }

  numbers(field: number): readonly number[] {
    return this.#items(field) as readonly number[];
  }

  points(field: number): readonly Point[] {
    return this.#items(field) as readonly Point[];
  }

  words(field: number): readonly Bytes[] {
    return this.#items(field) as readonly Bytes[];
  }

  stems(field: number): readonly Bytes[] {
    const cell = this.cells[field];
    return (typeof cell === 'object' && cell.stems) || NONE;
  }

  sortValue(field: number): number | Bytes | undefined {
    const cell = this.cells[field];
    return typeof cell === 'object' ? cell.sortValue : cell;
  }

  #items(field: number): readonly unknown[] {
    const cell = this.cells[field];
    if (cell === undefined) return NONE;
    const items = typeof cell === 'object' ? cell.items : cell;
    return typeof items === 'object' ? items : [items];
  }
}

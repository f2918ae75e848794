// What a query may ask of an index. Nothing may write to the store while one of these iterables is being read.

import type { Bytes } from '../bytes.js';
import type { IndexedDocument } from './document.js';
import type { ReadonlyNumberColumn } from './number-column.js';
import type { Schema } from './schema.js';

/** The small numbers by which an index knows its documents, in ascending order. */
export type IdChunks = readonly (readonly number[])[];

/** Distinct documents, in no fixed order. */
export interface Postings extends Iterable<IndexedDocument> {
  /** In O(1). */
  readonly size: number;
  /** Where the index keeps them as a list. They include the keys in transit. */
  readonly ids?: IdChunks;
}

/** The tags, words or stems of one field. */
export interface Terms {
  readonly size: number;
  /** Whether any document has more than one. */
  readonly hasRepeats: boolean;
  /** Empty for a term that no document has. */
  postings(term: Bytes): Postings;
  /** In byte order. The empty prefix gives all. */
  startingWith(prefix: Bytes): Iterable<Bytes>;
}

export interface NumberEntry {
  readonly value: number;
  readonly document: IndexedDocument;
}

/** The numbers of one field, ordered by value and then by key. A document is there once for each of its numbers. */
export interface Numbers {
  readonly size: number;
  /** Whether any document has more than one. */
  readonly hasRepeats: boolean;
  readonly column: ReadonlyNumberColumn;
  /** How many entries come before this one, which need not be present. Without a key: how many are smaller. O(log n). */
  countBefore(value: number, key?: Bytes): number;
  /** How many entries are smaller or equal. O(log n). */
  countUpTo(value: number): number;
  /** The entries of the ranks `[from, to)`, read as they are asked for. */
  entries(from: number, to: number, direction?: 'ascending' | 'descending'): Iterable<NumberEntry>;
}

export interface ReadonlySearchIndex {
  readonly schema: Schema;
  /**
   * False while a cluster's group holds keys that are in transit. Every lookup and iterable leaves those out, but sizes,
   * counts and ranks include them. They are then good for planning, and not for a total or an offset.
   */
  readonly hasExactCounts: boolean;
  /** The sum of the documents' `wordCount`. */
  readonly wordCount: number;
  readonly documents: Postings;
  document(key: Bytes): IndexedDocument | undefined;
  documentWithId(id: number): IndexedDocument | undefined;
  /** A TAG field's tags, or a TEXT field's words. */
  terms(field: number): Terms;
  /** A TEXT field's stems, where they differ from their words. So the documents with a stem are those here and in `terms`. */
  stems(field: number): Terms;
  /** A NUMERIC field's numbers, or a GEO field's latitudes. */
  numbers(field: number): Numbers;
  /** The numbers of just the documents with a tag. Only a common tag has them, for a SORTABLE field without repeats. */
  numbersWithTag(field: number, tagField: number, tag: Bytes): Numbers | undefined;
  /** The documents without a value for an INDEXMISSING field. */
  missing(field: number): Postings;
}

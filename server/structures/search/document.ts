import type { Bytes } from '../bytes.js';

export interface Point {
  readonly longitude: number;
  readonly latitude: number;
}

/** Stands between the words of two values of one JSON field, so that no phrase spans both. No word equals it. */
export const VALUE_BREAK: Bytes = '\x00';

/**
 * What one index knows of one key. It never changes: a write makes a new one.
 *
 * Each method takes a field's position. It gives an empty list where the key has no value for that field.
 */
export interface IndexedDocument {
  readonly key: Bytes;
  /** From SCORE_FIELD, or else the schema's. */
  readonly score: number;
  /** How many words its text fields hold, without stop words. */
  readonly wordCount: number;
  /** Whether the key has a value for the field, even an empty one. */
  has(field: number): boolean;
  /** Distinct, and in lower case unless the field is CASESENSITIVE. Under INDEXEMPTY one may be empty. */
  tags(field: number): readonly Bytes[];
  /** As `tags(field).includes(tag)`, and allocates nothing. */
  hasTag(field: number, tag: Bytes): boolean;
  /** Distinct. Only a JSON field can have several. */
  numbers(field: number): readonly number[];
  points(field: number): readonly Point[];
  /**
   * In the order of the text, in lower case and without stop words, so a word's index is its position. Under INDEXEMPTY,
   * an empty text is one empty word.
   */
  words(field: number): readonly Bytes[];
  /** The stem of each of `words`, at the same index. Under NOSTEM these are the words. */
  stems(field: number): readonly Bytes[];
  /**
   * What SORTBY compares: a NUMERIC field's first number, or any other's first text. As in RediSearch, the text of a
   * SORTABLE field is in lower case unless the field is UNF.
   */
  sortValue(field: number): number | Bytes | undefined;
}

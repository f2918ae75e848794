// The contents of one index: its documents, and the postings of each field.
//
// A key keeps one small id while it is in the index, so a write touches only the postings of the fields that it changed.
// All parts are copy-on-write, so a clone costs by their page tables.

import { type Bytes, heapBytesOf } from '../bytes.js';
import { DICT_ENTRY_BYTES, Dict } from '../dict.js';
import { PagedArray } from '../paged-array.js';
import { type IndexedDocument, VALUE_BREAK } from './document.js';
import { NumberPostings, TermPostings } from './postings.js';
import type { Field, Schema } from './schema.js';
import type { StoredDocument } from './stored-document.js';
import { TagOrders } from './tag-orders.js';

const NONE: readonly never[] = [];
/** The one term of the postings of the documents that lack a field. */
export const MISSING: Bytes = '';
const EMPTY_INDEX_BYTES = 2000;
const EMPTY_FIELD_BYTES = 1000;
/** A key's entry, and its document's cell. */
const ID_BYTES = DICT_ENTRY_BYTES + 10;

/** A key under an index has a document, or the reason why its values cannot be indexed, or neither if it is left out. */
export type Indexing = StoredDocument | Bytes | undefined;

export interface FieldPostings {
  readonly terms: TermPostings | undefined;
  readonly stems: TermPostings | undefined;
  readonly numbers: NumberPostings | undefined;
  readonly missing: TermPostings | undefined;
  readonly orders: TagOrders | undefined;
}

function postingsFor(schema: Schema, field: Field): FieldPostings {
  const { type, indexesMissing } = field;
  return {
    terms: type === 'TAG' || type === 'TEXT' ? new TermPostings() : undefined,
    stems: type === 'TEXT' ? new TermPostings() : undefined,
    numbers: type === 'NUMERIC' || type === 'GEO' ? new NumberPostings() : undefined,
    missing: indexesMissing ? new TermPostings() : undefined,
    orders: TagOrders.of(schema, field),
  };
}

function bytesOfPostings({ terms, stems, numbers, missing }: FieldPostings): number {
  return (
    (terms?.memoryBytes ?? 0) + (stems?.memoryBytes ?? 0) + (numbers?.memoryBytes ?? 0) + (missing?.memoryBytes ?? 0)
  );
}

export class SearchIndex {
  /** The store's: tells whether a fork may hold this index too. */
  generation = 0;
  /** The store's: the keys of the slots below this are yet to be indexed. */
  unscannedSlots = 0;
  wordCount = 0;
  memoryBytes: number;

  constructor(
    readonly schema: Schema,
    readonly fields: readonly FieldPostings[] = schema.fields.map((field) => postingsFor(schema, field)),
    readonly ids = new Dict<number>(),
    /** By id. */
    readonly documents = new PagedArray<StoredDocument | undefined>(),
    private readonly freeIds = new PagedArray<number>(),
    /** Why keys could not be indexed. */
    readonly failures = new Dict<Bytes>(),
  ) {
    this.memoryBytes = EMPTY_INDEX_BYTES + fields.length * EMPTY_FIELD_BYTES;
  }

  document(key: Bytes): StoredDocument | undefined {
    const id = this.ids.get(key);
    return id === undefined ? undefined : this.documents.get(id);
  }

  indexingOf(key: Bytes): Indexing {
    return this.document(key) ?? this.failures.get(key);
  }

  /** Setting what `indexingOf` gave before takes the change back. */
  set(key: Bytes, indexing: Indexing): void {
    const isFailure = typeof indexing === 'string';
    if (isFailure || this.failures.size > 0) this.#setFailure(key, isFailure ? indexing : undefined);
    const after = isFailure ? undefined : indexing;
    const slot = this.ids.slotOf(key);
    if (slot < 0 && !after) return;
    const id = slot < 0 ? this.#addKey(key) : this.ids.valueAt(slot);
    const before = this.documents.get(id);
    this.documents.set(id, after);
    for (const field of this.schema.fields) {
      if (!before || !after || before.cells[field.position] !== after.cells[field.position])
        this.#repost(field, id, key, before, after);
    }
    for (const { orders, terms } of this.fields) {
      if (!orders || !terms) continue;
      this.memoryBytes -= orders.memoryBytes;
      orders.update(id, before, after, terms, this.documents);
      this.memoryBytes += orders.memoryBytes;
    }
    this.wordCount += (after?.wordCount ?? 0) - (before?.wordCount ?? 0);
    this.memoryBytes += (after ? ID_BYTES + after.memoryBytes : 0) - (before ? ID_BYTES + before.memoryBytes : 0);
    if (after) return;
    this.ids.swapRemove(slot);
    if (id === this.documents.length - 1) this.documents.pop();
    else this.freeIds.push(id);
  }

  clone(): SearchIndex {
    const fields = this.fields.map(({ terms, stems, numbers, missing, orders }) => ({
      terms: terms?.clone(),
      stems: stems?.clone(),
      numbers: numbers?.clone(),
      missing: missing?.clone(),
      orders: orders?.clone(),
    }));
    const { schema, ids, documents, freeIds, failures } = this;
    const copy = new SearchIndex(schema, fields, ids.clone(), documents.clone(), freeIds.clone(), failures.clone());
    copy.unscannedSlots = this.unscannedSlots;
    copy.wordCount = this.wordCount;
    copy.memoryBytes = this.memoryBytes;
    return copy;
  }

  #addKey(key: Bytes): number {
    const id = this.freeIds.length > 0 ? this.freeIds.pop() : this.documents.length;
    if (id === this.documents.length) this.documents.push(undefined);
    this.ids.append(key, id);
    return id;
  }

  #setFailure(key: Bytes, reason: Bytes | undefined): void {
    const before = this.failures.delete(key);
    if (before !== undefined) this.memoryBytes -= DICT_ENTRY_BYTES + heapBytesOf(before);
    if (reason === undefined) return;
    this.failures.append(key, reason);
    this.memoryBytes += DICT_ENTRY_BYTES + heapBytesOf(reason);
  }

  #repost(field: Field, id: number, key: Bytes, before?: IndexedDocument, after?: IndexedDocument): void {
    const postings = this.fields[field.position];
    this.memoryBytes -= bytesOfPostings(postings);
    postings.terms?.replace(termsOf(field, before), termsOf(field, after), id);
    postings.stems?.replace(stemsOf(field, before), stemsOf(field, after), id);
    postings.numbers?.replace(numbersOf(field, before), numbersOf(field, after), key, id);
    postings.missing?.replace(absenceOf(field, before), absenceOf(field, after), id);
    this.memoryBytes += bytesOfPostings(postings);
  }
}

// What a document is listed under, each once.

function termsOf({ type, position }: Field, document: IndexedDocument | undefined): readonly Bytes[] {
  if (!document) return NONE;
  if (type === 'TAG') return document.tags(position);
  const words = new Set(document.words(position));
  words.delete(VALUE_BREAK);
  return [...words];
}

function stemsOf({ position }: Field, document: IndexedDocument | undefined): readonly Bytes[] {
  if (!document) return NONE;
  const [words, stems] = [document.words(position), document.stems(position)];
  return words === stems ? NONE : [...new Set(stems.filter((stem, at) => stem !== words[at]))];
}

function numbersOf({ type, position }: Field, document: IndexedDocument | undefined): readonly number[] {
  if (!document) return NONE;
  if (type === 'NUMERIC') return document.numbers(position);
  return [...new Set(document.points(position).map(({ latitude }) => latitude))];
}

function absenceOf({ position }: Field, document: IndexedDocument | undefined): readonly Bytes[] {
  return document && !document.has(position) ? [MISSING] : NONE;
}

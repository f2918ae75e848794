// An index as queries read it.

import type { Bytes } from '../bytes.js';
import type { IndexedDocument } from './document.js';
import { chunksOf, type IdSet, sizeOfIds } from './id-set.js';
import { NumberPostings, TermPostings } from './postings.js';
import type { NumberEntry, Numbers, Postings, ReadonlySearchIndex, Terms } from './readonly-index.js';
import type { Schema } from './schema.js';
import { MISSING, type SearchIndex } from './search-index.js';
import type { Ordering } from './tag-orders.js';

/** For a field of another type. */
const NO_TERMS = new TermPostings();
const NO_NUMBERS = new NumberPostings();
/** This many numbers are read for each walk down their tree. */
const NUMBERS_PER_STEP = 32;
const float = new Float64Array(1);
const floatBits = new BigInt64Array(float.buffer);

/** The next larger double. */
function justAbove(value: number): number {
  if (value === 0) return Number.MIN_VALUE;
  float[0] = value;
  floatBits[0] += value > 0 ? 1n : -1n;
  return float[0];
}

export class IndexView implements ReadonlySearchIndex {
  /** `shows` is given where some keys must not be seen. */
  constructor(
    private readonly index: SearchIndex,
    private readonly shows?: (key: Bytes) => boolean,
  ) {}

  get schema(): Schema {
    return this.index.schema;
  }

  get hasExactCounts(): boolean {
    return !this.shows;
  }

  get wordCount(): number {
    return this.index.wordCount;
  }

  get documents(): Postings {
    return { size: this.index.ids.size, [Symbol.iterator]: () => this.#allDocuments() };
  }

  document(key: Bytes): IndexedDocument | undefined {
    return this.shows && !this.shows(key) ? undefined : this.index.document(key);
  }

  documentWithId(id: number): IndexedDocument | undefined {
    const document = this.index.documents.get(id);
    return document && this.shows && !this.shows(document.key) ? undefined : document;
  }

  terms(field: number): Terms {
    return this.#termsOf(this.index.fields[field].terms);
  }

  stems(field: number): Terms {
    return this.#termsOf(this.index.fields[field].stems);
  }

  missing(field: number): Postings {
    return this.#postingsOf(this.index.fields[field].missing?.ids.get(MISSING));
  }

  numbers(field: number): Numbers {
    const numbers = this.index.fields[field].numbers ?? NO_NUMBERS;
    return this.#numbersOf(numbers, numbers);
  }

  numbersWithTag(field: number, tagField: number, tag: Bytes): Numbers | undefined {
    const { numbers } = this.index.fields[field];
    const ordering = this.index.fields[tagField].orders?.get(tag, field);
    return ordering && numbers?.repeatCount === 0 ? this.#numbersOf(numbers, ordering) : undefined;
  }

  #numbersOf(numbers: NumberPostings, ordering: Ordering): Numbers {
    const { tree, entryCount } = ordering;
    return {
      size: entryCount,
      hasRepeats: numbers.repeatCount > 0,
      column: numbers.column,
      countBefore: (value, key = '') => tree.countBefore(value, key),
      countUpTo: (value) => (value === Infinity ? entryCount : tree.countBefore(justAbove(value), '')),
      entries: (from, to, direction) =>
        this.#entries(ordering, Math.max(0, from), Math.min(to, entryCount), direction === 'descending'),
    };
  }

  #termsOf(terms = NO_TERMS): Terms {
    return {
      size: terms.ids.size,
      hasRepeats: terms.repeatCount > 0,
      postings: (term) => this.#postingsOf(terms.ids.get(term)),
      startingWith: (prefix) => this.#termsStartingWith(terms, prefix),
    };
  }

  #postingsOf(ids: IdSet | undefined): Postings {
    return { size: sizeOfIds(ids), ids: chunksOf(ids), [Symbol.iterator]: () => this.#documentsOf(ids) };
  }

  *#allDocuments(): Generator<IndexedDocument> {
    const { index, shows } = this;
    for (let id = 0; id < index.documents.length; id++) {
      const document = index.documents.get(id);
      if (document && (!shows || shows(document.key))) yield document;
    }
  }

  *#documentsOf(ids: IdSet | undefined): Generator<IndexedDocument> {
    const { index, shows } = this;
    for (const chunk of chunksOf(ids)) {
      for (let at = 0; at < chunk.length; at++) {
        const document = index.documents.get(chunk[at]);
        if (document && (!shows || shows(document.key))) yield document;
      }
    }
  }

  *#termsStartingWith({ ids }: TermPostings, prefix: Bytes): Generator<Bytes> {
    for (const term of ids.keys(ids.countBefore(prefix))) {
      if (!term.startsWith(prefix)) return;
      if (!this.shows || !this.#documentsOf(ids.get(term)).next().done) yield term;
    }
  }

  *#entries({ tree }: Ordering, from: number, to: number, isDescending: boolean): Generator<NumberEntry> {
    for (let done = 0; done < to - from; done += NUMBERS_PER_STEP) {
      const entries = isDescending
        ? tree.slice(Math.max(from, to - done - NUMBERS_PER_STEP), to - done).reverse()
        : tree.slice(from + done, Math.min(to, from + done + NUMBERS_PER_STEP));
      for (const { score, member } of entries) {
        const document = this.document(member);
        if (document) yield { value: score, document };
      }
    }
  }
}

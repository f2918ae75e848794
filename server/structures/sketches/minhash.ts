// A MinHash signature (Broder): for each of many hash functions, the extreme value over a set's items. Two sets agree
// on one with a probability that equals their Jaccard similarity.
//
// The extreme kept here is the largest, so that a blank table stands for the empty set.

import type { Bytes } from '../bytes.js';
import { Cells } from './cells.js';
import { Digest } from './hashing.js';
import { checkLimit } from './limits.js';
import { type Reading, Sketch, type SketchCodec, sketchCodec } from './sketch.js';

/** Each is computed for every item. That many give a standard error of at most 0.004. */
export const SIGNATURE_HASHES_MAX = 2 ** 14;

export type ReadonlyMinHash = Reading<MinHash, 'hashes' | 'extremeAt' | 'similarityTo'>;

export class MinHash extends Sketch {
  constructor(private readonly table: Cells) {
    super();
  }

  static create(hashes: number): MinHash {
    checkLimit('the number of hashes', hashes, SIGNATURE_HASHES_MAX);
    return new MinHash(Cells.blank(hashes, 32));
  }

  get typeName(): string {
    return 'MinHash-TYPE';
  }

  get codec(): SketchCodec<MinHash> {
    return minHashCodec;
  }

  get numbers(): number[] {
    return [this.hashes];
  }

  get tables(): Cells[] {
    return [this.table];
  }

  get hashes(): number {
    return this.table.length;
  }

  extremeAt(which: number): number {
    return this.table.get(which);
  }

  /** To one with as many hashes. An empty set is like no other, not even another empty one. */
  similarityTo(other: ReadonlyMinHash): number {
    let agreements = 0;
    for (let which = 0; which < this.hashes; which++) {
      const extreme = this.extremeAt(which);
      if (extreme > 0 && extreme === other.extremeAt(which)) agreements++;
    }
    return agreements / this.hashes;
  }

  /** Returns whether the signature changed. */
  add(item: Bytes): boolean {
    const digest = new Digest(item);
    const { revision } = this;
    for (let which = 0; which < this.hashes; which++) this.#raise(which, digest.word(which) || 1);
    return this.revision !== revision;
  }

  /** Becomes the signature of the union with one that has as many hashes. */
  merge(other: ReadonlyMinHash): void {
    for (let which = 0; which < this.hashes; which++) this.#raise(which, other.extremeAt(which));
  }

  #raise(which: number, value: number): void {
    if (value <= this.table.get(which)) return;
    this.table.set(which, value);
    this.changed();
  }
}

export const minHashCodec = sketchCodec<MinHash>(
  'tw-minhsh',
  (fields, table) => new MinHash(table(fields.integer('the number of hashes', 1, SIGNATURE_HASHES_MAX), 32)),
);

// A cuckoo filter (Fan and others) that grows by adding layers. An item is a fingerprint of one byte, never zero, in
// one of two buckets. Each of the two follows from the other and the fingerprint, so a fingerprint can be moved.
//
// Layers have a power of two of buckets, and never shrink from one to the next. So two items that look alike in a
// layer look alike in all earlier ones, and a deletion that starts from the last layer leaves every other item found.

import type { Bytes } from '../bytes.js';
import { DamagedValue } from '../extension/index.js';
import { Cells } from './cells.js';
import { Dice, Digest, WORD_MAX } from './hashing.js';
import { checkBytes, EXPANSION_MAX, SKETCH_BYTES_MAX, saturated } from './limits.js';
import { type Reading, Sketch, type SketchCodec, sketchCodec } from './sketch.js';

/** RedisBloom's limits. With that many layers, the filter is full. */
export const CUCKOO_LAYERS_MAX = 32;
export const BUCKET_SIZE_MAX = 255;
export const MOVES_MAX = 65535;
/** What a move costs beside the search of a bucket. */
const MOVE_STEPS = 8;
const STATE_BYTES = 100;
const EMPTY = 0;

export interface CuckooOptions {
  readonly capacity: number;
  readonly bucketSize: number;
  /** How many fingerprints an insertion may move before it gives a layer up. */
  readonly movesMax: number;
  /** How many times larger each layer is than the last. 0 for a filter that does not grow. */
  readonly expansion: number;
}

interface State extends Omit<CuckooOptions, 'capacity'> {
  count: number;
  deletions: number;
  readonly dice: Dice;
}

export type Insertion = 'added' | 'present' | 'full';

/** Writes in their order, so that they can be taken back. */
type Trail = { readonly layer: Cells; readonly slot: number; readonly before: number }[];

function powerOfTwoFrom(value: number): number {
  return value <= 1 ? value : 2 ** (32 - Math.clz32(value - 1));
}

function fingerprintOf(digest: Digest): number {
  return 1 + digest.below(1, 255);
}

function undo(trail: Trail, length: number): void {
  for (const { layer, slot, before } of trail.splice(length).reverse()) layer.set(slot, before);
}

export type ReadonlyCuckooFilter = Reading<
  CuckooFilter,
  'has' | 'countOf' | 'state' | 'buckets' | 'stepsPerItem' | 'numbers' | 'tables'
>;

export class CuckooFilter extends Sketch {
  readonly #state: State;

  constructor(
    state: State,
    private readonly layers: Cells[],
  ) {
    super();
    this.#state = state;
  }

  /** The buckets and the expansion are rounded up to powers of two. */
  static create({ capacity, bucketSize, movesMax, expansion }: CuckooOptions): CuckooFilter {
    const layer = Cells.blank(powerOfTwoFrom(Math.floor(capacity / bucketSize)) * bucketSize, 8);
    const state = {
      bucketSize,
      movesMax,
      expansion: powerOfTwoFrom(expansion),
      count: 0,
      deletions: 0,
      dice: new Dice(),
    };
    return new CuckooFilter(state, [layer]);
  }

  get typeName(): string {
    return 'MBbloomCF';
  }

  get codec(): SketchCodec<CuckooFilter> {
    return cuckooCodec;
  }

  get numbers(): number[] {
    const { bucketSize, movesMax, expansion, count, deletions, dice } = this.#state;
    return [bucketSize, movesMax, expansion, count, deletions, dice.state, this.buckets, this.layers.length];
  }

  get tables(): readonly Cells[] {
    return this.layers;
  }

  override get memoryBytes(): number {
    return super.memoryBytes + STATE_BYTES;
  }

  get state(): Readonly<Omit<State, 'dice'>> {
    return this.#state;
  }

  /** Of the first layer. */
  get buckets(): number {
    return this.layers[0].length / this.#state.bucketSize;
  }

  get stepsPerItem(): number {
    return 2 * this.#state.bucketSize * this.layers.length;
  }

  /** At worst, when all layers have been added and every move is tried. */
  get stepsPerInsertion(): number {
    const { bucketSize, movesMax } = this.#state;
    return 2 * bucketSize * CUCKOO_LAYERS_MAX + movesMax * (bucketSize + MOVE_STEPS);
  }

  has(item: Bytes): boolean {
    const digest = new Digest(item);
    const fingerprint = fingerprintOf(digest);
    return this.#locate(digest, fingerprint) !== undefined;
  }

  countOf(item: Bytes): number {
    const digest = new Digest(item);
    const fingerprint = fingerprintOf(digest);
    const { bucketSize } = this.#state;
    let count = 0;
    for (const layer of this.layers) {
      const first = this.#bucketOf(layer, digest.word(0));
      for (const bucket of new Set([first, this.#otherBucket(layer, first, fingerprint)])) {
        for (let i = 0; i < bucketSize; i++) if (layer.get(bucket * bucketSize + i) === fingerprint) count++;
      }
    }
    return count;
  }

  /** An item that finds no room changes nothing. If memory for a new layer is refused, none of them does. */
  addAll(items: readonly Bytes[], onlyIfAbsent: boolean): Insertion[] {
    const state = this.#state;
    const [trail, layerCount, diceState]: [Trail, number, number] = [[], this.layers.length, state.dice.state];
    try {
      const insertions = items.map((item) => this.#add(new Digest(item), onlyIfAbsent, trail));
      for (const insertion of insertions) if (insertion === 'added') state.count = saturated(state.count + 1);
      // Only now, since a command that has changed data is refused no memory.
      if (trail.length > 0) this.changed();
      return insertions;
    } catch (error) {
      undo(trail, 0);
      this.layers.length = layerCount;
      state.dice.state = diceState;
      throw error;
    }
  }

  /** Removes one copy. Returns whether there was one. */
  delete(item: Bytes): boolean {
    const digest = new Digest(item);
    const found = this.#locate(digest, fingerprintOf(digest));
    if (!found) return false;
    found.layer.set(found.slot, EMPTY);
    this.#state.count = saturated(this.#state.count - 1);
    this.#state.deletions = saturated(this.#state.deletions + 1);
    this.changed();
    return true;
  }

  #add(digest: Digest, onlyIfAbsent: boolean, trail: Trail): Insertion {
    const fingerprint = fingerprintOf(digest);
    if (onlyIfAbsent && this.#locate(digest, fingerprint)) return 'present';
    let free = this.#locate(digest, EMPTY);
    if (!free && this.#displace(digest, trail)) return 'added';
    if (!free && this.#grow()) free = this.#locate(digest, EMPTY);
    if (!free) return 'full';
    trail.push({ layer: free.layer, slot: free.slot, before: EMPTY });
    free.layer.set(free.slot, fingerprint);
    return 'added';
  }

  /** A slot with this content in one of the item's buckets, in the latest layer that has one. */
  #locate(digest: Digest, content: number): { layer: Cells; slot: number } | undefined {
    const [word, fingerprint] = [digest.word(0), fingerprintOf(digest)];
    for (let index = this.layers.length - 1; index >= 0; index--) {
      const layer = this.layers[index];
      const bucket = this.#bucketOf(layer, word);
      let slot = this.#slotIn(layer, bucket, content);
      if (slot < 0) slot = this.#slotIn(layer, this.#otherBucket(layer, bucket, fingerprint), content);
      if (slot >= 0) return { layer, slot };
    }
    return undefined;
  }

  /** Puts the item in the last layer by moving others along a random walk. A walk that fails is taken back whole. */
  #displace(digest: Digest, trail: Trail): boolean {
    const { bucketSize, movesMax, dice } = this.#state;
    const layer = this.layers[this.layers.length - 1];
    const [trailLength, diceState] = [trail.length, dice.state];
    let homeless = fingerprintOf(digest);
    let bucket = this.#bucketOf(layer, digest.word(0));
    for (let moves = 0; moves <= movesMax; moves++) {
      const free = this.#slotIn(layer, bucket, EMPTY);
      const slot = free >= 0 ? free : bucket * bucketSize + dice.below(bucketSize);
      const before = layer.get(slot);
      trail.push({ layer, slot, before });
      layer.set(slot, homeless);
      if (before === EMPTY) return true;
      homeless = before;
      bucket = this.#otherBucket(layer, bucket, homeless);
    }
    undo(trail, trailLength);
    dice.state = diceState;
    return false;
  }

  #grow(): boolean {
    const layers = this.layers;
    const length = layers[layers.length - 1].length * this.#state.expansion;
    const bytes = layers.reduce((sum, layer) => sum + layer.bytes, length);
    if (length === 0 || layers.length === CUCKOO_LAYERS_MAX || bytes > SKETCH_BYTES_MAX) return false;
    layers.push(Cells.blank(length, 8));
    return true;
  }

  #bucketOf(layer: Cells, word: number): number {
    return word & (layer.length / this.#state.bucketSize - 1);
  }

  /** The odd offset makes it another bucket, in any layer that has two. */
  #otherBucket(layer: Cells, bucket: number, fingerprint: number): number {
    return this.#bucketOf(layer, bucket ^ ((Math.imul(fingerprint, 0x5bd1e995) >>> 3) | 1));
  }

  #slotIn(layer: Cells, bucket: number, content: number): number {
    const { bucketSize } = this.#state;
    for (let slot = bucket * bucketSize, end = slot + bucketSize; slot < end; slot++) {
      if (layer.get(slot) === content) return slot;
    }
    return -1;
  }
}

export const cuckooCodec = sketchCodec<CuckooFilter>('tw-cuckoo', (fields, table) => {
  const state = {
    bucketSize: fields.integer('the bucket size', 1, BUCKET_SIZE_MAX),
    movesMax: fields.integer('the number of moves', 1, MOVES_MAX),
    expansion: fields.integer('the expansion', 0, EXPANSION_MAX),
    count: fields.integer('the count'),
    deletions: fields.integer('the deletions'),
    dice: new Dice(fields.integer('the random state', 0, WORD_MAX)),
  };
  const { bucketSize, expansion } = state;
  const buckets = fields.integer('the number of buckets', 1, SKETCH_BYTES_MAX);
  if (buckets !== powerOfTwoFrom(buckets) || expansion !== powerOfTwoFrom(expansion)) {
    throw new DamagedValue('the number of buckets and the expansion must be powers of two');
  }
  const layerCount = fields.integer('the number of layers', 1, expansion === 0 ? 1 : CUCKOO_LAYERS_MAX);
  const lengths = [buckets * bucketSize];
  while (lengths.length < layerCount) lengths.push(lengths[lengths.length - 1] * expansion);
  checkBytes(lengths.reduce((sum, length) => sum + length));
  return new CuckooFilter(
    state,
    lengths.map((length) => table(length, 8)),
  );
});

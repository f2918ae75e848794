// A scalable Bloom filter (Almeida and others): layers of plain filters, of which only the last takes new items.
//
// Layer i has the share 1 / ((i + 1)(i + 2)) of the error rate. The shares add up to less than 1, so the rate holds
// however far the filter grows. They fall more slowly than the paper's geometric series, so late layers stay cheap.

import { willAllocateBuffers, willStore } from '../allowance.js';
import type { Bytes } from '../bytes.js';
import { fillAll, HASHES_MAX, hasAll, type Shape, shapeFor } from './bloom-shape.js';
import { bytesOfCells, Cells } from './cells.js';
import { Digest } from './hashing.js';
import { checkBytes, checkErrorRate, ERROR_RATE_MIN, EXPANSION_MAX, SKETCH_BYTES_MAX } from './limits.js';
import { type Reading, Sketch, type SketchCodec, sketchCodec } from './sketch.js';

/** Every lookup visits each. With that many, the filter is full. */
export const BLOOM_LAYERS_MAX = 256;
/** No layer within the limit of size can hold more. */
const LAYER_CAPACITY_MAX = 2 ** 31;
const LAYER_OBJECT_BYTES = 90;

export interface BloomOptions {
  readonly errorRate: number;
  readonly capacity: number;
  /** How many times larger each layer is than the last. 0 for a filter that does not scale. */
  readonly expansion: number;
}

interface Plan extends Shape {
  readonly capacity: number;
}

interface Layer {
  readonly capacity: number;
  readonly hashes: number;
  readonly table: Cells;
  count: number;
}

function planOf(index: number, capacity: number, errorRate: number, expansion: number): Plan {
  return { capacity, ...shapeFor(capacity, expansion === 0 ? errorRate : errorRate / ((index + 1) * (index + 2))) };
}

function blankLayer({ capacity, hashes, cells }: Plan): Layer {
  return { capacity, hashes, table: Cells.blank(cells, 1), count: 0 };
}

export type ReadonlyBloomFilter = Reading<
  BloomFilter,
  'has' | 'count' | 'capacity' | 'expansion' | 'stepsPerItem' | 'numbers' | 'tables'
>;

export class BloomFilter extends Sketch {
  constructor(
    readonly errorRate: number,
    readonly expansion: number,
    private readonly layers: Layer[],
  ) {
    super();
  }

  static create({ errorRate, capacity, expansion }: BloomOptions): BloomFilter {
    checkErrorRate(errorRate);
    return new BloomFilter(errorRate, expansion, [blankLayer(planOf(0, capacity, errorRate, expansion))]);
  }

  get typeName(): string {
    return 'MBbloom--';
  }

  get codec(): SketchCodec<BloomFilter> {
    return bloomCodec;
  }

  get numbers(): number[] {
    const layers = this.layers.flatMap(({ capacity, count, hashes, table }) => [capacity, count, hashes, table.length]);
    return [this.errorRate, this.expansion, this.layers.length, ...layers];
  }

  get tables(): Cells[] {
    return this.layers.map(({ table }) => table);
  }

  override get memoryBytes(): number {
    return super.memoryBytes + this.layers.length * LAYER_OBJECT_BYTES;
  }

  /** The items that were new when they came. */
  get count(): number {
    return this.layers.reduce((sum, { count }) => sum + count, 0);
  }

  get capacity(): number {
    return this.layers.reduce((sum, { capacity }) => sum + capacity, 0);
  }

  get stepsPerItem(): number {
    return this.layers.reduce((sum, { hashes }) => sum + hashes, 0);
  }

  has(item: Bytes): boolean {
    return this.#has(new Digest(item));
  }

  /** Announces the layers that so many new items would add, while that can be refused. Returns the steps per item then. */
  prepareFor(items: number): number {
    let steps = this.stepsPerItem;
    const last = this.layers[this.layers.length - 1];
    let room = last.capacity - last.count;
    if (room >= items) return steps;
    let bytes = 0;
    for (const plan of this.#comingLayers()) {
      bytes += bytesOfCells(plan.cells, 1);
      steps += plan.hashes;
      room += plan.capacity;
      if (room >= items) break;
    }
    willStore(bytes);
    willAllocateBuffers(bytes);
    return steps;
  }

  /** Whether the item is new. A filter that is full stays as it was. */
  add(item: Bytes): boolean | 'full' {
    const digest = new Digest(item);
    if (this.#has(digest)) return false;
    let layer = this.layers[this.layers.length - 1];
    if (layer.count === layer.capacity) {
      const [plan] = this.#comingLayers();
      if (!plan) return 'full';
      layer = blankLayer(plan);
      this.layers.push(layer);
    }
    fillAll(layer.table, layer.hashes, digest);
    layer.count++;
    this.changed();
    return true;
  }

  #has(digest: Digest): boolean {
    for (let index = this.layers.length - 1; index >= 0; index--) {
      const { table, hashes } = this.layers[index];
      if (hasAll(table, hashes, digest)) return true;
    }
    return false;
  }

  /** All that the limits still allow. */
  *#comingLayers(): Iterable<Plan> {
    const { errorRate, expansion } = this;
    let { capacity } = this.layers[this.layers.length - 1];
    let bytes = this.layers.reduce((sum, { table }) => sum + table.bytes, 0);
    for (let index = this.layers.length; expansion > 0 && index < BLOOM_LAYERS_MAX; index++) {
      capacity *= expansion;
      const plan = planOf(index, capacity, errorRate, expansion);
      bytes += bytesOfCells(plan.cells, 1);
      if (bytes > SKETCH_BYTES_MAX) return;
      yield plan;
    }
  }
}

export const bloomCodec = sketchCodec<BloomFilter>('tw-bloomf', (fields, table) => {
  const errorRate = fields.number('the error rate', ERROR_RATE_MIN, 1);
  const expansion = fields.integer('the expansion', 0, EXPANSION_MAX);
  const plans = Array.from({ length: fields.integer('the number of layers', 1, BLOOM_LAYERS_MAX) }, () => {
    const capacity = fields.integer("a layer's capacity", 1, LAYER_CAPACITY_MAX);
    const count = fields.integer("a layer's count", 0, capacity);
    const hashes = fields.integer("a layer's hashes", 1, HASHES_MAX);
    return { capacity, count, hashes, cells: fields.integer("a layer's bits", 1) };
  });
  checkBytes(plans.reduce((sum, { cells }) => sum + bytesOfCells(cells, 1), 0));
  const layers = plans.map(({ capacity, hashes, cells, count }) => ({
    capacity,
    hashes,
    table: table(cells, 1),
    count,
  }));
  return new BloomFilter(errorRate, expansion, layers);
});

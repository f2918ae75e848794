// Says whether memory is below a share of its limits: the heap against V8's, and all of it against the process's.
//
// A measurement includes garbage, so "no" is only ever said on the word of a full collection. Those pause the server,
// and two rules keep them rare. After one that found room, garbage may take `GARBAGE_SHARE` more before the next. After
// one that found none, the next waits until something is known to have been let go, or for a multiple of its duration.

import { getHeapStatistics } from 'node:v8';
import { collectGarbage, heapLimitBytes, MB, machineMemoryBytes } from './process.js';

const GARBAGE_SHARE = 0.05;
/** Node's own code, its stacks, and what the allocator keeps. */
const NATIVE_BYTES = 64 * MB;
/** Letting go of this share of the heap is worth a collection. */
const RELEASED_SHARE_MIN = 0.005;
const REST_MS_MIN = 250;
const REST_PER_PAUSE = 20;

/** What the server knows itself to hold. */
export interface Holdings {
  /** Copies of unsent output, which V8 does not count. */
  readonly socketBytes: number;
  /** An estimate that falls when memory is let go. */
  readonly heldBytes: number;
}

export class Usage {
  heapBytes = 0;
  offHeapBytes = 0;
}

export class MemoryGauge {
  readonly heapLimitBytes = heapLimitBytes();
  processLimitBytes = machineMemoryBytes();
  collections = 0;
  /** As last measured. */
  readonly usage = new Usage();
  /** The least that was measured since the last full collection. */
  readonly #live = new Usage();
  #heldAtCollection = 0;
  #restEndsAt = 0;

  constructor(private readonly holdings: Holdings) {}

  get smallerLimitBytes(): number {
    return Math.min(this.heapLimitBytes, this.processLimitBytes);
  }

  /** Takes a few microseconds. */
  measure(): Usage {
    const { used_heap_size, external_memory } = getHeapStatistics();
    const [usage, live] = [this.usage, this.#live];
    usage.heapBytes = used_heap_size;
    usage.offHeapBytes = external_memory + this.holdings.socketBytes + NATIVE_BYTES;
    live.heapBytes = Math.min(live.heapBytes, usage.heapBytes);
    live.offHeapBytes = Math.min(live.offHeapBytes, usage.offHeapBytes);
    return usage;
  }

  /** Of the limit that is nearer, with these bytes added. The heap has no say in what is wanted only beside it. */
  shareOf(usage: Usage, heapBytes = 0, offHeapBytes = 0): number {
    const heap = usage.heapBytes + heapBytes;
    const all = heap + usage.offHeapBytes + offHeapBytes;
    const heapShare = heapBytes === 0 && offHeapBytes > 0 ? 0 : heap / this.heapLimitBytes;
    return Math.max(heapShare, all / this.processLimitBytes);
  }

  fits(shareMax: number, heapBytes = 0, offHeapBytes = 0): boolean {
    const share = (usage: Usage): number => this.shareOf(usage, heapBytes, offHeapBytes);
    if (share(this.measure()) <= shareMax) return true;
    const liveShare = share(this.#live);
    const tolerated = liveShare <= shareMax ? Math.max(shareMax, liveShare + GARBAGE_SHARE) : shareMax;
    if (share(this.usage) <= tolerated) return true;
    if (share(new Usage()) > shareMax || (liveShare > shareMax && !this.#mayHaveShrunk)) return false;
    collectGarbage('young');
    if (share(this.measure()) <= tolerated) return true;
    this.#collect();
    return share(this.#live) <= shareMax;
  }

  get #mayHaveShrunk(): boolean {
    const releasedBytes = this.#heldAtCollection - this.holdings.heldBytes;
    return releasedBytes > RELEASED_SHARE_MIN * this.smallerLimitBytes || performance.now() >= this.#restEndsAt;
  }

  /** On the real clock, whichever the server was given: this is a cost of the process. */
  #collect(): void {
    const startedAt = performance.now();
    collectGarbage('all');
    const endedAt = performance.now();
    this.#restEndsAt = endedAt + Math.max(REST_MS_MIN, REST_PER_PAUSE * (endedAt - startedAt));
    this.#heldAtCollection = this.holdings.heldBytes;
    Object.assign(this.#live, this.measure());
    this.collections++;
  }
}

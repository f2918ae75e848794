// A policy only chooses keys. When to evict is decided in memory/eviction.ts.

import type { UseTracker } from '../observer.js';

export interface Victim {
  readonly db: number;
  readonly slot: number;
  /** Where the policy goes by costs. */
  readonly cost?: number;
}

export interface Policy {
  readonly tracker?: UseTracker | undefined;
  /** What it holds beside the tables' columns. */
  readonly memoryBytes?: number;
  /** Otherwise a key's cost is its size. */
  readonly weighsCosts?: boolean;
  /** Called between requests. */
  prepare?(): void;
  /** Undefined where no key may go. `undecided` has done a bounded piece of work, and is to be asked again. */
  choose(): Victim | 'undecided' | undefined;
}

/** Read each time, since they can change. */
export interface Tuning {
  readonly maxmemorySamples: number;
  readonly lfuLogFactor: number;
  readonly lfuDecayTime: number;
}

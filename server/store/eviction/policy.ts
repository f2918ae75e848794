// A policy only chooses keys. When to evict is decided in memory/eviction.ts.

import type { KeyTable } from '../key-table.js';

/** After `create` and `replace` the slot has its new value. An `update` is yet to change it in place. */
export type Use = 'create' | 'read' | 'replace' | 'update';

/** Is told of each use of a key, before the table's `usedAt` changes. It keeps its notes in columns of the table. */
export interface UseTracker {
  note(table: KeyTable, slot: number, use: Use): void;
  noteRemoval?(table: KeyTable, slot: number): void;
  /** For policies that go by frequency. */
  frequencyAt?(table: KeyTable, slot: number): number;
  setFrequencyAt?(table: KeyTable, slot: number, frequency: number): void;
}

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

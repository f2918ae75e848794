// Redis's LFU: a counter from 0 to 255 that grows ever less often, and loses one for each period without a use.

import { Column } from '../../structures/column.js';
import type { KeyTable } from '../key-table.js';
import type { Use, UseTracker } from '../observer.js';
import { secondsOf } from '../slots.js';
import type { Store } from '../store.js';
import type { Ranking, Sampling } from './sampled.js';

/** Above 0, so that a new key outlives those that have faded. */
const NEW_COUNT = 5;
const COUNT_MAX = 255;
/** More than any two times of use differ. */
const SECONDS_SPAN = 2 ** 32;

class Counts extends Column {
  constructor() {
    super(NEW_COUNT);
  }
}

export class Lfu implements Ranking, UseTracker {
  readonly tracker = this;
  /** A command such as INCR reads its key and then writes it, which is one use. */
  #justRead = -1;

  constructor(
    private readonly store: Pick<Store, 'transaction'>,
    private readonly sampling: Sampling,
  ) {}

  note(table: KeyTable, slot: number, use: Use): void {
    const counts = table.column(Counts);
    const isRepeat = use !== 'read' && slot === this.#justRead;
    this.#justRead = use === 'read' && !this.store.transaction.countsLookups ? slot : -1;
    if (use === 'create' || isRepeat) return;
    const { tuning, random } = this.sampling;
    const count = this.frequencyAt(table, slot);
    const oneIn = 1 + Math.max(0, count - NEW_COUNT) * tuning().lfuLogFactor;
    counts.set(slot, count < COUNT_MAX && random() * oneIn < 1 ? count + 1 : count);
  }

  frequencyAt(table: KeyTable, slot: number): number {
    const count = table.column(Counts).get(slot);
    const { lfuDecayTime } = this.sampling.tuning();
    // By the minutes of the clock, not those since the use, or a key that is used each minute would never fade.
    const minutes = Math.floor(secondsOf(this.store.transaction.now) / 60) - Math.floor(table.usedAt.get(slot) / 60);
    return lfuDecayTime === 0 || minutes <= 0 ? count : Math.max(0, count - Math.floor(minutes / lfuDecayTime));
  }

  setFrequencyAt(table: KeyTable, slot: number, frequency: number): void {
    table.column(Counts).set(slot, frequency);
  }

  /** Among equals, the key that was used longest ago. */
  rankAt(table: KeyTable, slot: number): number {
    return -(this.frequencyAt(table, slot) * SECONDS_SPAN + table.usedAt.get(slot));
  }
}

// The cheapest key goes first, exactly.
//
// A use only marks a key's cost as unknown. Costs are worked out between requests, so a cost function never runs
// inside a command. Unknown ranks below every cost, so no key is chosen while one might be cheaper.

import type { Bytes } from '../../structures/bytes.js';
import { Column } from '../../structures/column.js';
import { RankedColumn } from '../../structures/ranked-column.js';
import type { Database } from '../database.js';
import type { KeyTable } from '../key-table.js';
import type { Use, UseTracker } from '../observer.js';
import type { Store } from '../store.js';
import type { Policy, Victim } from './policy.js';
import { SAMPLES_MAX, type Sampling } from './sampled.js';

const UNKNOWN = -Infinity;
/** Costs worked out before one request. The rest wait until a key has to go. */
const PREPARED_KEYS_MAX = 1000;

export interface KeyFigures {
  readonly db: number;
  readonly key: Bytes;
  readonly size: number;
  readonly reads: number;
  readonly updates: number;
}

/** Returns a finite number, and does not throw. It may run commands. */
export type Appraiser = (figures: KeyFigures) => number;

class Tally extends Column {
  constructor() {
    super(0);
  }
}
class Reads extends Tally {}
class Updates extends Tally {}
class LastCosts extends Tally {}

export class Cheapest implements Policy, UseTracker {
  readonly tracker = this;
  readonly weighsCosts = true;
  #markedKeys = 0;

  /** `onRise` is told by how much a key's cost has risen, from 0 for a new key. */
  constructor(
    private readonly store: Pick<Store, 'transaction'>,
    private readonly sampling: Sampling,
    private readonly appraise: Appraiser | undefined,
    private readonly onRise: (cost: number) => void,
  ) {}

  note(table: KeyTable, slot: number, use: Use): void {
    // Neither a view's refresh nor the lookup of a write, such as INCR's, is a read.
    if (use === 'read' && !(this.appraise && this.store.transaction.countsLookups)) return;
    if (this.appraise && use !== 'create') {
      const tally = table.column(use === 'read' ? Reads : Updates);
      tally.set(slot, tally.get(slot) + 1);
    }
    this.noteResize(table, slot);
  }

  noteResize(table: KeyTable, slot: number): void {
    table.column(RankedColumn).clear(slot);
    this.#markedKeys++;
  }

  prepare(): void {
    let left = Math.min(this.#markedKeys, PREPARED_KEYS_MAX);
    this.#markedKeys = 0;
    for (const db of this.sampling.databases) {
      for (; left > 0 && db.table.values.size > 0; left--) {
        const slot = this.#cheapestIn(db.table);
        if (db.table.column(RankedColumn).get(slot) !== UNKNOWN) break;
        this.#workOut(db, slot);
      }
    }
  }

  choose(): Victim | 'undecided' | undefined {
    const { databases, tuning } = this.sampling;
    let best: (Required<Victim> & { readonly usedAt: number }) | undefined;
    for (const db of databases) {
      const { table } = db;
      // Each draw is a random one of the cheapest. Of those, the one that was used longest ago goes.
      for (let left = Math.min(tuning().maxmemorySamples, SAMPLES_MAX, table.values.size); left > 0; left--) {
        const slot = this.#cheapestIn(table);
        const [cost, usedAt] = [table.column(RankedColumn).get(slot), table.usedAt.get(slot)];
        if (cost === UNKNOWN) {
          this.#workOut(db, slot);
          return 'undecided';
        }
        if (best && cost > best.cost) break;
        if (best && cost === best.cost && usedAt >= best.usedAt) continue;
        best = { db: db.index, slot, cost, usedAt };
      }
    }
    return best;
  }

  #cheapestIn(table: KeyTable): number {
    return table.column(RankedColumn).leastOf(table.values.size, this.sampling.random);
  }

  #workOut({ index: db, table }: Database, slot: number): void {
    const key = table.values.keyAt(slot);
    let cost = table.costAt(slot);
    if (cost === undefined && this.appraise) {
      const [reads, updates] = [table.column(Reads).get(slot), table.column(Updates).get(slot)];
      cost = this.appraise({ db, key, size: table.bytesAt(slot), reads, updates });
      if (slot >= table.values.size || table.values.keyAt(slot) !== key) return;
    }
    cost ??= 0;
    const lastCosts = table.column(LastCosts);
    this.onRise(Math.max(0, cost - lastCosts.get(slot)));
    lastCosts.set(slot, cost);
    table.column(RankedColumn).set(slot, cost);
  }
}

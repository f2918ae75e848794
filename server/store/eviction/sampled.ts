// Chooses the worst of a few random keys, and remembers the runners-up for next time, which makes small samples go far.

import type { Database } from '../database.js';
import type { KeyTable } from '../key-table.js';
import type { UseTracker } from '../observer.js';
import { DATABASE_COUNT } from '../store.js';
import type { Policy, Tuning, Victim } from './policy.js';
import { POOL_SIZE, Pool } from './pool.js';

/** Past this, more samples only cost time. A larger `maxmemory-samples` counts as this. */
export const SAMPLES_MAX = 64;

export type Population = 'allkeys' | 'volatile';

/** Orders keys for eviction. */
export interface Ranking {
  readonly tracker?: UseTracker;
  readonly memoryBytes?: number;
  /** Lets go of memory that this many keys do not need, and tells whether there was any. */
  shrinkFor?(keys: number): boolean;
  /** The highest goes first. */
  rankAt(table: KeyTable, slot: number): number;
}

export interface Sampling {
  readonly databases: readonly Database[];
  readonly tuning: () => Tuning;
  readonly random: () => number;
}

/** The keys that may go, numbered through all databases. */
class Eligible {
  readonly #isVolatile: boolean;

  constructor(
    private readonly databases: readonly Database[],
    population: Population,
  ) {
    this.#isVolatile = population === 'volatile';
  }

  get size(): number {
    let size = 0;
    for (const db of this.databases) size += this.#countIn(db);
    return size;
  }

  /** A place packs a database and a slot into one number. */
  placeAt(position: number): number {
    let db = 0;
    for (; position >= this.#countIn(this.databases[db]); db++) position -= this.#countIn(this.databases[db]);
    const { values, deadlines } = this.databases[db].table;
    return (this.#isVolatile ? values.slotOf(deadlines.keyAt(position)) : position) * DATABASE_COUNT + db;
  }

  has(place: number): boolean {
    const { table } = this.databases[dbOf(place)];
    const slot = slotOf(place);
    return slot < table.values.size && (!this.#isVolatile || table.deadlineOf(table.values.keyAt(slot)) !== undefined);
  }

  #countIn({ table }: Database): number {
    return this.#isVolatile ? table.deadlines.size : table.values.size;
  }
}

export class RandomPolicy implements Policy {
  readonly #eligible: Eligible;
  readonly #random: () => number;

  constructor({ databases, random }: Sampling, population: Population) {
    this.#eligible = new Eligible(databases, population);
    this.#random = random;
  }

  choose(): Victim | undefined {
    const { size } = this.#eligible;
    if (size === 0) return undefined;
    return victimAt(this.#eligible.placeAt(Math.floor(this.#random() * size)));
  }
}

export class SampledPolicy implements Policy {
  readonly tracker: UseTracker | undefined;
  readonly #eligible: Eligible;
  readonly #pool = new Pool();

  constructor(
    private readonly sampling: Sampling,
    population: Population,
    private readonly ranking: Ranking,
  ) {
    this.tracker = ranking.tracker;
    this.#eligible = new Eligible(sampling.databases, population);
  }

  get memoryBytes(): number {
    return this.ranking.memoryBytes ?? 0;
  }

  choose(): Victim | 'undecided' | undefined {
    const { tuning, random } = this.sampling;
    const { size } = this.#eligible;
    if (this.ranking.shrinkFor?.(size)) return 'undecided';
    if (size === 0) return undefined;
    if (size <= POOL_SIZE) {
      // So few keys are all looked at, which makes the choice exact.
      this.#pool.clear();
      for (let position = 0; position < size; position++) this.#consider(position);
    } else {
      const samples = Math.min(tuning().maxmemorySamples, SAMPLES_MAX);
      for (let left = samples; left > 0; left--) this.#consider(Math.floor(random() * size));
    }
    while (this.#pool.size > 0) {
      const rank = this.#pool.topRank;
      const place = this.#pool.pop();
      // The key may have been used since, or another may be in its place. One that ranks as high will do.
      if (this.#eligible.has(place) && this.#rankOf(place) >= rank) return victimAt(place);
    }
    return 'undecided';
  }

  #consider(position: number): void {
    const place = this.#eligible.placeAt(position);
    this.#pool.offer(place, this.#rankOf(place));
  }

  #rankOf(place: number): number {
    return this.ranking.rankAt(this.sampling.databases[dbOf(place)].table, slotOf(place));
  }
}

function dbOf(place: number): number {
  return place & (DATABASE_COUNT - 1);
}

function slotOf(place: number): number {
  return Math.floor(place / DATABASE_COUNT);
}

function victimAt(place: number): Victim {
  return { db: dbOf(place), slot: slotOf(place) };
}

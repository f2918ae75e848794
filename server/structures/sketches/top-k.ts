// The k items with the highest estimates so far. A HeavyKeeper gives the estimates, and a sorted set holds the leaders.
// A leader is counted exactly from when it joins, which keeps the list's counts close even in a narrow sketch.

import type { Bytes } from '../bytes.js';
import { DamagedValue, type ExtensionCodec, ExtensionValue } from '../extension/index.js';
import type { ScoredMember } from '../score-tree.js';
import { SortedSet } from '../sorted-set.js';
import { WORD_MAX } from './hashing.js';
import { HeavyKeeper } from './heavy-keeper.js';
import { checkLimit } from './limits.js';
import { type Reading, refusingLimits } from './sketch.js';

/** TOPK.LIST gives them all in one reply. */
export const LEADERS_MAX = 100_000;
const OBJECT_BYTES = 200;
/** A sorted set's own estimate counts the room that its arrays get with the first member. */
const NO_LEADERS_BYTES = 440;

export interface TopKOptions {
  readonly k: number;
  readonly width: number;
  readonly depth: number;
  readonly decay: number;
}

export type ReadonlyTopK = Reading<TopK, 'options' | 'has' | 'countOf' | 'leaders'>;

export class TopK extends ExtensionValue {
  static readonly codec: ExtensionCodec<TopK> = {
    name: 'tw-topkhk',
    version: 1,
    *write(topK) {
      yield topK.k;
      yield* topK.keeper.fields();
      for (let rank = 0; rank < topK.#leaders.size; rank++) {
        const { member, score } = topK.#leaders.at(rank);
        yield* [member, score];
      }
    },
    read(fields) {
      const k = fields.integer('k', 1, LEADERS_MAX);
      const keeper = refusingLimits(() => HeavyKeeper.read(fields));
      const leaders = new SortedSet();
      while (!fields.isAtEnd && leaders.size < k) {
        const before = leaders.set(fields.bytes('an item'), fields.integer("an item's count", 1, WORD_MAX));
        if (before !== undefined) throw new DamagedValue('an item comes twice');
      }
      return new TopK(k, keeper, leaders);
    },
  };

  readonly #leaders: SortedSet;

  private constructor(
    private readonly k: number,
    private readonly keeper: HeavyKeeper,
    leaders: SortedSet,
  ) {
    super();
    this.#leaders = leaders;
  }

  static create({ k, width, depth, decay }: TopKOptions): TopK {
    checkLimit('k', k, LEADERS_MAX);
    return new TopK(k, HeavyKeeper.create(width, depth, decay), new SortedSet());
  }

  get typeName(): string {
    return 'TopK-TYPE';
  }

  get codec(): ExtensionCodec<TopK> {
    return TopK.codec;
  }

  get memoryBytes(): number {
    const leaderBytes = this.#leaders.size === 0 ? NO_LEADERS_BYTES : this.#leaders.memoryBytes;
    return OBJECT_BYTES + this.keeper.memoryBytes + leaderBytes;
  }

  get vanishes(): boolean {
    return false;
  }

  get options(): TopKOptions {
    const { width, depth, decay } = this.keeper;
    return { k: this.k, width, depth, decay };
  }

  /** Highest first. */
  leaders(): ScoredMember[] {
    return this.#leaders.slice(0, this.k).reverse();
  }

  has(item: Bytes): boolean {
    return this.#leaders.score(item) !== undefined;
  }

  countOf(item: Bytes): number {
    return this.#leaders.score(item) ?? this.keeper.estimate(item);
  }

  stepsToAdd(amount: number): number {
    return this.keeper.stepsToAdd(amount);
  }

  /** Returns the leader that the item drove out, which it does with an estimate that is at least as high. */
  add(item: Bytes, amount: number): Bytes | undefined {
    if (amount === 0) return undefined;
    const leaders = this.#leaders;
    const estimate = this.keeper.add(item, amount);
    this.changed();
    const listed = leaders.score(item);
    if (listed !== undefined) {
      leaders.set(item, Math.min(Math.max(listed + amount, estimate), WORD_MAX));
      return undefined;
    }
    const last = leaders.size === this.k ? leaders.at(0) : undefined;
    if (estimate < (last?.score ?? 1)) return undefined;
    if (last) leaders.delete(last.member);
    leaders.set(item, estimate);
    return last?.member;
  }

  clone(): TopK {
    return new TopK(this.k, this.keeper.clone(), this.#leaders.clone());
  }
}

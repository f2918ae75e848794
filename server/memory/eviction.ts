// Holds the data to `maxmemory`, by the store's estimate.
//
// As in Redis, keys are evicted before a request and never during one, each in a commit of its own. A request makes
// room for what was added since the last. What is left over, after a lowered limit or a huge write, is a backlog, which
// a timer works off in slices. Writes are refused only when no key may go.

import type { Settings } from '../config/settings.js';
import { ReplyError } from '../protocol/reply.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { Environment } from '../runtime/environment.js';
import type { InfoFields } from '../stats/info.js';
import type { Database } from '../store/database.js';
import { POLICIES } from '../store/eviction/index.js';
import type { Policy, Victim } from '../store/eviction/policy.js';
import { RandomPolicy } from '../store/eviction/sampled.js';
import type { Store } from '../store/store.js';
import { type CacheHooks, GuardedHooks } from './cache-hooks.js';
import type { MemoryGuard } from './guard.js';

export const OVER_MAXMEMORY = new ReplyError("command not allowed when used memory > 'maxmemory'.", 'OOM');

/**
 * What a server without data counts as. A smaller `maxmemory` can never be met, as in Redis, where tools set it to 1 to
 * see writes refused. It is a floor and no addition, so that it takes no room from the data.
 */
export const USED_BYTES_MIN = 512;

/** Work before clients get a turn. A step evicts a key, or works out a cost. */
interface WorkLimit {
  readonly steps: number;
  readonly undecidedSteps: number;
  readonly ms: number;
}
const REQUEST_WORK: WorkLimit = { steps: 10_000, undecidedSteps: 64, ms: 20 };
const SLICE_WORK: WorkLimit = { steps: 2000, undecidedSteps: 2000, ms: 5 };
/** If so many random keys in a row are all of a range that is arriving, no key may go. */
const STAND_IN_DRAWS_MAX = 1000;
const STEPS_PER_LOOK_AT_CLOCK = 16;
/** A `maxmemory` that the heap cannot hold is lowered to this share of what it can, so that keys go before writes fail. */
const DATA_LIMIT_SHARE = 0.8;

interface EvictionParts extends Environment {
  readonly store: Store;
  readonly memory: Pick<MemoryGuard, 'dataLimitBytes'>;
  /** Whether the server may change its data at all for now. */
  mayWrite(): boolean;
}

export class Eviction {
  /** Off, it costs a request nothing. */
  isOn = false;
  readonly #hooks: GuardedHooks;
  #policy: Policy = POLICIES.noeviction();
  /** The databases up to the last that has had keys. Most servers use one, and this is walked after every write. */
  readonly #databases: Database[] = [];
  /** Below zero where not even an empty server is within the limit. */
  #limitBytes = Infinity;
  /** What the last request or slice left. */
  #usedBytes = 0;
  /** A version at which the data was within the limit. */
  #roomyVersion = -1;
  #isStuck = false;
  #isWorking = false;
  #cancelSlice: CancelTimer | undefined;
  #counters = { evictedKeys: 0, costAdded: 0, costEvicted: 0 };

  /** Throws a StartError for a hook that is no function. */
  constructor(
    private readonly parts: EvictionParts,
    hooks: CacheHooks,
  ) {
    const { config, logger } = parts;
    this.#hooks = new GuardedHooks(hooks, logger);
    config.follow('maxmemoryPolicy', (name) => this.#adopt(name));
    config.follow('maxmemory', () => this.#review());
    config.follow('processMemory', () => this.#review());
  }

  resetStats(): void {
    this.#counters = { evictedKeys: 0, costAdded: 0, costEvicted: 0 };
    this.parts.store.counters.added = 0;
  }

  stop(): void {
    this.#cancelSlice?.();
  }

  /** What `maxmemory` is compared with: `used_memory`. */
  get usedBytes(): number {
    return Math.max(USED_BYTES_MIN, this.parts.store.memoryBytes + (this.#policy.memoryBytes ?? 0));
  }

  /** Whether the running request found the data over the limit, and no key that may go. */
  get isFull(): boolean {
    return this.#isStuck;
  }

  /** Returns false where the data is over the limit, and no key may go. */
  makeRoomForRequest(): boolean {
    if (this.parts.store.version === this.#roomyVersion && !this.#policy.prepare) return true;
    this.#work(REQUEST_WORK, this.#cancelSlice ? Math.max(this.#limitBytes, this.#usedBytes) : this.#limitBytes);
    return !this.#isStuck;
  }

  /** For data that comes with no request. Returns false where too few keys may go. */
  makeRoomFor(bytes: number): boolean {
    if (!this.isOn) return true;
    this.#work(REQUEST_WORK, this.#limitBytes - bytes);
    const hasRoom = !this.#isStuck;
    this.#isStuck &&= this.#usedBytes > this.#limitBytes;
    return hasRoom;
  }

  get statsFields(): InfoFields {
    const { evictedKeys, costAdded, costEvicted } = this.#counters;
    const { added } = this.parts.store.counters;
    return { evicted_keys: evictedKeys, added_keys: added, evicted_cost: costEvicted, added_cost: costAdded };
  }

  get #measuredBytes(): number {
    let bytes = this.#policy.memoryBytes ?? 0;
    for (const db of this.#databases) bytes += db.memoryBytes;
    return bytes;
  }

  /** A follower's keys are its primary's to evict. */
  get #mayEvict(): boolean {
    return this.parts.store.ownership.role !== 'follower' && this.parts.mayWrite();
  }

  #adopt(name: Settings['maxmemoryPolicy']): void {
    const { store, config, random } = this.parts;
    if (name !== 'noeviction') this.#followDatabases();
    for (const { table } of store.databases) table.dropNotes();
    this.#policy = POLICIES[name]({
      store,
      databases: this.#databases,
      random,
      tuning: () => config.current,
      appraise: this.#hooks.appraise,
      onCostRise: (cost) => {
        this.#counters.costAdded += cost;
      },
    });
    store.trackUse(this.#policy.tracker);
    this.#review();
  }

  /** From the first use of eviction on, so that commits cost nothing before. */
  #followDatabases(): void {
    const { store } = this.parts;
    const known = this.#databases;
    if (known.length > 0) return;
    const includeUpTo = (index: number): void => {
      while (known.length <= index) known.push(store.databases[known.length]);
    };
    const includeFilled = (): void => includeUpTo(store.databases.findLastIndex((db) => db.memoryBytes > 0));
    includeUpTo(0);
    includeFilled();
    store.onCommit(({ changes, replacements }) => {
      for (const { db } of changes) if (db >= known.length) includeUpTo(db);
      if (replacements.length > 0) includeFilled();
    });
  }

  #review(): void {
    const { config, memory, store } = this.parts;
    const { maxmemory, maxmemoryPolicy } = config.current;
    const heldBytesMax = maxmemoryPolicy === 'noeviction' ? Infinity : DATA_LIMIT_SHARE * memory.dataLimitBytes;
    this.isOn = maxmemory > 0;
    if (this.isOn) this.#followDatabases();
    this.#limitBytes = this.isOn ? Math.min(maxmemory, heldBytesMax) : Infinity;
    if (this.isOn && maxmemory < USED_BYTES_MIN) this.#limitBytes = -1;
    this.#usedBytes = this.#measuredBytes;
    this.#roomyVersion = -1;
    this.#isStuck = false;
    if (this.isOn && store.transaction.author) store.afterCommit(() => this.#work(SLICE_WORK, this.#limitBytes));
  }

  #work(budget: WorkLimit, goalBytes: number): void {
    // A cost function may send commands.
    if (this.#isWorking) return;
    this.#isWorking = true;
    try {
      this.#policy.prepare?.();
      const usedBytes = this.#measuredBytes;
      if (!this.#policy.weighsCosts) this.#counters.costAdded += Math.max(0, usedBytes - this.#usedBytes);
      this.#usedBytes = usedBytes;
      this.#isStuck = false;
      if (usedBytes > Math.min(goalBytes, this.#limitBytes) && !this.#mayEvict) return;
      if (usedBytes > goalBytes) this.parts.store.write(() => this.#evictDownTo(goalBytes, budget));
      if (this.#usedBytes <= this.#limitBytes) this.#roomyVersion = this.parts.store.version;
      else if (!this.#isStuck) this.#scheduleSlice();
    } finally {
      this.#isWorking = false;
    }
  }

  #evictDownTo(goalBytes: number, { steps, undecidedSteps, ms }: WorkLimit): void {
    const { store, clock } = this.parts;
    let endsAt: number | undefined;
    for (let step = 1, undecided = 0; this.#usedBytes > goalBytes && step <= steps; step++) {
      const victim = store.ownership.ownsAll ? this.#policy.choose() : this.#chooseOwn();
      this.#isStuck = victim === undefined;
      if (victim === undefined || (victim === 'undecided' && ++undecided >= undecidedSteps)) return;
      if (victim !== 'undecided') this.#evict(victim);
      this.#usedBytes = this.#measuredBytes;
      if (step % STEPS_PER_LOOK_AT_CLOCK !== 0) continue;
      endsAt ??= clock.monotonic() + ms;
      if (clock.monotonic() > endsAt) return;
    }
  }

  /** The keys of a range that is arriving are still its source's. A random key goes in the place of one. */
  #chooseOwn(): Victim | 'undecided' | undefined {
    const { store, config, random } = this.parts;
    const { ownership, databases } = store;
    const population = config.current.maxmemoryPolicy.startsWith('volatile') ? 'volatile' : 'allkeys';
    const standIns = new RandomPolicy({ databases, random, tuning: () => config.current }, population);
    let victim = this.#policy.choose();
    for (
      let draws = 0;
      typeof victim === 'object' && !ownership.owns(databases[victim.db].keyAt(victim.slot));
      draws++
    ) {
      victim = draws < STAND_IN_DRAWS_MAX ? standIns.choose() : undefined;
    }
    return victim;
  }

  #evict({ db, slot, cost }: Victim): void {
    const { store } = this.parts;
    const evicted = store.write(() => store.databases[db].evictAt(slot));
    if (!evicted) return;
    this.#counters.evictedKeys++;
    this.#counters.costEvicted += Math.max(0, cost ?? evicted.bytes);
    this.#hooks.evicted(db, evicted.key, evicted.value, evicted.bytes, cost ?? evicted.bytes);
  }

  #scheduleSlice(): void {
    const { clock } = this.parts;
    this.#cancelSlice ??= clock.after(0, () => {
      this.#cancelSlice = undefined;
      this.#work(SLICE_WORK, this.#limitBytes);
    });
  }
}

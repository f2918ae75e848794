import type { Settings } from '../config/settings.js';
import type { ReplyError } from '../protocol/reply.js';
import type { Clock } from '../runtime/clock.js';
import type { Store } from '../store/store.js';
import { TokenBucket } from '../structures/token-bucket.js';
import { Ledger } from './ledger.js';
import type { Excess } from './refusals.js';

/** A visitor who has been quiet may spend this many seconds' worth of work at once, as when a page loads. */
const WORK_BURST_SECONDS = 5;
/** Even then, it leaves half of the time to others: after a few milliseconds of work, its next request waits. */
const PACE_SHARE = 0.5;
const PACE_MS = 5;
/** A review visits all of the visitor's keys, so the next waits this long for each. */
const REVIEW_REST_MS_PER_KEY = 0.05;
/** For each millisecond of `visitor-request-ms`, the memory of a view that can be read or sent in that time. */
const VIEW_BYTES_PER_MS = 256 * 1024;
/** Even a visitor who may store little can send a long pipeline. */
const INPUT_BYTES_MIN = 1024 * 1024;

/** Who a connection is, as far as budgets go. */
export interface Visitor {
  /** Equal for all connections that share a budget. */
  readonly id: string;
  readonly userName: string;
}

/** What all visitors share. */
export interface Commons {
  readonly clock: Clock;
  readonly store: Store;
  readonly settings: Settings;
  refuse(excess: Excess, budget?: Budget): ReplyError;
}

export function viewBytesMaxOf({ visitorRequestMs }: Settings): number {
  return visitorRequestMs * VIEW_BYTES_PER_MS || Infinity;
}

/** What one visitor has used, on all of its connections. A setting of 0 is no limit. */
export class Budget {
  connections = 0;
  watches = 0;
  watchBytes = 0;
  readonly ledger: Ledger;
  readonly #work = new TokenBucket();
  readonly #pace = new TokenBucket();
  #nextReviewAt = 0;

  constructor(
    readonly visitor: Visitor,
    private readonly commons: Commons,
  ) {
    this.ledger = new Ledger(commons.store);
  }

  /** Of a request, of all that wait to run on one connection, and of a queued transaction. */
  get inputBytesMax(): number {
    return Math.max(INPUT_BYTES_MIN, this.commons.settings.visitorMemory || Infinity);
  }

  refuse(excess: Excess): ReplyError {
    return this.commons.refuse(excess, this);
  }

  spend(startedAt: number, ms: number): void {
    const { visitorWorkMs } = this.commons.settings;
    if (visitorWorkMs === 0) return;
    this.#pace.spend(ms, startedAt, PACE_SHARE);
    // Refusals take time too, and a debt that they ran up without end would outlast the fault.
    const isDeepInDebt = this.#work.spentAt(startedAt, visitorWorkMs / 1000) > (WORK_BURST_SECONDS + 1) * visitorWorkMs;
    if (!isDeepInDebt) this.#work.spend(ms, startedAt, visitorWorkMs / 1000);
  }

  /** How long its next request must wait. */
  restMsAt(now: number): number {
    return this.#pace.waitAt(now, PACE_SHARE, PACE_MS);
  }

  refusalOfWork(now: number): ReplyError | undefined {
    const { visitorWorkMs } = this.commons.settings;
    const isSpent =
      visitorWorkMs > 0 && this.#work.spentAt(now, visitorWorkMs / 1000) > WORK_BURST_SECONDS * visitorWorkMs;
    return isSpent ? this.refuse('work') : undefined;
  }

  /** `share` is for the commands that Redis never refuses, and that may go a little past the budget. */
  refusalOfData(bytes: number, share = 1): ReplyError | undefined {
    const { settings, clock } = this.commons;
    const { ledger } = this;
    const room = (share * settings.visitorMemory || Infinity) - bytes;
    if (ledger.bytes > room && clock.monotonic() >= this.#nextReviewAt) {
      ledger.review();
      this.#nextReviewAt = clock.monotonic() + Math.floor(ledger.size * REVIEW_REST_MS_PER_KEY);
    }
    return ledger.bytes > room ? this.refuse('memory') : undefined;
  }

  /** For that many more watches, and that much more memory. */
  refusalOfWatches(count: number, bytes: number): ReplyError | undefined {
    const { visitorWatches, visitorWatchMemory } = this.commons.settings;
    if (count > 0 && this.watches + count > (visitorWatches || Infinity)) return this.refuse('watches');
    return this.watchBytes + bytes > (visitorWatchMemory || Infinity) ? this.refuse('watchMemory') : undefined;
  }

  /** For a view that takes `bytes`, of which `addedBytes` are not counted yet. */
  refusalOfView(bytes: number, addedBytes: number): ReplyError | undefined {
    return bytes > viewBytesMaxOf(this.commons.settings)
      ? this.refuse('request')
      : this.refusalOfWatches(0, addedBytes);
  }
}

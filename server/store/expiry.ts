import type { CancelTimer } from '../runtime/clock.js';
import type { Store } from './store.js';

/** Keys expired before clients get a turn. */
const KEYS_PER_SLICE_MAX = 2000;
/** The time of day can step forward, which a long timer would sleep through. */
const SLEEP_MS_MAX = 1000;

/** Expires keys at their deadlines, or on a follower lets them lapse, each in a commit of its own, with one timer for the earliest. */
export class ActiveExpiry {
  readonly #store: Store;
  readonly #afterSlice: () => void;
  #awaited = Infinity;
  #cancel: CancelTimer | undefined;

  constructor(store: Store, afterSlice: () => void) {
    this.#store = store;
    this.#afterSlice = afterSlice;
    store.scope.onDeadline = (deadline) => this.#await(deadline);
  }

  /** Expires a slice of the keys that are due. Call it between commits. */
  expireDue(): void {
    const store = this.#store;
    if (this.#awaited >= store.clock.now()) return;
    store.begin();
    let budget = KEYS_PER_SLICE_MAX;
    for (const db of store.databases) {
      for (; budget > 0 && db.expireNext(); budget--) store.commit();
    }
  }

  /** Sets the timer for what is due next. That includes what lapsed, once the store no longer follows. */
  review(): void {
    for (const db of this.#store.databases) {
      if (db.expiringSize > 0) this.#await(db.deadlineAt(0));
      if (this.#store.scope.decidesAll && db.lapsed) this.#await(0);
    }
  }

  stop(): void {
    this.#cancel?.();
    this.#awaited = Infinity;
  }

  #await(deadline: number): void {
    if (deadline >= this.#awaited) return;
    this.stop();
    this.#awaited = deadline;
    const { clock } = this.#store;
    this.#cancel = clock.after(Math.min(deadline + 1 - clock.now(), SLEEP_MS_MAX), () => this.#wake());
  }

  #wake(): void {
    this.expireDue();
    this.#awaited = Infinity;
    this.review();
    this.#afterSlice();
  }
}

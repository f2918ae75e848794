import type { CancelTimer } from '../runtime/clock.js';
import type { Store } from './store.js';

/** Keys expired before clients get a turn. */
const KEYS_PER_SLICE_MAX = 2000;
/** The time of day can step forward, which a long timer would sleep through. */
const SLEEP_MS_MAX = 1000;

/** Expires keys at their deadlines, each in a commit of its own, with one timer for the earliest. */
export class ActiveExpiry {
  #awaited = Infinity;
  #cancel: CancelTimer | undefined;

  constructor(private readonly store: Store) {
    store.onCommit(({ transaction }) => this.#await(transaction.earliestDeadline));
  }

  /** Expires a slice of the keys that are due. */
  expireDue(): void {
    const store = this.store;
    if (this.#awaited >= store.clock.now()) return;
    let budget = KEYS_PER_SLICE_MAX;
    // The outer transaction keeps blocked clients waiting until the whole slice has gone.
    store.write(() => {
      for (const db of store.databases) while (budget > 0 && store.write(() => db.expireNext())) budget--;
    });
  }

  /** Sets the timer for what is due next. That includes logically expired keys, once the store owns them. */
  review(): void {
    for (const db of this.store.databases) {
      if (db.expiringSize > 0) this.#await(db.deadlineAt(0));
      if (this.store.ownership.ownsAll && db.logicallyExpired) this.#await(0);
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
    const { clock } = this.store;
    this.#cancel = clock.after(Math.min(deadline + 1 - clock.now(), SLEEP_MS_MAX), () => this.#wake());
  }

  #wake(): void {
    this.expireDue();
    this.#awaited = Infinity;
    this.review();
  }
}

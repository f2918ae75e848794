// Signs a connection out when its token expires.
//
// A token expires by the time of day, and timers go by another clock. When the time of day is set forward, or the machine
// has slept, they are late. So the two clocks are compared at each commit, before any view can show it, and once a second.

import type { Client } from '../core/client.js';
import type { CancelTimer, Clock } from '../runtime/clock.js';
import type { Store } from '../store/store.js';

const COMPARE_EVERY_MS = 1000;
/** The clocks are read one after the other, and one counts whole milliseconds. */
const STEP_MS_MIN = 20;

export class Expiries {
  readonly #timers = new Map<Client, CancelTimer>();
  /** No timer was set while the time of day was less far ahead than this. */
  #leadMs = Infinity;
  #cancelComparison: CancelTimer | undefined;

  constructor(
    private readonly clock: Clock,
    store: Store,
    private readonly expire: (client: Client) => void,
  ) {
    store.onCommit(() => this.#compareClocks());
  }

  /** After each change of the client's user. */
  follow(client: Client): void {
    this.forget(client);
    const { clock } = this;
    const { expiresAt } = client.user;
    if (expiresAt === Infinity) return;
    this.#leadMs = Math.min(this.#leadMs, clock.now() - clock.monotonic());
    this.#timers.set(
      client,
      clock.after(expiresAt - clock.now(), () => this.expire(client)),
    );
    this.#cancelComparison ??= this.#scheduleComparison();
  }

  forget(client: Client): void {
    this.#timers.get(client)?.();
    if (!this.#timers.delete(client) || this.#timers.size > 0) return;
    this.#cancelComparison?.();
    this.#cancelComparison = undefined;
    this.#leadMs = Infinity;
  }

  #scheduleComparison(): CancelTimer {
    return this.clock.after(COMPARE_EVERY_MS, () => {
      this.#cancelComparison = this.#scheduleComparison();
      this.#compareClocks();
    });
  }

  #compareClocks(): void {
    if (this.#timers.size === 0) return;
    const now = this.clock.now();
    if (now - this.clock.monotonic() - this.#leadMs < STEP_MS_MIN) return;
    this.#leadMs = Infinity;
    for (const client of [...this.#timers.keys()]) {
      if (client.user.expiresAt <= now) this.expire(client);
      else this.follow(client);
    }
  }
}

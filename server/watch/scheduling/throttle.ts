import type { Client } from '../../core/client.js';
import { Parked } from '../../core/parking.js';

/**
 * A change to a connection's watches gives its deferred views a turn at once, beyond their budget of time. That is
 * allowed once. A connection that does it again before the budget has recovered is parked until it has.
 */
export class Throttle {
  #recoveredAt = 0;
  #parked: Parked | undefined;

  constructor(private readonly client: Client) {}

  note(recoveredInMs: number): void {
    const { client } = this;
    const { clock } = client.context.store;
    const now = clock.monotonic();
    const isRepeat = now < this.#recoveredAt;
    this.#recoveredAt = Math.max(this.#recoveredAt, now + recoveredInMs);
    if (!isRepeat || client.parked) return;
    const cancelTimer = clock.after(this.#recoveredAt - now, () => this.#parked?.resume());
    this.#parked = new Parked(client, () => {
      cancelTimer();
      this.#recoveredAt = 0;
    });
  }
}

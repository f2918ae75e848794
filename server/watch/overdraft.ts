import type { Client } from '../core/client.js';
import type { CancelTimer } from '../runtime/clock.js';

/**
 * A change to a connection's watches runs its deferred views at once, on time that they do not have. That is allowed
 * once. A connection that does it again before the time is repaid has its next requests wait until it is.
 */
export class Overdraft {
  readonly #client: Client;
  #repaidAt = 0;
  #cancelWait: CancelTimer | undefined;

  constructor(client: Client) {
    this.#client = client;
  }

  note(repaidInMs: number): void {
    const client = this.#client;
    const { clock } = client.engine;
    const now = clock.monotonic();
    const isRepeat = now < this.#repaidAt;
    this.#repaidAt = now + repaidInMs;
    if (!isRepeat || client.isWaiting) return;
    client.isWaiting = true;
    this.#cancelWait = clock.after(repaidInMs, () => {
      this.close();
      client.link.pump();
    });
  }

  /** Ends the wait, if there is one. */
  close(): void {
    if (!this.#cancelWait) return;
    this.#cancelWait();
    this.#cancelWait = undefined;
    this.#repaidAt = 0;
    this.#client.isWaiting = false;
  }
}

import type { Client } from '../core/client.js';
import type { CancelTimer, Clock } from '../runtime/clock.js';
import type { Environment } from '../runtime/environment.js';

const SWEEP_INTERVAL_MS = 1000;

/** Closes RESP connections that have been idle for longer than the `timeout` setting. The gateway has heartbeats. */
export class IdleTimeout {
  readonly #clock: Clock;
  #cancel: CancelTimer | undefined;

  constructor(
    { clock, config }: Environment,
    private readonly clients: ReadonlyMap<number, Client>,
  ) {
    this.#clock = clock;
    config.follow('timeout', (seconds) => {
      this.stop();
      if (seconds > 0) this.#sweepLater(seconds * 1000);
    });
  }

  stop(): void {
    this.#cancel?.();
  }

  #sweepLater(idleMsMax: number): void {
    this.#cancel = this.#clock.after(SWEEP_INTERVAL_MS, () => {
      const activeSince = this.#clock.now() - idleMsMax;
      for (const client of this.clients.values()) {
        if (client.link.transport !== 'resp' || client.activeAt >= activeSince) continue;
        if (!expectsOutput(client)) client.disconnect();
      }
      this.#sweepLater(idleMsMax);
    });
  }
}

/** Only a connection that watches has a barrier. */
function expectsOutput(client: Client): boolean {
  return (
    client.parked !== undefined ||
    client.isReplica ||
    client.isMonitor ||
    client.subscriptionCount > 0 ||
    client.outbox.barrier !== undefined
  );
}

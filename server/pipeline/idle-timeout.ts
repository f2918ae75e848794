import type { Client } from '../core/client.js';
import type { Engine } from '../engine.js';
import type { CancelTimer } from '../runtime/clock.js';

const SWEEP_INTERVAL_MS = 1000;

/** Closes RESP connections that have been idle for longer than the `timeout` setting. The gateway has heartbeats. */
export class IdleTimeout {
  readonly #engine: Engine;
  #cancel: CancelTimer | undefined;

  constructor(engine: Engine) {
    this.#engine = engine;
    engine.config.follow('timeout', (seconds) => {
      this.stop();
      if (seconds > 0) this.#sweepLater(seconds * 1000);
    });
  }

  stop(): void {
    this.#cancel?.();
  }

  #sweepLater(idleMsMax: number): void {
    const engine = this.#engine;
    this.#cancel = engine.clock.after(SWEEP_INTERVAL_MS, () => {
      const activeSince = engine.clock.now() - idleMsMax;
      for (const client of engine.clients.values()) {
        if (client.link.transport !== 'resp' || client.activeAt >= activeSince) continue;
        if (!expectsOutput(client)) engine.disconnect(client);
      }
      this.#sweepLater(idleMsMax);
    });
  }
}

/** Only a connection that watches has a barrier. */
function expectsOutput(client: Client): boolean {
  return (
    client.isWaiting ||
    client.isReplica ||
    client.isMonitor ||
    client.subscriptionCount > 0 ||
    client.outbox.barrier !== undefined
  );
}

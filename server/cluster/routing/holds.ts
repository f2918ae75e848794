import type { Client } from '../../core/client.js';
import type { Args } from '../../protocol/arguments.js';

/** A request that has waited this much longer than a fence may last is redirected or refused. */
const PAST_FENCE_MS_MAX = 1000;

/** Requests that wait while a range changes hands: one of each client, whose later ones wait in its transport. */
export class Holds {
  readonly #held = new Map<Client, { readonly args: Args; readonly timer: NodeJS.Timeout }>();
  /** A request that is held again keeps its first deadline. */
  readonly #deadlines = new WeakMap<Args, number>();

  get size(): number {
    return this.#held.size;
  }

  /** Takes the request, unless it has waited long enough. */
  take(client: Client, args: Args): boolean {
    const now = performance.now();
    const deadline = this.#deadlines.get(args) ?? now + client.engine.config.current.clusterFenceMs + PAST_FENCE_MS_MAX;
    if (deadline <= now) return false;
    this.#deadlines.set(args, deadline);
    this.#held.set(client, { args, timer: setTimeout(() => this.#retry(client), deadline - now + 1) });
    client.isWaiting = true;
    client.onReset(this.#forget);
    return true;
  }

  /** Routes them all again, once the commit in progress is over. */
  readonly review = (): void => {
    if (this.#held.size === 0) return;
    queueMicrotask(() => {
      for (const client of [...this.#held.keys()]) this.#retry(client);
    });
  };

  #retry(client: Client): void {
    const args = this.#held.get(client)?.args;
    this.#forget(client);
    if (args) client.engine.pipeline.resume(client, args);
  }

  readonly #forget = (client: Client): void => {
    clearTimeout(this.#held.get(client)?.timer);
    this.#held.delete(client);
  };
}

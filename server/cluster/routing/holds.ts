import type { Parked } from '../../core/parking.js';
import type { Request } from '../../core/request.js';
import type { Pipeline } from '../../pipeline/pipeline.js';
import type { Args } from '../../protocol/arguments.js';

/** A request that has waited this much longer than a fence may last is redirected or refused. */
const PAST_FENCE_MS_MAX = 1000;

/** Requests that are parked while a range changes hands. */
export class Holds {
  readonly #parked = new Set<Parked>();
  /** A request that is parked again keeps its first deadline. */
  readonly #deadlines = new WeakMap<Args, number>();

  constructor(private readonly pipeline: Pipeline) {}

  get size(): number {
    return this.#parked.size;
  }

  /** Undefined where the request has waited long enough. */
  park(request: Request): Parked | undefined {
    const { client, args } = request;
    const now = performance.now();
    const deadline = this.#deadlines.get(args) ?? now + client.context.settings.clusterFenceMs + PAST_FENCE_MS_MAX;
    if (deadline <= now) return undefined;
    this.#deadlines.set(args, deadline);
    const timer = setTimeout(() => parked.resume(), deadline - now + 1);
    const parked = this.pipeline.park(request, () => {
      clearTimeout(timer);
      this.#parked.delete(parked);
    });
    this.#parked.add(parked);
    return parked;
  }

  /** Routes them all again, once the running transaction is over. */
  readonly review = (): void => {
    if (this.#parked.size === 0) return;
    queueMicrotask(() => {
      for (const parked of [...this.#parked]) parked.resume();
    });
  };
}

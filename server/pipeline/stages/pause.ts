import { IMPACT } from '../../core/command.js';
import type { Parked } from '../../core/parking.js';
import type { OutputQueue } from '../../output/queue.js';
import type { CancelTimer, Clock } from '../../runtime/clock.js';
import type { Stage } from '../admission.js';
import type { Pipeline } from '../pipeline.js';

/** CLIENT PAUSE, and the log's backpressure. It parks one request of each client. */
export class Pause {
  readonly #parked = new Set<Parked>();
  #parksAll = false;
  #endsAt = 0;
  #cancel: CancelTimer | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly output: OutputQueue,
    private readonly pipeline: Pipeline,
  ) {
    output.onLogFlush(() => this.size > 0 && !this.isOn && this.#resumeSoon());
  }

  get isOn(): boolean {
    return this.#cancel !== undefined || this.output.log.isBehind;
  }

  get size(): number {
    return this.#parked.size;
  }

  readonly stage: Stage = (request) => {
    if (!this.isOn || request.client.isReplica) return undefined;
    if (!this.#parksAll && request.impact < IMPACT.publishes) return undefined;
    const parked: Parked = this.pipeline.park(request, () => this.#parked.delete(parked));
    this.#parked.add(parked);
    return parked;
  };

  /** A pause in progress only gets longer and stricter. */
  start(mode: 'write' | 'all', durationMs: number): void {
    const now = this.clock.monotonic();
    this.#parksAll ||= mode === 'all';
    this.#endsAt = Math.max(this.#endsAt, now + durationMs);
    this.#cancel?.();
    this.#cancel = this.clock.after(this.#endsAt - now, () => this.end());
  }

  end(): void {
    this.#cancel?.();
    this.#cancel = undefined;
    this.#parksAll = false;
    this.#endsAt = 0;
    this.#resumeSoon();
  }

  /** The requests must not run inside the command that ended the pause. One that is parked again joins the set anew. */
  #resumeSoon(): void {
    queueMicrotask(() => {
      for (const parked of [...this.#parked]) parked.resume();
    });
  }
}

import type { CancelTimer, Clock } from '../runtime/clock.js';
import { TokenBucket } from '../structures/token-bucket.js';

const SHARE_OF_TIME = 0.5;
const SAVED_MS_MAX = 5;

/** Input that takes work to read, even before it is a request. */
export interface Pausable {
  pause(): void;
  resume(): void;
}

/** Leaves half of the time to others: after a few milliseconds of work, a visitor rests. */
export class Pace {
  readonly #time = new TokenBucket();
  readonly #intakes = new Set<Pausable>();
  /** Set during a rest. */
  #waiters: Set<() => void> | undefined;

  constructor(private readonly clock: Clock) {}

  get isResting(): boolean {
    return this.#waiters !== undefined;
  }

  add(intake: Pausable): void {
    this.#intakes.add(intake);
    if (this.isResting) intake.pause();
  }

  remove(intake: Pausable): void {
    if (this.#intakes.delete(intake) && this.isResting) intake.resume();
  }

  spend(startedAt: number, ms: number): void {
    this.#time.spend(ms, startedAt, SHARE_OF_TIME);
    if (this.isResting || !this.#restAt(startedAt + ms)) return;
    this.#waiters = new Set();
    for (const intake of this.#intakes) intake.pause();
  }

  /** During a rest. Another may have begun by the time that `task` is called. */
  afterRest(task: () => void): CancelTimer {
    const waiters = this.#waiters;
    waiters?.add(task);
    return () => waiters?.delete(task);
  }

  /** Returns whether there is a debt to rest for. */
  #restAt(now: number): boolean {
    const ms = this.#time.waitAt(now, SHARE_OF_TIME, SAVED_MS_MAX);
    if (ms > 0) this.clock.after(ms, () => this.#wake());
    return ms > 0;
  }

  #wake(): void {
    if (this.#restAt(this.clock.monotonic())) return;
    const waiters = this.#waiters ?? [];
    this.#waiters = undefined;
    for (const intake of this.#intakes) intake.resume();
    for (const task of waiters) task();
  }
}

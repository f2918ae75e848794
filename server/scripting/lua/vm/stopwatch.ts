import type { Clock } from '../../../runtime/clock.js';

/** Times one run, which may be made in several stretches. The machine looks at it about every 100 µs. */
export class Stopwatch {
  limitMs = Infinity;
  /** Up to the last look. */
  #spentMs = 0;
  #lookedAt = 0;
  #alarmAtMs = Infinity;
  #onAlarm: (() => void) | undefined;
  #longestGapMs = 0;

  constructor(private readonly clock: Clock) {}

  get spentMs(): number {
    return this.#spentMs;
  }

  start(limitMs: number): void {
    this.limitMs = limitMs;
    this.#spentMs = 0;
    this.resume();
  }

  /** The time since the last look does not count. */
  resume(): void {
    this.#lookedAt = this.clock.monotonic();
    this.#alarmAtMs = Infinity;
  }

  /**
   * Calls `onAlarm` at each look once this much more has been spent. The longest gap between two looks is left out, since
   * it may be a pause of the garbage collector.
   */
  setAlarm(inMs: number, onAlarm: () => void): void {
    this.#alarmAtMs = this.#spentMs + inMs;
    this.#onAlarm = onAlarm;
    this.#longestGapMs = 0;
  }

  /** Returns whether the run is within its limit. */
  look(): boolean {
    const now = this.clock.monotonic();
    const gapMs = now - this.#lookedAt;
    this.#lookedAt = now;
    this.#spentMs += gapMs;
    if (gapMs > this.#longestGapMs) this.#longestGapMs = gapMs;
    if (this.#spentMs - this.#longestGapMs >= this.#alarmAtMs) this.#onAlarm?.();
    return this.#spentMs <= this.limitMs;
  }
}

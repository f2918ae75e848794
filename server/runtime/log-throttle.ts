import type { Clock } from './clock.js';

const PERIOD_MS = 60_000;
const SUBJECTS_MAX = 20;

/** For what clients can make happen at will. It allows one line a minute about each of a few subjects. */
export class LogThrottle {
  #subjects = new Set<string>();
  #endsAt = 0;

  constructor(private readonly clock: Clock) {}

  allows(subject: string): boolean {
    const now = this.clock.monotonic();
    if (now >= this.#endsAt) [this.#subjects, this.#endsAt] = [new Set(), now + PERIOD_MS];
    if (this.#subjects.size >= SUBJECTS_MAX || this.#subjects.has(subject)) return false;
    this.#subjects.add(subject);
    return true;
  }
}

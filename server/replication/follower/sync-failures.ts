// A full sync costs the primary a fork and a copy of all its data. One that keeps failing is therefore put off for long.

const MINUTE_MS = 60_000;
const PAUSE_MS_MAX = 30 * MINUTE_MS;
/** One cause can show in several ways, as a closed connection and a reset one do. */
const UNLIKE_FAILURES_MAX = 4;

export class SyncFailures {
  /** Since the link was last sound. */
  count = 0;
  #lastKind: string | undefined;
  #pauses = 0;

  /** Returns for how long to pause, or 0 where the usual short delay will do. Without a reason it is like no other. */
  add(reason: string | undefined): number {
    // Offsets and sizes differ from one attempt to the next.
    const kind = reason?.replace(/\d+/g, '');
    const isRepeated = kind !== undefined && kind === this.#lastKind;
    this.#lastKind = kind;
    if (++this.count < UNLIKE_FAILURES_MAX && !isRepeated && this.#pauses === 0) return 0;
    return Math.min(PAUSE_MS_MAX, MINUTE_MS * 2 ** this.#pauses++);
  }

  clear(): void {
    this.count = 0;
    this.#lastKind = undefined;
    this.#pauses = 0;
  }
}

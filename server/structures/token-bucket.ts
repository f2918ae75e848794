/** A balance that is spent, may go into debt, and grows back with time up to its capacity. It starts full. */
export class TokenBucket {
  /** How far the balance was below the capacity at the time `#at`. */
  #spent = 0;
  #at = 0;

  /** `rate` is what comes back in one unit of time. */
  spentAt(now: number, rate: number): number {
    this.#spent = Math.max(0, this.#spent - (now - this.#at) * rate);
    this.#at = now;
    return this.#spent;
  }

  spend(amount: number, now: number, rate: number): void {
    this.#spent = this.spentAt(now, rate) + amount;
  }

  /** How long until the debt is paid. */
  waitAt(now: number, rate: number, capacity: number): number {
    return Math.max(0, (this.spentAt(now, rate) - capacity) / rate);
  }
}

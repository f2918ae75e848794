import type { CancelTimer } from '../runtime/clock.js';
import type { Environment } from '../runtime/environment.js';

/** Tells when the oldest change that no snapshot holds has reached `snapshot-seconds`. */
export class SnapshotAge {
  isDue = false;
  #changedAt: number | undefined;
  #cancel: CancelTimer | undefined;

  /** `onDue` is called again after each further period, for an owner that could not take a snapshot at once. */
  constructor(
    private readonly environment: Environment,
    private readonly onDue: () => void,
  ) {
    environment.config.follow('snapshotSeconds', () => {
      this.isDue = false;
      if (this.#changedAt !== undefined) this.#waitFrom(this.#changedAt);
    });
  }

  noteChange(): void {
    if (this.#changedAt !== undefined) return;
    this.#changedAt = this.environment.clock.monotonic();
    this.#waitFrom(this.#changedAt);
  }

  /** Call it when a snapshot begins, and when the server stops. */
  clear(): void {
    this.#cancel?.();
    this.#changedAt = undefined;
    this.isDue = false;
  }

  #waitFrom(start: number): void {
    const { clock, config } = this.environment;
    const periodMs = config.current.snapshotSeconds * 1000;
    this.#cancel?.();
    if (periodMs === 0) return;
    this.#cancel = clock.after(start + periodMs - clock.monotonic(), () => {
      this.isDue = true;
      this.#waitFrom(clock.monotonic());
      this.onDue();
    });
  }
}

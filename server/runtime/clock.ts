import { performance } from 'node:perf_hooks';

export type CancelTimer = () => void;

/** The server's only source of time, so that tests can advance it. */
export interface Clock {
  /** Milliseconds since 1970. It may step either way. */
  now(): number;
  /** Fractional milliseconds from any origin. It never steps back. */
  monotonic(): number;
  /** Calls `task` once, after about `delayMs`. */
  after(delayMs: number, task: () => void): CancelTimer;
}

/** Node fires a longer timeout at once. */
const TIMEOUT_MS_MAX = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: Date.now,
  monotonic: () => performance.now(),
  after(delayMs, task) {
    let timer: NodeJS.Timeout;
    const wait = (leftMs: number): void => {
      const then = leftMs > TIMEOUT_MS_MAX ? () => wait(leftMs - TIMEOUT_MS_MAX) : task;
      timer = setTimeout(then, Math.max(0, Math.min(leftMs, TIMEOUT_MS_MAX)));
    };
    wait(delayMs);
    return () => clearTimeout(timer);
  },
};

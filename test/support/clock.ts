import { onTestFinished, vi } from 'vitest';

/** A clock that moves only when told to. */
export class FakeClock {
  #offset;
  #elapsed = 0;
  #timers = new Set();

  constructor(now = Date.UTC(2030, 0)) {
    this.#offset = now;
  }

  now = () => this.#offset + this.#elapsed;
  monotonic = () => this.#elapsed;

  after = (delayMs, task) => {
    const timer = { due: this.#elapsed + Math.max(0, delayMs), task };
    this.#timers.add(timer);
    return () => this.#timers.delete(timer);
  };

  /** Runs the timers that fall due on the way, each at its own time. */
  advance(ms) {
    const end = this.#elapsed + ms;
    for (;;) {
      const [next] = [...this.#timers].filter(({ due }) => due <= end).sort((a, b) => a.due - b.due);
      if (!next) break;
      this.#timers.delete(next);
      this.#elapsed = Math.max(this.#elapsed, Math.ceil(next.due));
      next.task();
    }
    this.#elapsed = end;
  }

  /** Sets the time of day by this much, as an administrator would. No timer notices. */
  step(ms) {
    this.#offset += ms;
  }
}

/**
 * For the SDK, which takes no clock: stops `setTimeout` and `Date` until the test ends. Give the servers of that test
 * the `clock` that it returns. `advance` moves both.
 */
export function stopTime() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
  onTestFinished(() => vi.useRealTimers());
  const clock = new FakeClock(Date.now());
  const advance = async (ms) => {
    clock.advance(ms);
    await vi.advanceTimersByTimeAsync(ms);
  };
  return { clock, advance };
}

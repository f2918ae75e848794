// WAIT: clients that wait for followers to confirm the writes so far.

import { Later } from '../../core/deferred.js';
import type { Feed } from './feed.js';
import type { Replicas } from './replicas.js';

export class Waits {
  readonly #waiting = new Set<() => void>();
  #isAsking = false;

  constructor(
    private readonly replicas: Replicas,
    private readonly feed: Feed,
  ) {}

  /** Call it when a follower has confirmed more. */
  review(): void {
    for (const check of this.#waiting) check();
  }

  replyFor(wanted: number, timeoutMs: number): number | Later {
    const offset = this.replicas.writtenOffset;
    const count = (): number => this.replicas.countAt(offset);
    if (count() >= wanted) return count();
    return new Later({
      timeoutMs,
      get timeoutReply(): number {
        return count();
      },
      start: (pending) => {
        const check = (): void => void (count() >= wanted && pending.answer());
        this.#waiting.add(check);
        this.#ask();
        return () => this.#waiting.delete(check);
      },
    });
  }

  /** Once for all who begin to wait in one turn of the event loop. */
  #ask(): void {
    if (this.#isAsking || this.replicas.isEmpty) return;
    this.#isAsking = true;
    setImmediate(() => {
      this.#isAsking = false;
      if (this.feed.isOn) this.feed.signal('REPLCONF', 'GETACK', '*');
    });
  }
}

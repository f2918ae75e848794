// WAIT: clients that wait for followers to confirm the writes so far.

import type { Client } from '../../core/client.js';
import type { Engine } from '../../engine.js';
import { Wait } from '../../pipeline/blocking.js';
import type { Feed } from './feed.js';
import type { Replicas } from './replicas.js';

export class Waits {
  readonly #replicas: Replicas;
  readonly #feed: Feed;
  readonly #waiting = new Map<Client, { readonly wanted: number; count(): number }>();
  #isAsking = false;

  constructor(engine: Engine, replicas: Replicas, feed: Feed) {
    this.#replicas = replicas;
    this.#feed = feed;
    replicas.onAck = () => {
      for (const [client, { wanted, count }] of this.#waiting) if (count() >= wanted) engine.blocked.unblock(client);
    };
  }

  replyFor(wanted: number, timeoutMs: number): number | Wait {
    const offset = this.#replicas.writtenOffset;
    const count = (): number => this.#replicas.countAt(offset);
    if (count() >= wanted) return count();
    return new Wait({
      keys: [],
      timeoutMs,
      get timeoutReply(): number {
        return count();
      },
      retry: () => undefined,
      start: (client) => {
        this.#waiting.set(client, { wanted, count });
        this.#ask();
        return () => this.#waiting.delete(client);
      },
    });
  }

  /** Once for all who begin to wait in one turn of the event loop. */
  #ask(): void {
    if (this.#isAsking || this.#replicas.isEmpty) return;
    this.#isAsking = true;
    setImmediate(() => {
      this.#isAsking = false;
      if (this.#feed.isOn) this.#feed.signal('REPLCONF', 'GETACK', '*');
    });
  }
}

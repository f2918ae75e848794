import type { Database } from '../store/database.js';
import type { Store } from '../store/store.js';
import type { Args } from './arguments.js';
import type { Client } from './client.js';
import type { Engine } from './engine.js';

/** What a handler works with. */
export class Context {
  dbIndex = 0;
  readonly #client: Client | undefined;

  /** A view or a replayed log has no client. */
  constructor(
    readonly engine: Engine,
    readonly store: Store,
    client?: Client,
  ) {
    this.#client = client;
  }

  get db(): Database {
    return this.store.databases[this.dbIndex];
  }

  /** In milliseconds since 1970. It stands still through a command or transaction. */
  get now(): number {
    return this.store.scope.now;
  }

  get hasClient(): boolean {
    return this.#client !== undefined;
  }

  get client(): Client {
    if (!this.#client) throw new Error('this command needs a connection');
    return this.#client;
  }

  /** A number in [0, 1). */
  readonly random = (): number => this.engine.random();

  /**
   * Names a command that repeats this one's change exactly, in place of the request itself. For commands that are
   * random, wait, or use the time: SPOP logs SREM. It may be called several times, and counts only if data changed.
   */
  readonly logAs = (args: Args): void => this.store.scope.draft.logAs(args);
}

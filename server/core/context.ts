import type { User } from '../access/user.js';
import type { Engine } from '../engine.js';
import type { Args } from '../protocol/arguments.js';
import { type Reply, ReplyError } from '../protocol/reply.js';
import type { Database } from '../store/database.js';
import type { Store } from '../store/store.js';
import type { Client } from './client.js';
import type { Command } from './command.js';

/** How a watched script reaches the data. */
export interface ViewOfScript {
  call(command: Command, args: Args): Reply;
  /** The script has done what no view can follow. `reason` ends a sentence that starts with "it". */
  refuse(reason: string): never;
}

/** What a handler works with. */
export class Context {
  dbIndex = 0;
  /** For a context without a client, whose command still runs with somebody's rights. */
  onBehalfOf: User | undefined = undefined;
  /** Set while a script runs for a view. */
  view: ViewOfScript | undefined = undefined;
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
    return this.store.transaction.now;
  }

  get hasClient(): boolean {
    return this.#client !== undefined;
  }

  get client(): Client {
    if (!this.#client) throw new Error('this command needs a connection');
    return this.#client;
  }

  /** For a command whose data may lead it to any key. A view is checked by what it did read, for each watcher. */
  mayReadAnyKey(args: Args): boolean {
    const user = this.#client?.user ?? this.onBehalfOf;
    if (!user || user.isAllPowerful) return true;
    const command = this.engine.commands.find(args);
    return !(command instanceof ReplyError) && user.mayReadAnyKey(command, args);
  }

  /** A number in [0, 1). */
  readonly random = (): number => this.engine.random();

  /**
   * Names a command that repeats this one's change exactly, in place of the request itself. For commands that are
   * random, wait, or use the time: SPOP logs SREM. It may be called several times, and counts only if data changed.
   */
  readonly logAs = (args: Args): void => this.store.draft.logAs(args);
}

import type { Settings } from '../config/settings.js';
import type { Args } from '../protocol/arguments.js';
import { ReplyError } from '../protocol/reply.js';
import { type Commit, isBookkeeping } from '../store/commit.js';
import type { Store } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';
import { MultiMap } from '../structures/multi-map.js';
import type { Client } from './client.js';
import type { Command } from './command.js';

/** What an argument costs beside its content. */
const ARGUMENT_BYTES = 48;
const COMMAND_BYTES = 128;

/** What it costs to keep a request. */
export function queuedBytesOf(args: Args): number {
  let bytes = COMMAND_BYTES;
  for (const arg of args) bytes += ARGUMENT_BYTES + arg.length;
  return bytes;
}

/** The commands between MULTI and EXEC. */
export class Multi {
  readonly queued: { readonly command: Command; readonly args: Args }[] = [];
  /** A command was refused, so EXEC will run none. */
  isSpoiled = false;
  isRunning = false;
  bytes = 0;

  /** Returns the reason where it cannot. */
  enqueue(command: Command, args: Args, { maxMultiCommands, maxMultiSize }: Settings): ReplyError | undefined {
    const bytes = this.bytes + queuedBytesOf(args);
    if (bytes > maxMultiSize)
      return new ReplyError(`transaction is too large: max-multi-size is ${maxMultiSize} bytes`);
    if (this.queued.length >= maxMultiCommands) {
      return new ReplyError(`transaction is too long: max-multi-commands is ${maxMultiCommands}`);
    }
    this.bytes = bytes;
    this.queued.push({ command, args });
    return undefined;
  }
}

interface Guard {
  readonly keys: [db: number, key: Bytes][];
  isBroken: boolean;
}

/** Redis's WATCH: keys whose change makes a client's next transaction fail. It has nothing to do with live queries. */
export class GuardedKeys {
  readonly #store: Store;
  readonly #byKey: MultiMap<Bytes, Guard>[];
  readonly #byClient = new Map<Client, Guard>();

  constructor(store: Store) {
    this.#store = store;
    this.#byKey = store.databases.map(() => new MultiMap());
    store.onCommit((commit) => this.#onCommit(commit));
  }

  guard(client: Client, keys: readonly Bytes[]): void {
    const { db } = client.context;
    // A key that is already past its deadline goes first, so that its removal does not count as a change.
    this.#store.write(() => {
      for (const key of keys) db.has(key);
    });
    const guard = this.#byClient.get(client) ?? { keys: [], isBroken: false };
    this.#byClient.set(client, guard);
    for (const key of keys) {
      if (this.#byKey[db.index].get(key)?.has(guard)) continue;
      this.#byKey[db.index].add(key, guard);
      guard.keys.push([db.index, key]);
    }
    client.onReset(this.#releaseOnReset);
  }

  /** Whether a guarded key changed or is past its deadline. */
  isBroken(client: Client): boolean {
    const guard = this.#byClient.get(client);
    if (!guard) return false;
    this.#store.write(() => {
      for (const [db, key] of guard.keys) this.#store.databases[db].has(key);
    });
    return guard.isBroken;
  }

  release(client: Client): void {
    const guard = this.#byClient.get(client);
    if (!guard) return;
    this.#byClient.delete(client);
    for (const [db, key] of guard.keys) this.#byKey[db].delete(key, guard);
  }

  breakWhere(db: number, involves: (key: Bytes) => boolean): void {
    for (const [key, guards] of this.#byKey[db].entries()) {
      if (involves(key)) for (const guard of guards) guard.isBroken = true;
    }
  }

  readonly #releaseOnReset = (client: Client): void => this.release(client);

  #onCommit({ changes, replacements }: Commit): void {
    if (this.#byClient.size === 0) return;
    for (const change of changes) {
      for (const guard of this.#byKey[change.db].get(change.key) ?? []) guard.isBroken ||= !isBookkeeping(change);
    }
    for (const { db, involves } of replacements) this.breakWhere(db, involves);
  }
}

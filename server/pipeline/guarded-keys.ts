import type { Client } from '../core/client.js';
import { queuedBytesOf } from '../core/multi.js';
import { type Commit, isBookkeeping } from '../store/commit.js';
import type { Store } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';
import { MultiMap } from '../structures/multi-map.js';

interface Guard {
  readonly keys: [db: number, key: Bytes][];
  isBroken: boolean;
}

/** Redis's WATCH: keys whose change makes a client's next transaction fail. It has nothing to do with live queries. */
export class GuardedKeys {
  readonly #byKey: MultiMap<Bytes, Guard>[];
  readonly #byClient = new Map<Client, Guard>();

  constructor(private readonly store: Store) {
    this.#byKey = store.databases.map(() => new MultiMap());
    store.onCommit((commit) => this.#onCommit(commit));
  }

  get keyCount(): number {
    return this.#byKey.reduce((sum, { size }) => sum + size, 0);
  }

  guard(client: Client, keys: readonly Bytes[]): void {
    const { db } = client.context;
    const refusal = client.holdings.budget?.refusalOfWatches(keys.length, queuedBytesOf(keys));
    if (refusal) throw refusal;
    // A key that is already past its deadline goes first, so that its removal does not count as a change.
    this.store.write(() => {
      for (const key of keys) db.has(key);
    });
    const guard = this.#byClient.get(client) ?? { keys: [], isBroken: false };
    this.#byClient.set(client, guard);
    for (const key of keys) {
      if (this.#byKey[db.index].get(key)?.has(guard)) continue;
      this.#byKey[db.index].add(key, guard);
      guard.keys.push([db.index, key]);
      client.holdings.add(1, key.length);
    }
    client.onReset(this.#releaseOnReset);
  }

  countOf(client: Client): number {
    return this.#byClient.get(client)?.keys.length ?? 0;
  }

  /** Unlike `isBroken`, it expires no key. */
  hasSeenChange(client: Client): boolean {
    return this.#byClient.get(client)?.isBroken ?? false;
  }

  /** Whether a guarded key changed or is past its deadline. */
  isBroken(client: Client): boolean {
    const guard = this.#byClient.get(client);
    if (!guard) return false;
    this.store.write(() => {
      for (const [db, key] of guard.keys) this.store.databases[db].has(key);
    });
    return guard.isBroken;
  }

  /** However a MULTI ends, its guards end with it. */
  endMulti(client: Client): void {
    client.multi = undefined;
    this.release(client);
  }

  release(client: Client): void {
    const guard = this.#byClient.get(client);
    if (!guard) return;
    this.#byClient.delete(client);
    for (const [db, key] of guard.keys) {
      this.#byKey[db].delete(key, guard);
      client.holdings.add(-1, -key.length);
    }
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

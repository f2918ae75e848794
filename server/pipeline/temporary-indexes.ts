// Drops each TEMPORARY index with its keys, once nobody has searched it, written to it or watched it for its time.
// That time is not saved, so it starts again with the server, and when a follower is promoted.

import type { CommandTable } from '../core/command-table.js';
import { assert } from '../runtime/assert.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { Database } from '../store/database.js';
import type { Store } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';
import type { Schema } from '../structures/search/schema.js';
import type { Executor } from './executor.js';
import type { Replayer } from './replayer.js';

const TICK_MS = 1000;

interface Parts {
  readonly store: Store;
  readonly commands: CommandTable;
  readonly executor: Executor;
  readonly replayer: Replayer;
  /** False while this server must not change its data. */
  mayWrite(): boolean;
}

export class TemporaryIndexes {
  isWatched = (_db: number, _index: Bytes): boolean => false;
  /** On the monotonic clock. */
  readonly #idleSince = new WeakMap<Schema, number>();
  /** It ticks only while there is such an index. */
  #cancel: CancelTimer | undefined;

  constructor(private readonly parts: Parts) {
    parts.store.onCommit(({ indexes }) => indexes.length > 0 && this.#schedule());
  }

  stop(): void {
    this.#cancel?.();
    // It stays set, so nothing is scheduled again.
    this.#cancel = () => {};
  }

  #schedule(): void {
    const { databases, clock } = this.parts.store;
    if (this.#cancel || !databases.some((db) => temporarySchemasOf(db).length > 0)) return;
    this.#cancel = clock.after(TICK_MS, () => {
      this.#cancel = undefined;
      for (const db of databases) for (const schema of temporarySchemasOf(db)) this.#review(db, schema);
      this.#schedule();
    });
  }

  #review(db: Database, schema: Schema): void {
    const now = this.parts.store.clock.monotonic();
    const since = this.#idleSince.get(schema);
    const isInUse = db.indexes.takeUse(schema) || this.isWatched(db.index, schema.name);
    const mayDrop = this.parts.store.ownership.ownsAll && this.parts.mayWrite();
    if (since === undefined || isInUse || !mayDrop) this.#idleSince.set(schema, now);
    else if (now - since >= (schema.idleSecondsMax ?? Infinity) * 1000) this.#drop(db, schema);
  }

  /** One that fails, as for lack of memory, changes nothing and is tried again later. */
  #drop(db: Database, { name }: Schema): void {
    const { store, commands, executor, replayer } = this.parts;
    const args = ['FT.DROPINDEX', name, 'DD'];
    const command = commands.findBuiltIn(args);
    assert(command, 'FT.DROPINDEX is built in');
    const context = Object.assign(replayer.contextOn(store), { dbIndex: db.index });
    store.write(() => executor.callUncounted(context, command, args));
  }
}

function temporarySchemasOf({ indexes }: Database): Schema[] {
  const schemas = indexes.catalog.entries.map(({ reader }) => reader.schema);
  return schemas.filter(({ idleSecondsMax }) => idleSecondsMax !== undefined);
}

// Whole stores as streams of keys, for snapshots, backups and imports.

import type { Bytes } from '../structures/bytes.js';
import type { Store } from './store.js';
import type { ReadonlyValue, Value } from './value.js';

export interface Entry<V extends ReadonlyValue = ReadonlyValue> {
  readonly db: number;
  readonly key: Bytes;
  readonly value: V;
  /** In milliseconds since 1970. */
  readonly deadline: number | undefined;
}

/** Includes keys that are past their deadline and not yet removed. The store must not change meanwhile: use a fork. */
export function* entriesOf(store: Store): Generator<Entry> {
  for (const db of store.databases) for (let slot = 0; slot < db.size; slot++) yield db.entryAt(slot);
}

/** Stores an entry in a commit of its own, for a store that has no log. */
export function loadEntry(store: Store, { db, key, value, deadline }: Entry<Value>): void {
  store.databases[db].set(key, value, 'restore');
  if (deadline !== undefined) store.databases[db].setDeadline(key, deadline, '');
  store.endCommand(db, []);
  store.commit();
}

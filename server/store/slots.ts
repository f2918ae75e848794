// What `Database` is made of: the steps from a key to its slot and value, and the one way in which a key goes.
//
// A slot is valid until the next lookup or removal, since either can move keys.

import type { Bytes } from '../structures/bytes.js';
import type { ElementChange } from '../structures/container.js';
import type { KeyChange } from './commit.js';
import { KeyTable } from './key-table.js';
import type { KeyObserver, Use } from './observer.js';
import type { StoreState } from './state.js';
import { type ReadonlyValue, typeNameOf, type Value } from './value.js';

/** Seconds are counted from 2020, so that they stay small integers. */
const SECONDS_ORIGIN_MS = Date.UTC(2020, 0);

export function secondsOf(timeMs: number): number {
  return ((timeMs - SECONDS_ORIGIN_MS) / 1000) | 0;
}

/**
 * A `command` is logged for its own removals. The `store`'s, which are expiries and evictions, are logged as DEL. One
 * in a `cascade` follows from another, and is not logged.
 */
type Remover = 'command' | 'store' | 'cascade';

export class Slots {
  readonly observers: KeyObserver[] = [];

  constructor(
    readonly index: number,
    readonly state: StoreState,
    public table: KeyTable,
  ) {}

  get isObserved(): boolean {
    return this.table.derived.length > 0;
  }

  /** The slot of a live key, or -1. A key past its deadline expires here. */
  find(key: Bytes): number {
    const { transaction } = this.state;
    transaction.reads?.add({ on: 'key', key });
    transaction.checkKey?.(key);
    if (this.isObserved) for (const observer of this.observers) observer.beforeLookup(key);
    return this.locate(key);
  }

  /** As `find`, for the store's own business with a key that the running command did not ask for. */
  locate(key: Bytes): number {
    const { state, table } = this;
    const slot = table.values.slotOf(key);
    if (slot < 0) return table.logicallyExpired ? this.#findExpired(key, table.logicallyExpired) : slot;
    if (!state.transaction.expiresKeys) return slot;
    const deadline = table.deadlineOf(key);
    if (deadline === undefined || deadline >= state.transaction.now) return slot;
    if (!state.ownership.owns(key)) {
      state.writableDraft.recordAside(this.change(key, 'hidden', table.values.valueAt(slot), 'removed'));
      table.logicallyExpired ??= new KeyTable();
      table.moveAt(slot, table.logicallyExpired);
    } else {
      state.counters.expired++;
      this.remove(slot, 'expired', 'store');
    }
    return -1;
  }

  /** As `find`, and counts a hit or a miss. */
  lookUp(key: Bytes): number {
    const slot = this.find(key);
    const { state } = this;
    if (!state.transaction.countsLookups) return slot;
    if (slot >= 0) {
      state.counters.hits++;
    } else {
      state.counters.misses++;
      for (const listener of state.missListeners) listener(this.index, key);
    }
    return slot;
  }

  /** The slot's value, whose key counts as used. */
  use(slot: number, use: Use): Value {
    const { state, table } = this;
    state.useTracker?.note(table, slot, use);
    table.usedAt.set(slot, secondsOf(state.transaction.now));
    return table.values.valueAt(slot);
  }

  /** The slot's value, copied first if a fork may hold it too. */
  own(slot: number): Value {
    const value = this.table.values.valueAt(slot);
    if (typeof value === 'string') return value;
    const { generations } = this.state;
    const own = value.reportsUndo ? generations.ownApartFromForks(value) : generations.own(value);
    if (own !== value) this.table.replaceAt(slot, own);
    return own;
  }

  /** For a key that is known to be absent. Returns its slot. */
  add(key: Bytes, value: Value): number {
    const { state, table } = this;
    const slot = table.values.size;
    table.add(key, value, secondsOf(state.transaction.now));
    state.counters.added++;
    state.useTracker?.note(table, slot, 'create');
    return slot;
  }

  remove(slot: number, event: string, remover: Remover, from = this.table): Value {
    const { writableDraft: draft, useTracker } = this.state;
    const [key, value] = [from.values.keyAt(slot), from.values.valueAt(slot)];
    const change = this.change(key, event, value, 'removed');
    useTracker?.noteRemoval?.(from, slot);
    from.removeAt(slot);
    if (remover === 'command') draft.record(change);
    else if (remover === 'store') draft.recordExpiry(change);
    else draft.recordAside(change);
    if (this.isObserved) for (const observer of this.observers) observer.keyRemoved(key, value);
    return value;
  }

  change(
    key: Bytes,
    event: string,
    value: ReadonlyValue,
    existence: KeyChange['existence'],
    elements?: readonly ElementChange[],
  ): KeyChange {
    return { db: this.index, key, event, typeName: typeNameOf(value), existence, elements };
  }

  /** A replay gets a logically expired key back until it commits. Once this store owns the key, it expires for good. */
  #findExpired(key: Bytes, expired: KeyTable): number {
    const { state, table } = this;
    const { transaction } = state;
    const isWanted = transaction.revivesKeys || (transaction.expiresKeys && state.ownership.owns(key));
    const slot = isWanted ? expired.values.slotOf(key) : -1;
    if (slot < 0) return -1;
    if (transaction.revivesKeys) {
      state.writableDraft.recordAside(this.change(key, 'revived', expired.values.valueAt(slot), 'created'));
      transaction.noteDeadline(this.index, key, expired.deadlineOf(key) ?? 0, true);
      expired.moveAt(slot, table);
    } else {
      state.counters.expired++;
      this.remove(slot, 'expired', 'store', expired);
    }
    if (expired.values.size === 0) table.logicallyExpired = undefined;
    return table.values.slotOf(key);
  }
}

// The reference collections of one database.
//
// The invariant: every name in a collection is a key of that database, and the table's index lists the collection as
// one of its holders. As an observer, this hears of each key that goes and each value that is replaced.
// So no command has to think of it, and a replayed DEL has the same consequences as the original: they are never logged.
//
// Collections are changed and announced at once, and never opened for writing, since a key can also go between commands.

import type { Bytes } from '../../structures/bytes.js';
import { type ReadonlyReferenceList, type ReferenceKind, ReferenceList } from '../../structures/reference-list.js';
import type { KeyObserver } from '../observer.js';
import type { Slots } from '../slots.js';
import { type Value, WRONG_TYPE } from '../value.js';
import { ReferenceIndex } from './reference-index.js';

/** What commands may do with references. */
export type ReferenceAccess = Pick<References, 'read' | 'push' | 'pop' | 'isTarget' | 'isCollection'>;

export class References implements KeyObserver {
  /** Keys that went and may still be in collections. A chain of collections is worked off here, not by recursion. */
  readonly #gone: Bytes[] = [];
  #isCascading = false;

  constructor(private readonly slots: Slots) {}

  read(key: Bytes, kind: ReferenceKind): ReadonlyReferenceList | undefined {
    const slot = this.slots.lookUp(key);
    return slot < 0 ? undefined : listOfKind(this.slots.use(slot, 'read'), kind);
  }

  isTarget(key: Bytes): boolean {
    return this.#index?.has(key) ?? false;
  }

  isCollection(key: Bytes): boolean {
    const slot = this.#index ? this.slots.find(key) : -1;
    return slot >= 0 && this.slots.table.values.valueAt(slot) instanceof ReferenceList;
  }

  /** Returns the new length, or undefined where the target does not exist. */
  push(key: Bytes, kind: ReferenceKind, target: Bytes): number | undefined {
    const slots = this.slots;
    // The collection is looked up first, since that can expire keys, and again, since the target's expiry moves them.
    const before = slots.find(key);
    if (before >= 0) listOfKind(slots.table.values.valueAt(before), kind);
    const targetSlot = slots.find(target);
    if (targetSlot < 0) return undefined;
    const name = slots.table.values.keyAt(targetSlot);
    const found = slots.find(key);
    const slot = found < 0 ? slots.add(key, new ReferenceList(kind)) : found;
    if (found >= 0) slots.use(slot, 'update');
    const list = this.#edit(slot, (list) => list.push(name));
    this.#link(name, slots.table.values.keyAt(slot));
    slots.state.writableDraft.record(slots.change(key, `${kind}push`, list, found < 0 ? 'created' : 'kept'));
    return list.size;
  }

  /** Removes the next entry of a collection that the running command has read. */
  pop(key: Bytes): void {
    const slots = this.slots;
    const slot = slots.find(key);
    slots.use(slot, 'update');
    const list = this.#edit(slot, (list) => {
      const target = list.next;
      list.pop();
      if (!list.has(target)) this.#unlink(target, key);
    });
    slots.state.writableDraft.record(slots.change(key, `${list.typeName}pop`, list, 'kept'));
    if (list.vanishes) slots.remove(slot, 'del', 'command');
  }

  // What the database reports

  /** A load takes keys in any order, and may lack some. */
  loadEnded(): void {
    const index = this.#index;
    for (let slot = 0; index && slot < index.size; slot++) this.#noteIfMissing(index.targetAt(slot));
    this.#cascade();
  }

  /** A collection's length must not count a target whose time is up. */
  beforeLookup(key: Bytes): void {
    const slots = this.slots;
    if (!this.#hasDueTarget || !(slots.table.values.get(key) instanceof ReferenceList)) return;
    while (this.#hasDueTarget) slots.locate(this.#ownIndex().takeNextDue());
  }

  keyRemoved(key: Bytes, value: Value): void {
    this.valueLeft(key, value);
    if (!this.isTarget(key)) return;
    this.#gone.push(key);
    this.#cascade();
  }

  valueLeft(key: Bytes, value: Value): void {
    if (!(value instanceof ReferenceList)) return;
    for (let slot = 0; slot < value.targets.size; slot++) this.#unlink(value.targets.keyAt(slot), key);
  }

  /** A collection that is stored whole, as by RENAME or RESTORE, loses the targets that are missing. */
  valueArrived(key: Bytes, value: Value, isLoading: boolean): void {
    if (!(value instanceof ReferenceList)) return;
    const { targets } = value;
    const names = Array.from({ length: targets.size }, (_, slot) => targets.keyAt(slot));
    for (const name of names) this.#link(name, key);
    if (isLoading) return;
    for (const name of names) this.#noteIfMissing(name);
    this.#cascade();
  }

  deadlineChanged(key: Bytes, deadline: number | undefined): void {
    if (this.isTarget(key)) this.#ownIndex().setDeadline(key, deadline);
  }

  /** Undefined while no key is referred to. */
  get #index(): ReferenceIndex | undefined {
    return this.slots.derived(ReferenceIndex);
  }

  get #hasDueTarget(): boolean {
    const { expiresKeys, now } = this.slots.state.transaction;
    return expiresKeys && (this.#index?.nextDeadline ?? Infinity) < now;
  }

  #noteIfMissing(target: Bytes): void {
    if (this.slots.locate(target) < 0) this.#gone.push(target);
  }

  #cascade(): void {
    if (this.#isCascading) return;
    this.#isCascading = true;
    for (let target = this.#gone.pop(); target !== undefined; target = this.#gone.pop()) this.#dropEverywhere(target);
    this.#isCascading = false;
  }

  #dropEverywhere(target: Bytes): void {
    const slots = this.slots;
    for (;;) {
      const holder = this.#index?.holderOf(target);
      if (holder === undefined) return;
      this.#unlink(target, holder);
      const slot = slots.locate(holder);
      if (slot < 0) continue;
      const list = this.#edit(slot, (list) => list.removeAll(target));
      slots.state.writableDraft.recordAside(slots.change(holder, 'unref', list, 'kept'));
      if (list.vanishes) slots.remove(slot, 'del', 'cascade');
    }
  }

  #edit(slot: number, change: (list: ReferenceList) => void): ReferenceList {
    const list = this.slots.own(slot);
    if (!(list instanceof ReferenceList)) throw new Error('the index of references names a key of another type');
    const bytesBefore = list.memoryBytes;
    list.generation = this.slots.state.generations.current;
    change(list);
    this.slots.table.entryBytes += list.memoryBytes - bytesBefore;
    return list;
  }

  #link(target: Bytes, holder: Bytes): void {
    const { table, state } = this.slots;
    const index = this.#ownIndex();
    index.add(target, holder, state.generations);
    index.setDeadline(target, table.deadlineOf(target));
  }

  #unlink(target: Bytes, holder: Bytes): void {
    const index = this.#ownIndex();
    index.delete(target, holder, this.slots.state.generations);
    if (index.size === 0) this.slots.dropDerived(ReferenceIndex);
  }

  #ownIndex(): ReferenceIndex {
    return this.slots.ownDerived(ReferenceIndex);
  }
}

function listOfKind(value: Value, kind: ReferenceKind): ReferenceList {
  if (value instanceof ReferenceList && value.typeName === kind) return value;
  throw WRONG_TYPE;
}

import { type Bytes, heapBytesOf } from './bytes.js';
import { Container, type ContainerType, type ReadonlyContainer } from './container.js';
import { Dict, type Slotted } from './dict.js';

const EMPTY_HASH_BYTES = 72;
/** Redis's limits for its compact encoding, in which fields keep the order of their arrival. */
const COMPACT_FIELDS_MAX = 512;
const COMPACT_STRING_BYTES_MAX = 64;

export interface ReadonlyHash extends ReadonlyContainer, Slotted {
  get(field: Bytes): Bytes | undefined;
  valueAt(slot: number): Bytes;
}

export class Hash extends Container implements ReadonlyHash {
  #fields = new Dict<Bytes>();
  #stringBytes = 0;

  get typeName(): string {
    return 'hash';
  }

  get encoding(): string {
    if (this.size > COMPACT_FIELDS_MAX) return 'hashtable';
    for (let slot = 0; slot < this.size; slot++) {
      if (Math.max(this.keyAt(slot).length, this.valueAt(slot).length) > COMPACT_STRING_BYTES_MAX) return 'hashtable';
    }
    return 'listpack';
  }

  get memoryBytes(): number {
    return EMPTY_HASH_BYTES + this.#fields.memoryBytes + this.#stringBytes;
  }

  override get reportsUndo(): boolean {
    return true;
  }

  get vanishes(): boolean {
    return this.size === 0;
  }

  get size(): number {
    return this.#fields.size;
  }

  keyAt(slot: number): Bytes {
    return this.#fields.keyAt(slot);
  }

  valueAt(slot: number): Bytes {
    return this.#fields.valueAt(slot);
  }

  get(field: Bytes): Bytes | undefined {
    return this.#fields.get(field);
  }

  /** Returns whether the field is new. Writing the same value again counts as a change, as it does in Redis. */
  set(field: Bytes, value: Bytes): boolean {
    const before = this.#fields.set(field, value);
    this.#stringBytes += heapBytesOf(value) + (before === undefined ? heapBytesOf(field) : -heapBytesOf(before));
    this.changedElement(field, before, value);
    if (this.undoLog) this.#reportSet(field, before);
    return before === undefined;
  }

  delete(field: Bytes): boolean {
    const slot = this.#fields.slotOf(field);
    if (slot < 0) return false;
    const before = this.valueAt(slot);
    const removal = this.size > COMPACT_FIELDS_MAX ? 'swap' : 'shift';
    if (this.undoLog) this.#reportRemoval(slot, removal);
    if (removal === 'swap') this.#fields.swapRemove(slot);
    else this.#fields.shiftRemove(slot);
    this.#stringBytes -= heapBytesOf(field) + heapBytesOf(before);
    this.changedElement(field, before, undefined);
    return true;
  }

  override prefetch(elements: readonly Bytes[]): void {
    this.#fields.prefetch(elements);
  }

  clone(): Hash {
    const copy = new Hash();
    copy.#fields = this.#fields.clone();
    copy.#stringBytes = this.#stringBytes;
    return copy;
  }

  // These two stand apart so that a write without a savepoint allocates no closure's context.

  #reportSet(field: Bytes, before: Bytes | undefined): void {
    this.undoLog?.add(() => (before === undefined ? this.delete(field) : this.set(field, before)));
  }

  #reportRemoval(slot: number, removal: 'swap' | 'shift'): void {
    const [field, value] = [this.keyAt(slot), this.valueAt(slot)];
    this.undoLog?.add(() => {
      this.set(field, value);
      this.#fields.returnTopTo(slot, removal);
    });
  }
}

export const HASH: ContainerType<ReadonlyHash, Hash> = {
  is: (value) => value instanceof Hash,
  create: () => new Hash(),
};

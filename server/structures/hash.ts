// A hash, whose fields may each have a deadline. It knows nothing of time passing: the store removes what is due.
//
// A follower may not remove a field, so it hides it. Readers see no hidden field. A write from the primary may still
// name one, so the mutators and the methods with "stored" in their name see them all.

import { type Bytes, heapBytesOf } from './bytes.js';
import { Container, type ContainerType, type ReadonlyContainer } from './container.js';
import { Dict, type Slotted } from './dict.js';
import { type EncodingLimits, isCompact } from './encoding.js';
import { FIELD_DEADLINE_MAX, FieldDeadlines, type StoredField } from './field-deadlines.js';

const EMPTY_HASH_BYTES = 72;
/** Redis's default limit for its compact encoding, in which fields keep the order of their arrival. */
const COMPACT_FIELDS_MAX = 512;

export interface ReadonlyHash extends ReadonlyContainer, Slotted {
  get(field: Bytes): Bytes | undefined;
  valueAt(slot: number): Bytes;
  deadlineOf(field: Bytes): number | undefined;
  /** How many fields have a deadline, with the hidden ones. */
  readonly expiringSize: number;
  readonly hiddenSize: number;
  /** Of the visible fields. It is Infinity where none expires. */
  readonly earliestDeadline: number;
  /** How many visible fields have a deadline before this time. */
  countDueBefore(time: number): number;
  stored(field: Bytes): StoredField | undefined;
  storedFields(): Iterable<[field: Bytes, stored: StoredField]>;
}

export class Hash extends Container implements ReadonlyHash {
  #fields = new Dict<Bytes>();
  #stringBytes = 0;
  #deadlines: FieldDeadlines | undefined;

  get typeName(): string {
    return 'hash';
  }

  encodingUnder({ hashMaxListpackEntries, hashMaxListpackValue }: EncodingLimits): string {
    const fits = (slot: number): boolean =>
      Math.max(this.keyAt(slot).length, this.valueAt(slot).length) <= hashMaxListpackValue;
    if (!isCompact(this.size, hashMaxListpackEntries, fits)) return 'hashtable';
    return this.#deadlines ? 'listpackex' : 'listpack';
  }

  get memoryBytes(): number {
    return EMPTY_HASH_BYTES + this.#fields.memoryBytes + this.#stringBytes + (this.#deadlines?.memoryBytes ?? 0);
  }

  override get reportsUndo(): boolean {
    return true;
  }

  get vanishes(): boolean {
    return this.size === 0 && this.hiddenSize === 0;
  }

  get size(): number {
    return this.#fields.size;
  }

  get expiringSize(): number {
    return this.#deadlines ? this.#deadlines.visible.size + this.hiddenSize : 0;
  }

  get hiddenSize(): number {
    return this.#deadlines?.hidden?.size ?? 0;
  }

  get earliestDeadline(): number {
    const visible = this.#deadlines?.visible;
    return visible?.size ? visible.at(0).score : Infinity;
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

  deadlineOf(field: Bytes): number | undefined {
    return this.#deadlines?.visible.score(field);
  }

  countDueBefore(time: number): number {
    return this.#deadlines?.visible.countBefore(time, '') ?? 0;
  }

  stored(field: Bytes): StoredField | undefined {
    const value = this.get(field);
    return value === undefined ? this.#deadlines?.hidden?.get(field) : { value, deadline: this.deadlineOf(field) };
  }

  *storedFields(): Iterable<[field: Bytes, stored: StoredField]> {
    for (let slot = 0; slot < this.size; slot++) {
      const field = this.keyAt(slot);
      yield [field, { value: this.valueAt(slot), deadline: this.deadlineOf(field) }];
    }
    const hidden = this.#deadlines?.hidden;
    for (let slot = 0; hidden && slot < hidden.size; slot++) yield [hidden.keyAt(slot), hidden.valueAt(slot)];
  }

  /**
   * Returns whether the field is new. It loses its deadline, unless one is given.
   * Writing the same value again counts as a change, as it does in Redis.
   */
  set(field: Bytes, value: Bytes, deadline?: number): boolean {
    const isNew = this.#put(field, value);
    if (!this.#deadlines && deadline === undefined) return isNew;
    const wasHidden = this.#setHidden(field, undefined);
    this.#setDeadline(field, deadline);
    return isNew && !wasHidden;
  }

  /** Gives a stored field a deadline, or takes it away. */
  setDeadline(field: Bytes, deadline: number | undefined): void {
    const hidden = this.#deadlines?.hidden?.get(field);
    if (hidden) this.set(field, hidden.value, deadline);
    else this.#setDeadline(field, deadline);
    this.changedTerms();
  }

  delete(field: Bytes): boolean {
    if (!this.#deadlines) return this.#remove(field);
    this.#setDeadline(field, undefined);
    return this.#remove(field) || this.#setHidden(field, undefined);
  }

  /** Removes a hidden field or, if there is none, the one with the earliest deadline. Returns its name. */
  deleteEarliest(): Bytes {
    const { hidden, visible } = this.#ownDeadlines();
    const field = hidden ? hidden.keyAt(hidden.size - 1) : visible.at(0).member;
    this.delete(field);
    return field;
  }

  hideEarliest(): void {
    const { member: field } = this.#ownDeadlines().visible.at(0);
    const stored = this.stored(field);
    this.delete(field);
    this.#setHidden(field, stored);
  }

  override prefetch(elements: readonly Bytes[]): void {
    this.#fields.prefetch(elements);
  }

  clone(): Hash {
    const copy = new Hash();
    copy.#fields = this.#fields.clone();
    copy.#stringBytes = this.#stringBytes;
    copy.#deadlines = this.#deadlines?.clone();
    return copy;
  }

  // The steps that the mutators are made of. Each reports how to take itself back.

  #put(field: Bytes, value: Bytes): boolean {
    const before = this.#fields.set(field, value);
    this.#stringBytes += heapBytesOf(value) + (before === undefined ? heapBytesOf(field) : -heapBytesOf(before));
    this.changedElement(field, before, value);
    if (this.undoLog) this.#reportPut(field, before);
    return before === undefined;
  }

  #remove(field: Bytes): boolean {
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

  #setDeadline(field: Bytes, deadline: number | undefined): void {
    const before = this.deadlineOf(field);
    if (before === deadline) return;
    const { visible } = this.#ownDeadlines();
    if (deadline === undefined) visible.delete(field);
    else visible.set(field, Math.min(deadline, FIELD_DEADLINE_MAX));
    this.#dropUnusedDeadlines();
    this.undoLog?.add(() => this.#setDeadline(field, before));
  }

  /** Returns whether the field was hidden. */
  #setHidden(field: Bytes, stored: StoredField | undefined): boolean {
    if (!stored && !this.#deadlines?.hidden?.get(field)) return false;
    const before = this.#ownDeadlines().setHidden(field, stored);
    this.#dropUnusedDeadlines();
    this.changedTerms();
    this.undoLog?.add(() => this.#setHidden(field, before));
    return before !== undefined;
  }

  #ownDeadlines(): FieldDeadlines {
    this.#deadlines ??= new FieldDeadlines();
    return this.#deadlines;
  }

  #dropUnusedDeadlines(): void {
    if (this.#deadlines?.isEmpty) this.#deadlines = undefined;
  }

  // These two stand apart so that a write without a savepoint allocates no closure's context.

  #reportPut(field: Bytes, before: Bytes | undefined): void {
    this.undoLog?.add(() => (before === undefined ? this.#remove(field) : this.#put(field, before)));
  }

  #reportRemoval(slot: number, removal: 'swap' | 'shift'): void {
    const [field, value] = [this.keyAt(slot), this.valueAt(slot)];
    this.undoLog?.add(() => {
      this.#put(field, value);
      this.#fields.returnTopTo(slot, removal);
    });
  }
}

export const HASH: ContainerType<ReadonlyHash, Hash> = {
  is: (value) => value instanceof Hash,
  create: () => new Hash(),
};

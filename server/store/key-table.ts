import { HASH_SLOT_COUNT, hashSlotOf } from '../../common/hash-slot.js';
import { type Bytes, heapBytesOf } from '../structures/bytes.js';
import { Column, type SlotColumn } from '../structures/column.js';
import { DICT_ENTRY_BYTES, Dict } from '../structures/dict.js';
import { SkippedValue } from '../structures/extension/skipped.js';
import { PagedArray } from '../structures/paged-array.js';
import { SortedSet } from '../structures/sorted-set.js';
import type { UndoLog } from './undo-log.js';
import { memoryBytesOf, type Value } from './value.js';

/** A key's slot, with the time of its last use. */
export const KEY_BYTES = DICT_ENTRY_BYTES + 8;
const DEADLINE_BYTES = 80;
const NO_COST = -1;

/** Makes a column, and names it: a table has at most one of each kind. */
export type ColumnKind<C extends SlotColumn = SlotColumn> = new () => C;

class Costs extends Column {
  constructor() {
    super(NO_COST);
  }
}

/** The content of one database. It knows nothing of time passing or of commits. */
export class KeyTable {
  /** Keys that are past their deadline and not this store's to remove, while there are any. */
  logicallyExpired: KeyTable | undefined = undefined;
  /** What observers keep about the keys. The list is replaced when it changes, and its items are copied on write. */
  derived: readonly { readonly memoryBytes: number }[] = [];
  /** How many of its values stand in for skipped ones. */
  skippedCount = 0;
  /** Only those that a feature in use has asked for. */
  #columns: SlotColumn[] = [];
  #columnBytes = 0;
  #costs: Column | undefined;
  #countsByHashSlot: Uint32Array | undefined;
  /** Set while a savepoint is open. */
  undoLog: UndoLog | undefined = undefined;

  constructor(
    readonly values = new Dict<Value>(),
    /** Keys that expire, scored by their deadline. */
    readonly deadlines = new SortedSet(),
    /** For each slot of `values`, when it was last used, in seconds. */
    readonly usedAt = new PagedArray<number>(),
    /** An estimate for keys and values. Who changes a container in place adds the difference. */
    public entryBytes = 0,
  ) {}

  get memoryBytes(): number {
    let extraBytes = this.logicallyExpired?.memoryBytes ?? 0;
    for (const { memoryBytes } of this.derived) extraBytes += memoryBytes;
    return this.entryBytes + this.deadlines.size * DEADLINE_BYTES + this.values.size * this.#columnBytes + extraBytes;
  }

  /** The estimate for one key and its value. */
  bytesAt(slot: number): number {
    return KEY_BYTES + heapBytesOf(this.values.keyAt(slot)) + memoryBytesOf(this.values.valueAt(slot));
  }

  /** Made when it is first asked for. */
  column<C extends SlotColumn>(Kind: ColumnKind<C>): C {
    for (const column of this.#columns) if (column instanceof Kind) return column;
    const column = new Kind();
    this.#setColumns([...this.#columns, column]);
    return column;
  }

  get columns(): readonly SlotColumn[] {
    return this.#columns;
  }

  /** Lets go of all that an eviction policy noted. */
  dropNotes(): void {
    this.#setColumns(this.#costs ? [this.#costs] : []);
  }

  costAt(slot: number): number | undefined {
    const cost = this.#costs?.get(slot);
    return cost === NO_COST ? undefined : cost;
  }

  setCostAt(slot: number, cost: number | undefined): void {
    this.undoLog?.willChange(this, slot);
    if (cost !== undefined) this.#costs ??= this.column(Costs);
    this.#costs?.set(slot, cost ?? NO_COST);
  }

  /** Drops the key's deadline and cost. */
  dropTermsAt(slot: number): void {
    this.undoLog?.willChange(this, slot);
    if (this.deadlines.size > 0) this.deadlines.delete(this.values.keyAt(slot));
    this.#costs?.clear(slot);
  }

  /** Counted when first asked for, which only a cluster does, and kept current from then on. */
  get countsByHashSlot(): Readonly<Uint32Array> {
    if (this.#countsByHashSlot) return this.#countsByHashSlot;
    const counts = new Uint32Array(HASH_SLOT_COUNT);
    for (let slot = 0; slot < this.values.size; slot++) counts[hashSlotOf(this.values.keyAt(slot))]++;
    this.#countsByHashSlot = counts;
    return counts;
  }

  deadlineOf(key: Bytes): number | undefined {
    return this.deadlines.size === 0 ? undefined : this.deadlines.score(key);
  }

  add(key: Bytes, value: Value, usedAt: number): void {
    if (this.#countsByHashSlot) this.#countsByHashSlot[hashSlotOf(key)]++;
    this.undoLog?.willAdd(this);
    if (value instanceof SkippedValue) this.skippedCount++;
    this.values.append(key, value);
    this.usedAt.push(usedAt);
    for (const column of this.#columns) column.clear(this.values.size - 1);
    this.entryBytes += KEY_BYTES + heapBytesOf(key) + memoryBytesOf(value);
  }

  replaceAt(slot: number, value: Value): void {
    this.undoLog?.willChange(this, slot);
    this.entryBytes += memoryBytesOf(value) - memoryBytesOf(this.values.valueAt(slot));
    if (value instanceof SkippedValue) this.skippedCount++;
    this.#uncountAt(slot);
    this.values.setAt(slot, value);
  }

  removeAt(slot: number): void {
    this.undoLog?.willRemove(this, slot);
    if (this.#countsByHashSlot) this.#countsByHashSlot[hashSlotOf(this.values.keyAt(slot))]--;
    if (this.deadlines.size > 0) this.deadlines.delete(this.values.keyAt(slot));
    this.entryBytes -= this.bytesAt(slot);
    this.#uncountAt(slot);
    this.values.swapRemove(slot);
    for (const column of this.#columns) {
      column.set(slot, column.get(this.values.size));
      column.truncate(this.values.size);
    }
    const topUsedAt = this.usedAt.pop();
    if (slot < this.usedAt.length) this.usedAt.set(slot, topUsedAt);
  }

  /** Moves a key, with all that is known of it, to the last slot of another table. */
  moveAt(slot: number, to: KeyTable): void {
    const key = this.values.keyAt(slot);
    const deadline = this.deadlineOf(key);
    to.add(key, this.values.valueAt(slot), this.usedAt.get(slot));
    if (deadline !== undefined) to.deadlines.set(key, deadline);
    to.setCostAt(to.values.size - 1, this.costAt(slot));
    this.removeAt(slot);
  }

  /** The copy has the data, and none of a policy's notes. */
  clone(): KeyTable {
    const copy = new KeyTable(this.values.clone(), this.deadlines.clone(), this.usedAt.clone(), this.entryBytes);
    copy.logicallyExpired = this.logicallyExpired?.clone();
    copy.#countsByHashSlot = this.#countsByHashSlot?.slice();
    copy.derived = this.derived;
    copy.skippedCount = this.skippedCount;
    if (this.#costs) copy.#costs = copy.column(Costs).share(this.#costs);
    return copy;
  }

  #uncountAt(slot: number): void {
    if (this.skippedCount > 0 && this.values.valueAt(slot) instanceof SkippedValue) this.skippedCount--;
  }

  #setColumns(columns: SlotColumn[]): void {
    this.#columns = columns;
    this.#columnBytes = columns.reduce((sum, { bytesPerSlot }) => sum + bytesPerSlot, 0);
  }
}

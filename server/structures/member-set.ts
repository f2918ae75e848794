import { ITEM_BYTES, willAllocate, willLookUp } from './allowance.js';
import { type Bytes, heapBytesOf } from './bytes.js';
import { Container, type ContainerType, type ReadonlyContainer } from './container.js';
import { DICT_ENTRY_BYTES, Dict, type Slotted } from './dict.js';
import { type EncodingLimits, isCompact } from './encoding.js';

const EMPTY_SET_BYTES = 72;
/** Up to here Redis keeps a set of integers as a sorted array, and people see its members in numeric order. */
const INTSET_MEMBERS_MAX = 512;
/** Up to here it keeps any other set in a listpack, and people see its members in the order in which they came. */
const COMPACT_MEMBERS_MAX = 128;
const INTEGER = /^(?:0|-?[1-9]\d{0,18})$/;

export interface ReadonlyMemberSet extends ReadonlyContainer, Slotted {
  has(member: Bytes): boolean;
  /** All members, in the order that replies show. */
  members(): Bytes[];
}

export class MemberSet extends Container implements ReadonlyMemberSet {
  #members = new Dict<true>();
  #memberBytes = 0;

  static of(members: Iterable<Bytes>): MemberSet {
    const set = new MemberSet();
    for (const member of members) {
      willAllocate(DICT_ENTRY_BYTES);
      willLookUp(member);
      set.add(member);
    }
    return set;
  }

  get typeName(): string {
    return 'set';
  }

  encodingUnder({ setMaxIntsetEntries, setMaxListpackEntries, setMaxListpackValue }: EncodingLimits): string {
    if (isCompact(this.size, setMaxIntsetEntries, (slot) => isInt64(this.keyAt(slot)))) return 'intset';
    const fits = (slot: number): boolean => this.keyAt(slot).length <= setMaxListpackValue;
    return isCompact(this.size, setMaxListpackEntries, fits) ? 'listpack' : 'hashtable';
  }

  get memoryBytes(): number {
    return EMPTY_SET_BYTES + this.#members.memoryBytes + this.#memberBytes;
  }

  override get reportsUndo(): boolean {
    return true;
  }

  get vanishes(): boolean {
    return this.size === 0;
  }

  get size(): number {
    return this.#members.size;
  }

  keyAt(slot: number): Bytes {
    return this.#members.keyAt(slot);
  }

  has(member: Bytes): boolean {
    return this.#members.slotOf(member) >= 0;
  }

  members(): Bytes[] {
    willAllocate(this.size * ITEM_BYTES);
    const members: Bytes[] = [];
    for (let slot = 0; slot < this.size; slot++) members.push(this.keyAt(slot));
    return inReplyOrder(members);
  }

  /** Returns whether the member is new. */
  add(member: Bytes): boolean {
    if (this.has(member)) return false;
    this.#members.append(member, true);
    this.#memberBytes += heapBytesOf(member);
    this.changedElement(member, undefined, true);
    if (this.undoLog) this.#reportAddition(member);
    return true;
  }

  delete(member: Bytes): boolean {
    const slot = this.#members.slotOf(member);
    if (slot < 0) return false;
    const removal = this.size > COMPACT_MEMBERS_MAX ? 'swap' : 'shift';
    if (this.undoLog) this.#reportRemoval(slot, removal);
    if (removal === 'swap') this.#members.swapRemove(slot);
    else this.#members.shiftRemove(slot);
    this.#memberBytes -= heapBytesOf(member);
    this.changedElement(member, true, undefined);
    return true;
  }

  override prefetch(elements: readonly Bytes[]): void {
    this.#members.prefetch(elements);
  }

  clone(): MemberSet {
    const copy = new MemberSet();
    copy.#members = this.#members.clone();
    copy.#memberBytes = this.#memberBytes;
    return copy;
  }

  #reportAddition(member: Bytes): void {
    this.undoLog?.add(() => this.delete(member));
  }

  #reportRemoval(slot: number, removal: 'swap' | 'shift'): void {
    const member = this.keyAt(slot);
    this.undoLog?.add(() => {
      this.add(member);
      this.#members.returnTopTo(slot, removal);
    });
  }
}

export const SET: ContainerType<ReadonlyMemberSet, MemberSet> = {
  is: (value) => value instanceof MemberSet,
  create: () => new MemberSet(),
};

/** Sorts members in place where Redis would hold them as an intset, and leaves others as they are. */
export function inReplyOrder(members: Bytes[]): Bytes[] {
  return members.length <= INTSET_MEMBERS_MAX && members.every(isInt64) ? members.sort(compareIntegers) : members;
}

function isInt64(text: Bytes): boolean {
  return INTEGER.test(text) && (text.length < 19 || BigInt.asIntN(64, BigInt(text)) === BigInt(text));
}

/** Compares the digits, which stays exact beyond 2^53. */
function compareIntegers(a: Bytes, b: Bytes): number {
  const sign = a[0] === '-' ? -1 : 1;
  if (sign < 0 !== (b[0] === '-')) return sign;
  return sign * (a.length - b.length || (a < b ? -1 : 1));
}

// A stack or queue of key names, from which all entries of one name can be removed at O(1) each.
//
// Entries fill the nodes 0 to size - 1, and the top one takes the place of one that goes. Each is in two rings: that of
// all entries, from older to newer, and that of its twins, which have the same name.

import { type Bytes, heapBytesOf } from './bytes.js';
import type { ReadonlyContainer } from './container.js';
import { Dict, type Slotted } from './dict.js';
import { DamagedValue, type ExtensionCodec, ExtensionValue } from './extension/index.js';
import { PagedArray } from './paged-array.js';

const EMPTY_BYTES = 620;
/** A name's cell and four links. */
const NODE_BYTES = 44;
/** Where a ring's two links stand among a node's four. */
const [ORDER, TWINS] = [0, 2];
const [PREVIOUS, NEXT] = [0, 1];
const LINKS = 4;

/** As TYPE gives it. */
export type ReferenceKind = 'stackref' | 'queueref';

export interface ReadonlyReferenceList extends ReadonlyContainer {
  readonly size: number;
  /** The newest entry of a stack, or the oldest of a queue. The list must not be empty. */
  readonly next: Bytes;
  /** Each name once. */
  readonly targets: Slotted;
  has(target: Bytes): boolean;
  oldestFirst(): Iterable<Bytes>;
}

export class ReferenceList extends ExtensionValue implements ReadonlyReferenceList {
  #names = new PagedArray<Bytes>();
  #links = new PagedArray<number>();
  /** For each name, any one of its nodes. */
  #nodes = new Dict<number>();
  #oldest = 0;
  #nameBytes = 0;

  constructor(private readonly kind: ReferenceKind) {
    super();
  }

  get typeName(): ReferenceKind {
    return this.kind;
  }

  get codec(): ExtensionCodec {
    return REFERENCE_CODECS[this.typeName];
  }

  get memoryBytes(): number {
    return EMPTY_BYTES + this.size * NODE_BYTES + this.#nodes.memoryBytes + this.#nameBytes;
  }

  get vanishes(): boolean {
    return this.size === 0;
  }

  get size(): number {
    return this.#names.length;
  }

  get next(): Bytes {
    return this.#names.get(this.#nextNode);
  }

  get targets(): Slotted {
    return this.#nodes;
  }

  has(target: Bytes): boolean {
    return this.#nodes.slotOf(target) >= 0;
  }

  *oldestFirst(): Iterable<Bytes> {
    for (let left = this.size, node = this.#oldest; left > 0; left--, node = this.#link(node, ORDER + NEXT)) {
      yield this.#names.get(node);
    }
  }

  push(target: Bytes): void {
    const node = this.size;
    const twin = this.#nodes.get(target);
    this.#names.push(twin === undefined ? target : this.#names.get(twin));
    for (let link = 0; link < LINKS; link++) this.#links.push(node);
    if (node > 0) this.#insertBefore(ORDER, this.#oldest, node);
    if (twin === undefined) {
      this.#nodes.append(target, node);
      this.#nameBytes += heapBytesOf(target);
    } else {
      this.#insertBefore(TWINS, twin, node);
    }
    this.changed();
  }

  /** Removes `next`. */
  pop(): void {
    this.#remove(this.#nextNode);
  }

  removeAll(target: Bytes): void {
    for (let node = this.#nodes.get(target); node !== undefined; node = this.#nodes.get(target)) this.#remove(node);
  }

  clone(): ReferenceList {
    const copy = new ReferenceList(this.typeName);
    copy.#names = this.#names.clone();
    copy.#links = this.#links.clone();
    copy.#nodes = this.#nodes.clone();
    copy.#oldest = this.#oldest;
    copy.#nameBytes = this.#nameBytes;
    return copy;
  }

  get #nextNode(): number {
    return this.typeName === 'queueref' ? this.#oldest : this.#link(this.#oldest, ORDER + PREVIOUS);
  }

  #link(node: number, link: number): number {
    return this.#links.get(LINKS * node + link);
  }

  #join(ring: number, previous: number, next: number): void {
    this.#links.set(LINKS * previous + ring + NEXT, next);
    this.#links.set(LINKS * next + ring + PREVIOUS, previous);
  }

  #insertBefore(ring: number, next: number, node: number): void {
    this.#join(ring, this.#link(next, ring + PREVIOUS), node);
    this.#join(ring, node, next);
  }

  #remove(node: number): void {
    const name = this.#names.get(node);
    const twin = this.#link(node, TWINS + NEXT);
    if (twin === node) {
      this.#nodes.swapRemove(this.#nodes.slotOf(name));
      this.#nameBytes -= heapBytesOf(name);
    } else {
      this.#nodes.set(name, twin);
    }
    if (node === this.#oldest) this.#oldest = this.#link(node, ORDER + NEXT);
    for (const ring of [ORDER, TWINS]) {
      this.#join(ring, this.#link(node, ring + PREVIOUS), this.#link(node, ring + NEXT));
    }
    if (node < this.size - 1) this.#renumber(this.size - 1, node);
    this.#names.pop();
    for (let link = 0; link < LINKS; link++) this.#links.pop();
    this.changed();
  }

  #renumber(from: number, to: number): void {
    const name = this.#names.get(from);
    this.#names.set(to, name);
    this.#nodes.set(name, to);
    if (this.#oldest === from) this.#oldest = to;
    for (const ring of [ORDER, TWINS]) {
      const [previous, next] = [this.#link(from, ring + PREVIOUS), this.#link(from, ring + NEXT)];
      this.#join(ring, previous === from ? to : previous, to);
      this.#join(ring, to, next === from ? to : next);
    }
  }
}

function codecOf(kind: ReferenceKind, name: string): ExtensionCodec<ReferenceList> {
  return {
    name,
    version: 1,
    write: (list) => list.oldestFirst(),
    read(fields) {
      const list = new ReferenceList(kind);
      while (!fields.isAtEnd) list.push(fields.bytes('a target'));
      if (list.vanishes) throw new DamagedValue('it has no target');
      return list;
    },
  };
}

export const REFERENCE_CODECS: Readonly<Record<ReferenceKind, ExtensionCodec>> = {
  stackref: codecOf('stackref', 'tw-rstack'),
  queueref: codecOf('queueref', 'tw-rqueue'),
};

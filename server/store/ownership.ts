// Which keys are this store's to remove and to show.
//
// Only the owner of a key may remove it when its time is up. Everywhere else the key is logically expired: it is hidden
// from reads and views, and kept for the owner's effects that may still name it.

import { hashSlotOf } from '../../common/hash-slot.js';
import type { Bytes } from '../structures/bytes.js';

/** Time does not pass in an `offline` store, such as one that is being loaded. */
export type StoreRole = 'primary' | 'follower' | 'offline';

export class Ownership {
  #role: StoreRole;
  #isInImportMode = false;
  #isReclaiming = false;
  #servedSlots: Readonly<Uint8Array> | undefined;
  #isArriving: ((key: Bytes) => boolean) | undefined;

  constructor(role: StoreRole, origin?: Ownership) {
    this.#role = role;
    this.#servedSlots = origin?.servedSlots;
  }

  get role(): StoreRole {
    return this.#role;
  }

  /** In a cluster, 1 for each hash slot that is served here, unless all are. Other keys are in transit, and hidden. */
  get servedSlots(): Readonly<Uint8Array> | undefined {
    return this.#servedSlots;
  }

  /** Under `import-mode`, the keys of a primary belong to the server that a tool copies them from. */
  get isImporting(): boolean {
    return this.#isInImportMode && this.#role === 'primary';
  }

  get ownsAll(): boolean {
    return this.#ownsAny && !this.#isArriving;
  }

  /** Whether the key is this store's to expire or evict. */
  owns(key: Bytes): boolean {
    return this.#ownsAny && !this.#isArriving?.(key);
  }

  /** For a write during an import. It must remove the expired keys that it meets, or its effect would find them again. */
  reclaiming<T>(write: () => T): T {
    const outer = this.#isReclaiming;
    this.#isReclaiming = true;
    try {
      return write();
    } finally {
      this.#isReclaiming = outer;
    }
  }

  shows(key: Bytes): boolean {
    return !this.#servedSlots || this.#servedSlots[hashSlotOf(key)] === 1;
  }

  setRole(role: StoreRole): void {
    this.#role = role;
  }

  setImportMode(isOn: boolean): void {
    this.#isInImportMode = isOn;
  }

  /** `isArriving` picks the keys of a range that is being copied here, which another group still owns. */
  setSlots(served: Readonly<Uint8Array> | undefined, isArriving: ((key: Bytes) => boolean) | undefined): void {
    this.#servedSlots = served;
    this.#isArriving = isArriving;
  }

  get #ownsAny(): boolean {
    return this.#role !== 'follower' && (this.#isReclaiming || !this.isImporting);
  }
}

// Versions that clients have pinned, to read from them while writes go on.
//
// A pin is a fork of the store, so it costs only what has changed since. It is charged generously for that: the whole
// of each value at its first change, and a page of the key table.

import { ReplyError } from '../protocol/reply.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { Environment } from '../runtime/environment.js';
import type { Commit } from '../store/commit.js';
import type { Database } from '../store/database.js';
import type { ActiveExpiry } from '../store/expiry.js';
import type { Store } from '../store/store.js';
import { memoryBytesOf } from '../store/value.js';
import { type Bytes, heapBytesOf } from '../structures/bytes.js';
import { DICT_ENTRY_BYTES, Dict } from '../structures/dict.js';

/** Every commit is checked against every pin. */
const PINS_MAX = 64;
const TOO_MANY_PINS = new ReplyError(`too many versions are pinned: the limit is ${PINS_MAX}`);
/** A page of keys and its part of the index, which a first write copies. */
const PAGE_BYTES = 64 * 1024;

/** What one pin holds on to in one database. */
class Charge {
  bytes = 0;
  /** Undefined once everything is charged. */
  #changed: Dict<true> | undefined = new Dict();
  #uncopiedTableBytes: number;

  constructor(private readonly db: Database) {
    this.#uncopiedTableBytes = db.size * DICT_ENTRY_BYTES;
  }

  addKey(key: Bytes): void {
    if (!this.#changed || this.#changed.set(key, true)) return;
    const pageBytes = Math.min(PAGE_BYTES, this.#uncopiedTableBytes);
    const value = this.db.peek(key);
    this.#uncopiedTableBytes -= pageBytes;
    this.bytes += pageBytes + DICT_ENTRY_BYTES + heapBytesOf(key) + (value === undefined ? 0 : memoryBytesOf(value));
  }

  addAll(bytesMax: number): void {
    if (!this.#changed) return;
    this.#changed = undefined;
    this.bytes = this.db.size * DICT_ENTRY_BYTES;
    for (let slot = 0; slot < this.db.size && this.bytes <= bytesMax; slot++) {
      const { key, value } = this.db.entryAt(slot);
      this.bytes += heapBytesOf(key) + memoryBytesOf(value);
    }
  }
}

class Pin {
  opens = 0;
  cancelTimer: CancelTimer = () => {};
  readonly charges: readonly Charge[];

  constructor(readonly fork: Store) {
    this.charges = fork.databases.map((db) => new Charge(db));
  }

  get bytes(): number {
    return this.charges.reduce((sum, { bytes }) => sum + bytes, 0);
  }
}

type PinParts = Environment & { readonly store: Store; readonly expiry: ActiveExpiry };

export class Pins {
  /** Oldest first. */
  readonly #pins = new Map<number, Pin>();

  constructor(private readonly parts: PinParts) {
    parts.store.onCommit((commit) => {
      if (this.#pins.size > 0) this.#charge(commit);
    });
  }

  get size(): number {
    return this.#pins.size;
  }

  get bytes(): number {
    let bytes = 0;
    for (const pin of this.#pins.values()) bytes += pin.bytes;
    return bytes;
  }

  /** Pins the current version, and returns it. */
  open(): number {
    const { store, clock, config, expiry } = this.parts;
    expiry.expireDue();
    const { version } = store;
    if (!this.#pins.has(version) && this.#pins.size >= PINS_MAX) throw TOO_MANY_PINS;
    const pin = this.#pins.get(version) ?? new Pin(store.fork());
    this.#pins.set(version, pin);
    pin.opens++;
    pin.cancelTimer();
    pin.cancelTimer = clock.after(config.current.pinSeconds * 1000, () => this.#drop(version));
    return version;
  }

  storeAt(version: number): Store {
    const pin = this.#pins.get(version);
    if (pin) return pin.fork;
    const reasons = 'it was closed, was never opened, or passed pin-seconds or pin-bytes';
    throw new ReplyError(
      `version ${version} is not pinned: ${reasons}. Open a new one with SNAPSHOT OPEN`,
      'COMPACTED',
    );
  }

  /** A version that was opened several times stays until it is closed as often. */
  close(version: number): void {
    const pin = this.#pins.get(version);
    if (pin && --pin.opens === 0) this.#drop(version);
  }

  stop(): void {
    for (const version of this.#pins.keys()) this.#drop(version);
  }

  #drop(version: number): void {
    const pin = this.#pins.get(version);
    this.#pins.delete(version);
    pin?.cancelTimer();
    pin?.fork.release();
  }

  #charge({ changes, replacements, transaction: { undoneAfter = Infinity } }: Commit): void {
    for (const version of this.#pins.keys()) if (version > undoneAfter) this.#drop(version);
    const { pinBytes } = this.parts.config.current;
    for (const { charges } of this.#pins.values()) {
      for (const { db } of replacements) charges[db].addAll(pinBytes);
      for (const { db, key } of changes) charges[db].addKey(key);
    }
    for (const version of this.#pins.keys()) {
      if (this.bytes <= pinBytes) return;
      this.#drop(version);
    }
  }
}

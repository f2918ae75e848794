import type { Bytes } from '../structures/bytes.js';

/** History longer than the result itself is of no use, but a small result still gets this much. */
const HISTORY_BYTES_MIN = 4 * 1024;
const HISTORY_BYTES_MAX = 1024 * 1024;
const ENTRY_BYTES = 32;

/** A view's latest splices, for watchers that are behind or return. */
export class History {
  /** Whoever holds the result as of this version or a later one can be caught up. */
  #baseVersion: number;
  readonly #entries: { version: number; splices: Bytes }[] = [];
  #bytes = 0;

  constructor(version: number) {
    this.#baseVersion = version;
  }

  /** The latest entry always stays. */
  add(version: number, splices: Bytes, resultBytes: number): void {
    this.#entries.push({ version, splices });
    this.#bytes += ENTRY_BYTES + splices.length;
    const bytesMax = Math.min(Math.max(2 * resultBytes, HISTORY_BYTES_MIN), HISTORY_BYTES_MAX);
    if (this.#bytes <= 1.25 * bytesMax) return;
    // Dropping a batch at a time keeps the cost of each entry constant.
    let dropped = 0;
    for (; this.#bytes > bytesMax && dropped < this.#entries.length - 1; dropped++) {
      this.#bytes -= ENTRY_BYTES + this.#entries[dropped].splices.length;
      this.#baseVersion = this.#entries[dropped].version;
    }
    this.#entries.splice(0, dropped);
  }

  restart(version: number): void {
    this.#baseVersion = version;
    this.#entries.length = 0;
    this.#bytes = 0;
  }

  /** The splices after a version, joined by commas. Undefined where they are not all here. */
  since(version: number): Bytes | undefined {
    if (version < this.#baseVersion) return undefined;
    let joined = '';
    for (let i = this.#entries.length - 1; i >= 0 && this.#entries[i].version > version; i--) {
      joined = joined === '' ? this.#entries[i].splices : `${this.#entries[i].splices},${joined}`;
    }
    return joined;
  }
}

import type { Bytes } from '../../structures/bytes.js';
import { type Delta, REPLACED } from './splices.js';

/** History longer than the result itself is of no use, but a small result still gets this much. */
const HISTORY_BYTES_MIN = 4 * 1024;
const HISTORY_BYTES_MAX = 1024 * 1024;
const ENTRY_BYTES = 32;

/** A view's latest splices, for watchers that are behind or return. */
class History {
  /** Whoever holds the result as of this version or a later one can be caught up. */
  #baseVersion: number;
  /** The entries, in two arrays: an object for each would take more memory than its splices do. */
  #versions: number[] = [];
  #splices: Bytes[] = [];
  #bytes = 0;

  constructor(version: number) {
    this.#baseVersion = version;
  }

  /** The latest entry always stays. */
  add(version: number, splices: Bytes, resultBytes: number): void {
    this.#versions.push(version);
    this.#splices.push(splices);
    this.#bytes += ENTRY_BYTES + splices.length;
    const bytesMax = Math.min(Math.max(2 * resultBytes, HISTORY_BYTES_MIN), HISTORY_BYTES_MAX);
    if (this.#bytes <= 1.25 * bytesMax) return;
    // Dropping a batch at a time keeps the cost of each entry constant.
    let dropped = 0;
    for (; this.#bytes > bytesMax && dropped < this.#versions.length - 1; dropped++) {
      this.#bytes -= ENTRY_BYTES + this.#splices[dropped].length;
      this.#baseVersion = this.#versions[dropped];
    }
    this.#versions.splice(0, dropped);
    this.#splices.splice(0, dropped);
  }

  copy(): History {
    const copy = new History(this.#baseVersion);
    copy.#versions = [...this.#versions];
    copy.#splices = [...this.#splices];
    copy.#bytes = this.#bytes;
    return copy;
  }

  restart(version: number): void {
    this.#baseVersion = version;
    if (this.#bytes === 0) return;
    this.#versions.length = 0;
    this.#splices.length = 0;
    this.#bytes = 0;
  }

  /** The splices after a version, joined by commas. Undefined where they are not all here. */
  since(version: number): Bytes | undefined {
    if (version < this.#baseVersion) return undefined;
    let joined = '';
    for (let i = this.#versions.length - 1; i >= 0 && this.#versions[i] > version; i--) {
      joined = joined === '' ? this.#splices[i] : `${this.#splices[i]},${joined}`;
    }
    return joined;
  }
}

/** A view's history for clients that take only flat splices, and for those that take nested ones too. */
export class Histories {
  readonly #flat: History;
  /** Undefined for as long as the two would be the same. */
  #nested: History | undefined;

  constructor(version: number) {
    this.#flat = new History(version);
  }

  add(version: number, delta: NonNullable<Delta>, resultBytes: number): void {
    if (typeof delta === 'object') this.#nested ??= this.#flat.copy();
    const flat = typeof delta === 'object' ? delta.flat : delta;
    const nested = typeof delta === 'object' ? delta.nested : delta;
    if (nested === REPLACED) this.#nested = undefined;
    else this.#nested?.add(version, nested, resultBytes);
    if (flat === REPLACED) this.#flat.restart(version);
    else this.#flat.add(version, flat, resultBytes);
  }

  since(version: number, takesNested: boolean): Bytes | undefined {
    return ((takesNested && this.#nested) || this.#flat).since(version);
  }
}

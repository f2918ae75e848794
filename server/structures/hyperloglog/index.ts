// A HyperLogLog, byte for byte as Redis keeps it (see layout.ts).
//
// An instance is a working copy for one command. It never writes to the string that it was read from, so a command that
// meets corruption half-way has changed nothing. Any method that looks at registers may throw CorruptHyperLogLog.

import { type StoredString, viewOf } from '../byte-string.js';
import type { Bytes } from '../bytes.js';
import { DENSE_BYTES, denseRank, REGISTER_MAX, setDenseRank } from './dense.js';
import { estimate } from './estimate.js';
import {
  CACHE_OFFSET,
  CorruptHyperLogLog,
  DENSE,
  ENCODING_OFFSET,
  HEADER_BYTES,
  INDEX_BITS,
  MAGIC,
  RANK_MAX,
  REGISTER_COUNT,
  SPARSE,
} from './layout.js';
import { murmur64 } from './murmur.js';
import { encodeRun, RunCursor, raiseSparse, WELL_FORMED_BYTES_MAX } from './sparse.js';

const HASH_SEED = 0xadc83b19;
const STALE_OFFSET = HEADER_BYTES - 1;
const STALE_BIT = 0x80;

export class HyperLogLog {
  #bytes: Buffer;
  #isChanged = false;

  private constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  static empty(): HyperLogLog {
    const bytes = Buffer.concat([Buffer.alloc(HEADER_BYTES), Buffer.from(encodeRun(0, REGISTER_COUNT))]);
    bytes.write(MAGIC);
    bytes[ENCODING_OFFSET] = SPARSE;
    return new HyperLogLog(bytes);
  }

  /** Undefined where the string has no HyperLogLog's header. */
  static read(string: StoredString): HyperLogLog | undefined {
    // One byte too many is enough to show that a long string is corrupt.
    const bytes = viewOf(string, 0, WELL_FORMED_BYTES_MAX + 1);
    if (bytes.length < HEADER_BYTES || bytes.toString('latin1', 0, MAGIC.length) !== MAGIC) return undefined;
    const encoding = bytes[ENCODING_OFFSET];
    if (encoding === DENSE ? bytes.length !== DENSE_BYTES : encoding !== SPARSE) return undefined;
    if (bytes.length > WELL_FORMED_BYTES_MAX) throw new CorruptHyperLogLog();
    return new HyperLogLog(bytes);
  }

  /** The value to store. */
  get bytes(): Buffer {
    return this.#bytes;
  }

  get isChanged(): boolean {
    return this.#isChanged;
  }

  get isDense(): boolean {
    return this.#bytes[ENCODING_OFFSET] === DENSE;
  }

  get cachedCount(): bigint | undefined {
    return this.#bytes[STALE_OFFSET] & STALE_BIT ? undefined : this.#bytes.readBigUInt64LE(CACHE_OFFSET);
  }

  add(element: Bytes): void {
    const { high, low } = murmur64(element, HASH_SEED);
    const lowRest = low >>> INDEX_BITS;
    const rank =
      lowRest !== 0 ? placeOfLowestOne(lowRest) : high !== 0 ? 32 - INDEX_BITS + placeOfLowestOne(high) : RANK_MAX;
    this.#raise(low & (REGISTER_COUNT - 1), rank);
  }

  /** Raises each register to at least its rank in `registers`. */
  raiseTo(registers: Uint8Array): void {
    for (let index = 0; index < REGISTER_COUNT; index++) if (registers[index] > 0) this.#raise(index, registers[index]);
  }

  /** Raises each of `registers` to at least its rank here, and returns them. By default, they are a fresh set. */
  mergeInto(registers: Uint8Array = new Uint8Array(REGISTER_COUNT)): Uint8Array {
    const bytes = this.#bytes;
    if (this.isDense) {
      for (let i = 0; i < REGISTER_COUNT; i++) registers[i] = Math.max(registers[i], denseRank(bytes, i));
      return registers;
    }
    for (const run = new RunCursor(bytes); run.advance(); ) {
      if (run.rank === 0) continue;
      for (let i = run.first; i < run.first + run.length; i++) registers[i] = Math.max(registers[i], run.rank);
    }
    return registers;
  }

  /** The estimate from the registers, whatever is cached. */
  count(): bigint {
    if (this.isDense) return countOf(this.mergeInto());
    const registersByRank = new Uint32Array(REGISTER_MAX + 1);
    for (const run = new RunCursor(this.#bytes); run.advance(); ) registersByRank[run.rank] += run.length;
    return estimate(registersByRank);
  }

  dropCachedCount(): void {
    if (!this.#isChanged) this.#replace(Buffer.from(this.#bytes));
    this.#bytes[STALE_OFFSET] |= STALE_BIT;
  }

  makeDense(): void {
    if (this.isDense) return;
    const registers = this.mergeInto();
    const dense = Buffer.alloc(DENSE_BYTES);
    this.#bytes.copy(dense, 0, 0, HEADER_BYTES);
    dense[ENCODING_OFFSET] = DENSE;
    for (let index = 0; index < REGISTER_COUNT; index++) setDenseRank(dense, index, registers[index]);
    this.#replace(dense);
  }

  #raise(index: number, rank: number): void {
    if (!this.isDense) {
      const raised = raiseSparse(this.#bytes, index, rank);
      if (raised === this.#bytes) return;
      if (raised) {
        this.#replace(raised);
        this.dropCachedCount();
        return;
      }
      this.makeDense();
    }
    if (denseRank(this.#bytes, index) >= rank) return;
    this.dropCachedCount();
    setDenseRank(this.#bytes, index, rank);
  }

  /** From the first call on, the bytes are this instance's own. */
  #replace(bytes: Buffer): void {
    this.#bytes = bytes;
    this.#isChanged = true;
  }
}

/** The estimate for a set of registers, such as a union. */
export function countOf(registers: Uint8Array): bigint {
  const registersByRank = new Uint32Array(REGISTER_MAX + 1);
  for (let index = 0; index < REGISTER_COUNT; index++) registersByRank[registers[index]]++;
  return estimate(registersByRank);
}

function placeOfLowestOne(word: number): number {
  return 32 - Math.clz32(word & -word);
}

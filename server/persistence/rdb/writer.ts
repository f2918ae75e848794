import { type StoredString, viewOf } from '../../structures/byte-string.js';
import type { Bytes } from '../../structures/bytes.js';
import { LengthTag } from './format.js';

/** About how much is written between two pauses. */
const SLICE_BYTES = 64 * 1024;
const CAPACITY_BYTES_MIN = 256;
/** A buffer that grew past this for one large item is let go with that item. */
const KEPT_CAPACITY_BYTES_MAX = 4 * SLICE_BYTES;
/** Up to here, a loop copies a string sooner than a call into Node does. */
const LOOPED_STRING_BYTES_MAX = 40;
const NO_BYTES = Buffer.alloc(0);
const NO_PAUSE: readonly undefined[] = [];
const ONE_PAUSE: readonly undefined[] = [undefined];

/** Gathers RDB's primitives until they are taken. */
export class RdbWriter {
  #buffer = NO_BYTES;
  /** What lies before `start` has been taken, and is never written to again. */
  #start = 0;
  #end = 0;
  #takenBytes = 0;
  #nextPauseAt = SLICE_BYTES;

  /** The bytes not yet taken. */
  get size(): number {
    return this.#end - this.#start;
  }

  byte(byte: number): void {
    this.#reserve(1);
    this.#buffer[this.#end++] = byte;
  }

  /** Any safe integer that is not negative. */
  length(length: number): void {
    if (length < LengthTag.bits14) {
      this.byte(length);
    } else if (length < 2 ** 14) {
      this.byte(LengthTag.bits14 | (length >>> 8));
      this.byte(length & 0xff);
    } else if (length < 2 ** 32) {
      this.byte(LengthTag.bits32);
      this.#reserve(4);
      this.#end = this.#buffer.writeUInt32BE(length, this.#end);
    } else {
      this.bigLength(BigInt(length));
    }
  }

  /** Any unsigned 64-bit integer. */
  bigLength(length: bigint): void {
    if (length < 2n ** 32n) {
      this.length(Number(length));
      return;
    }
    this.byte(LengthTag.bits64);
    this.#reserve(8);
    this.#end = this.#buffer.writeBigUInt64BE(length, this.#end);
  }

  string(bytes: Bytes): void {
    this.length(bytes.length);
    this.raw(bytes);
  }

  double(value: number): void {
    this.#reserve(8);
    this.#end = this.#buffer.writeDoubleLE(value, this.#end);
  }

  /** Milliseconds since 1970, as a signed 64-bit integer. */
  time(ms: number): void {
    // The largest such integer is held as the double 2^63, which is one more.
    this.integer(ms >= 2 ** 63 ? 2n ** 63n - 1n : ms, 8);
  }

  /** Its lowest bytes, from the lowest up: 8 of them, or at most 4. */
  integer(integer: number | bigint, size: number): void {
    this.#reserve(size);
    if (size === 8) this.#end = this.#buffer.writeBigInt64LE(BigInt(integer), this.#end);
    else for (let i = 0; i < size; i++) this.#buffer[this.#end++] = Number(integer) >> (8 * i);
  }

  /** The bytes alone, without their length. */
  raw(bytes: Bytes | Buffer): void {
    const { length } = bytes;
    this.#reserve(length);
    const buffer = this.#buffer;
    const at = this.#end;
    if (typeof bytes !== 'string') buffer.set(bytes, at);
    else if (length > LOOPED_STRING_BYTES_MAX) buffer.write(bytes, at, length, 'latin1');
    else for (let i = 0; i < length; i++) buffer[at + i] = bytes.charCodeAt(i);
    this.#end += length;
  }

  /** As `raw`, with the pauses that fall due, for a codec to `yield*`. A short string is written at once. */
  content(string: StoredString): Iterable<void> {
    if (typeof string !== 'string' || string.length > SLICE_BYTES) return this.#contentInSlices(string);
    this.raw(string);
    return this.pauseIfDue();
  }

  /** For a codec to `yield*`: one pause if a slice has been written since the last, else none. */
  pauseIfDue(): Iterable<void> {
    const written = this.#takenBytes + this.size;
    if (written < this.#nextPauseAt) return NO_PAUSE;
    this.#nextPauseAt = written + SLICE_BYTES;
    return ONE_PAUSE;
  }

  /** As `pauseIfDue`, after work that took as long as writing so many bytes. Such a pause may have no bytes to take. */
  pauseAfterWork(bytes: number): Iterable<void> {
    this.#nextPauseAt -= bytes;
    return this.pauseIfDue();
  }

  /** The bytes written since the last call. They are the caller's to keep. */
  take(): Buffer {
    const taken = this.#buffer.subarray(this.#start, this.#end);
    this.#takenBytes += taken.length;
    this.#start = this.#end;
    if (this.#buffer.length > KEPT_CAPACITY_BYTES_MAX) this.#moveTo(NO_BYTES);
    return taken;
  }

  /** Runs a write, and takes its bytes at every pause and at its end. */
  *chunksOf(write: Iterable<void>): Iterable<Buffer> {
    for (const _pause of write) yield this.take();
    yield this.take();
  }

  *#contentInSlices(string: StoredString): Iterable<void> {
    for (let at = 0; at < string.length; at += SLICE_BYTES) {
      this.raw(viewOf(string, at, at + SLICE_BYTES));
      yield* this.pauseIfDue();
    }
  }

  #reserve(bytes: number): void {
    if (this.#end + bytes <= this.#buffer.length) return;
    this.#moveTo(Buffer.allocUnsafe(Math.max(CAPACITY_BYTES_MIN, this.#buffer.length, 2 * this.size + bytes)));
  }

  #moveTo(buffer: Buffer<ArrayBuffer>): void {
    this.#end = this.#buffer.copy(buffer, 0, this.#start, this.#end);
    this.#start = 0;
    this.#buffer = buffer;
  }
}

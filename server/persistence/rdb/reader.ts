// RDB's primitives, from chunks that are pulled as they are needed.
//
// No size in the data is trusted: memory is taken only for bytes that have arrived, and every read consumes input or
// throws. A chunk is not looked at once the next one has been asked for, so a source may reuse its buffer.

import { constants } from 'node:buffer';
import { ROW_BYTES, willAllocate } from '../../structures/allowance.js';
import { STRING_BYTES_MAX } from '../../structures/byte-string.js';
import { type Bytes, bufferOf } from '../../structures/bytes.js';
import type { Crc64 } from './crc64.js';
import { RdbError, UnsupportedRdbError } from './error.js';
import { LengthTag } from './format.js';
import { decompress } from './lzf.js';

export { RdbError };

/** Redis fills a packed block up to 1 GiB, and then adds its framing. */
const BLOCK_BYTES_MAX = 2 ** 31;
const NO_BYTES: Buffer = Buffer.alloc(0);

export class RdbReader {
  /** How much more memory compressed and packed data may unfold into. Past it, the data is refused. */
  unfoldedBytesLeft = Infinity;
  #chunk = NO_BYTES;
  #at = 0;
  #chunkOffset = 0;
  #checksum: Crc64 | undefined;
  #summedUpTo = 0;

  /** `nextChunk` gives undefined, or no bytes, at the end. */
  constructor(private readonly nextChunk: () => Buffer | undefined) {}

  static of(bytes: Buffer): RdbReader {
    const chunks = [bytes];
    return new RdbReader(() => chunks.pop());
  }

  /** How many bytes have been read. */
  get offset(): number {
    return this.#chunkOffset + this.#at;
  }

  get isAtEnd(): boolean {
    return this.#at === this.#chunk.length && !this.#pull();
  }

  byte(): number {
    this.#expectMore();
    return this.#chunk[this.#at++];
  }

  /** Any safe integer that is not negative. */
  length(): number {
    return this.#lengthAfter(this.byte());
  }

  /** Any unsigned 64-bit integer. */
  bigLength(): bigint {
    const tag = this.byte();
    return tag === LengthTag.bits64 ? this.raw(8).readBigUInt64BE() : BigInt(this.#lengthAfter(tag));
  }

  /** Flat, so fit to be stored. */
  string(): Bytes {
    const content = this.#content();
    willAllocate(ROW_BYTES + content.length);
    return typeof content === 'string' ? content : latin1Of(content, 0, content.length);
  }

  /** As `string`, but the few sizes that Redis allows and JavaScript's strings do not reach come as a buffer. */
  stringOfAnySize(): Bytes | Buffer {
    const content = this.#content();
    const fits = typeof content !== 'string' && content.length <= constants.MAX_STRING_LENGTH;
    return fits ? content.toString('latin1') : content;
  }

  /** A string that has a structure of its own. Valid until the next read. */
  block(): Buffer {
    const tag = this.byte();
    if (tag < LengthTag.int8) return this.raw(checkedSize(this.#lengthAfter(tag), BLOCK_BYTES_MAX));
    const content = this.#decode(tag, BLOCK_BYTES_MAX);
    return typeof content === 'string' ? bufferOf(content) : content;
  }

  /** Passes over a string of any size, and takes no memory for it. */
  skipString(): void {
    const tag = this.byte();
    if (tag >= LengthTag.int8 && tag !== LengthTag.lzf) {
      this.#decode(tag, 0);
      return;
    }
    let left = tag === LengthTag.lzf ? this.length() : this.#lengthAfter(tag);
    if (tag === LengthTag.lzf) this.length();
    while (left > 0) {
      this.#expectMore();
      left -= this.#takeUpTo(left).length;
    }
  }

  double(): number {
    if (this.#at + 8 > this.#chunk.length) return this.raw(8).readDoubleLE();
    this.#at += 8;
    return this.#chunk.readDoubleLE(this.#at - 8);
  }

  /** Milliseconds since 1970, rounded beyond 2^53. */
  time(): number {
    const bytes = this.raw(8);
    return bytes.readInt32LE(4) * 2 ** 32 + bytes.readUInt32LE(0);
  }

  /** The next bytes as they are. Valid until the next read. */
  raw(size: number): Buffer {
    if (this.#at + size <= this.#chunk.length) return this.#takeUpTo(size);
    const pieces: Buffer[] = [];
    for (let missing = size; missing > 0; missing -= pieces[pieces.length - 1].length) {
      this.#expectMore();
      pieces.push(Buffer.from(this.#takeUpTo(missing)));
    }
    return Buffer.concat(pieces, size);
  }

  /** Counts memory that the data takes beyond its own size. */
  unfold(bytes: number): void {
    this.unfoldedBytesLeft -= bytes;
    if (this.unfoldedBytesLeft < 0) throw new UnsupportedRdbError('the value unfolds into too much memory');
    willAllocate(bytes);
  }

  /** Adds all that is read from here on to `checksum`. With undefined, completes the sum that was being taken. */
  sumInto(checksum: Crc64 | undefined): void {
    this.#checksum?.update(this.#chunk.subarray(this.#summedUpTo, this.#at));
    this.#checksum = checksum;
    this.#summedUpTo = this.#at;
  }

  #lengthAfter(tag: number): number {
    if (tag < LengthTag.bits14) return tag;
    if (tag < LengthTag.bits32) return ((tag - LengthTag.bits14) << 8) | this.byte();
    if (tag === LengthTag.bits32) return this.raw(4).readUInt32BE();
    if (tag !== LengthTag.bits64) throw new RdbError(`no length begins with the byte ${tag}`);
    const length = this.raw(8).readBigUInt64BE();
    if (length > Number.MAX_SAFE_INTEGER) throw new RdbError(`the length ${length} is too large`);
    return Number(length);
  }

  /** A string, in whichever form is had without a copy. */
  #content(): Bytes | Buffer {
    const tag = this.byte();
    if (tag >= LengthTag.int8) return this.#decode(tag, STRING_BYTES_MAX);
    const size = this.#lengthAfter(tag);
    const end = this.#at + size;
    if (end > this.#chunk.length || size > constants.MAX_STRING_LENGTH)
      return this.raw(checkedSize(size, STRING_BYTES_MAX));
    this.#at = end;
    return this.#chunk.toString('latin1', end - size, end);
  }

  #decode(tag: number, sizeMax: number): Bytes | Buffer {
    if (tag === LengthTag.int8) return String(this.#integer(1));
    if (tag === LengthTag.int16) return String(this.#integer(2));
    if (tag === LengthTag.int32) return String(this.#integer(4));
    if (tag !== LengthTag.lzf) throw new RdbError(`no string begins with the byte ${tag}`);
    const compressedSize = checkedSize(this.length(), sizeMax);
    const size = checkedSize(this.length(), sizeMax);
    this.unfold(size);
    return decompress(this.raw(compressedSize), size);
  }

  /** Signed, with its lowest byte first. */
  #integer(size: number): number {
    let bits = 0;
    for (let i = 0; i < size; i++) bits = (bits >>> 8) | (this.byte() << 24);
    return bits >> (32 - 8 * size);
  }

  #takeUpTo(size: number): Buffer {
    const bytes = this.#chunk.subarray(this.#at, this.#at + size);
    this.#at += bytes.length;
    return bytes;
  }

  #expectMore(): void {
    if (this.isAtEnd) throw new RdbError('the data ends too early');
  }

  #pull(): boolean {
    this.sumInto(this.#checksum);
    const chunk = this.nextChunk() ?? NO_BYTES;
    this.#chunkOffset += this.#at;
    this.#chunk = chunk;
    this.#at = 0;
    this.#summedUpTo = 0;
    return chunk.length > 0;
  }
}

export function latin1Of(bytes: Buffer, start: number, end: number): Bytes {
  if (end - start > constants.MAX_STRING_LENGTH) throw tooLong(end - start);
  return bytes.toString('latin1', start, end);
}

function checkedSize(size: number, sizeMax: number): number {
  if (size > sizeMax) throw tooLong(size);
  return size;
}

function tooLong(size: number): RdbError {
  return new UnsupportedRdbError(`a string of ${size} bytes is too long`);
}

// Redis stores a small collection as one string with the elements packed inside. This is what those layouts share.

import type { Bytes } from '../../../structures/bytes.js';
import { RdbError, UnsupportedRdbError } from '../error.js';
import { latin1Of, type RdbReader } from '../reader.js';

/** Text that spells an integer is packed as one, and `String` gives it back. A bigint is never a safe integer. */
export type Packed = Bytes | number | bigint;

export const END_BYTE = 0xff;
/** In a 16-bit count of elements, this says that there are too many to count. */
export const UNCOUNTED = 0xffff;
/** Redis packs some hundreds unless told otherwise. A block with more than this is refused. */
const ELEMENTS_MAX = 2 ** 24;
/** About what an element takes in a structure, beyond its content. */
export const ELEMENT_BYTES = 32;

/** A cursor in the next string of a reader. It gathers the elements, and refuses to step past the end. */
export class Block {
  readonly elements: Packed[] = [];
  at = 0;
  readonly #bytes: Buffer;

  constructor(
    private readonly reader: RdbReader,
    private readonly layout: string,
  ) {
    this.#bytes = reader.block();
  }

  get size(): number {
    return this.#bytes.length;
  }

  check(isSound: boolean): asserts isSound {
    if (!isSound) throw new RdbError(`the ${this.layout} is damaged near its byte ${this.at}`);
  }

  add(element: Packed): void {
    this.reader.unfold(ELEMENT_BYTES);
    if (this.elements.push(element) > ELEMENTS_MAX) {
      throw new UnsupportedRdbError(`the ${this.layout} has more than ${ELEMENTS_MAX} elements`);
    }
  }

  /** Returns where the skipped bytes begin. */
  skip(size: number): number {
    this.check(size <= this.size - this.at);
    this.at += size;
    return this.at - size;
  }

  /** Takes the closing byte if it is next. Nothing may follow it. */
  acceptEnd(): boolean {
    if (this.#bytes[this.at] !== END_BYTE) return false;
    this.check(++this.at === this.size);
    return true;
  }

  byte(): number {
    return this.#bytes[this.skip(1)];
  }

  unsigned(size: 2 | 4): number {
    return this.#bytes.readUIntLE(this.skip(size), size);
  }

  unsignedBigEndian(size: 4): number {
    return this.#bytes.readUIntBE(this.skip(size), size);
  }

  signed(size: number): number | bigint {
    if (size < 8) return this.#bytes.readIntLE(this.skip(size), size);
    const integer = this.#bytes.readBigInt64LE(this.skip(size));
    return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer;
  }

  /** Flat, so fit to be stored. */
  string(size: number): Bytes {
    return latin1Of(this.#bytes, this.skip(size), this.at);
  }
}

/** Calls `visit` with the index of each row's first element. */
export function forEachRow(elements: readonly Packed[], width: number, visit: (at: number) => void): void {
  if (elements.length % width !== 0) throw new RdbError(`${elements.length} elements make no rows of ${width}`);
  for (let at = 0; at < elements.length; at += width) visit(at);
}

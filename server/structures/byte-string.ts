// A string value that is edited in place.
//
// It is a layer of pages over a base, the plain string that it began as. A page exists once it has been written to, and
// then hides its part of the base. Bytes that neither holds are zero. So the first edit of a large string, a write far
// past its end and an edit after a clone each cost one page at most, beyond the bytes written.

import { willAllocate, willAllocateBuffers, willStore } from './allowance.js';
import type { Bytes } from './bytes.js';
import { Container, type ReadonlyContainer } from './container.js';

/** The longest string value, as in Redis. Commands refuse to make a longer one. */
export const STRING_BYTES_MAX = 512 * 1024 * 1024;
const PAGE_BITS = 16;
/** A read within one aligned stretch of this size copies nothing that has been written to. */
export const PAGE_BYTES = 1 << PAGE_BITS;
const PAGE_MASK = PAGE_BYTES - 1;
const EMPTY_BYTE_STRING_BYTES = 400;
/** Node keeps a string of about this length or more off the heap. */
const EXTERNAL_STRING_BYTES_MIN = 1024 * 1024;

export interface ReadonlyByteString extends ReadonlyContainer {
  readonly length: number;
  /** Zero past the end. */
  byteAt(offset: number): number;
  /** Perhaps the content itself and not a copy: read it and let go. */
  view(start?: number, end?: number): Buffer;
  slice(start?: number, end?: number): Bytes;
}

/** A string in either of the forms in which it is stored. */
export type StoredString = Bytes | ReadonlyByteString;

export function byteOf(string: StoredString, offset: number): number {
  return typeof string === 'string' ? string.charCodeAt(offset) || 0 : string.byteAt(offset);
}

export function viewOf(string: StoredString, start = 0, end = string.length): Buffer {
  return typeof string === 'string' ? Buffer.from(string.slice(start, end), 'latin1') : string.view(start, end);
}

export class ByteString extends Container implements ReadonlyByteString {
  #base: Bytes = '';
  /** How much of the base no page hides. At zero the base is let go. */
  #baseBytesVisible = 0;
  /** A page may be short: the rest of it is zero. */
  #pages: (Buffer | undefined)[] = [undefined];
  /** Which pages a clone may also hold. */
  #shared: boolean[] | undefined;
  #pageBytes = 0;
  #length: number;

  /** A buffer is copied. */
  constructor(content: Bytes | Buffer = '') {
    super();
    this.#length = content.length;
    if (typeof content === 'string') {
      this.#base = content;
      this.#baseBytesVisible = content.length;
    } else {
      this.#copyIn(0, content);
    }
  }

  get typeName(): string {
    return 'string';
  }

  encodingUnder(): string {
    return 'raw';
  }

  /** Gaps count, though they hold no memory yet: a read or a snapshot needs it for them. */
  get memoryBytes(): number {
    return EMPTY_BYTE_STRING_BYTES + Math.max(this.#length, this.#base.length + this.#pageBytes);
  }

  get vanishes(): boolean {
    return false;
  }

  get length(): number {
    return this.#length;
  }

  byteAt(offset: number): number {
    if (offset >= this.#length) return 0;
    const page = this.#pages[offset >>> PAGE_BITS];
    return page ? (page[offset & PAGE_MASK] ?? 0) : byteOf(this.#base, offset);
  }

  view(start = 0, end = this.#length): Buffer {
    const size = Math.max(0, Math.min(end, this.#length) - start);
    const first = this.#pages[start >>> PAGE_BITS];
    const inFirst = start & PAGE_MASK;
    if (first && inFirst + size <= first.length) return first.subarray(inFirst, inFirst + size);

    willAllocateBuffers(size);
    const copy = Buffer.alloc(size);
    for (let at = start; at < start + size; at = nextPageStart(at)) {
      const page = this.#pages[at >>> PAGE_BITS];
      if (page) page.subarray(at & PAGE_MASK).copy(copy, at - start);
      else copy.write(this.#base.slice(at, nextPageStart(at)), at - start, 'latin1');
    }
    return copy;
  }

  slice(start = 0, end = this.#length): Bytes {
    const view = this.view(start, end);
    if (view.length < EXTERNAL_STRING_BYTES_MIN) willAllocate(view.length);
    else willAllocateBuffers(view.length);
    return view.toString('latin1');
  }

  /** Extends the string with zeros, if it is shorter. */
  padTo(length: number): void {
    if (length <= this.#length) return;
    willStore(length - this.#length);
    this.#length = length;
    this.changed();
  }

  /** Pads as needed. Writing the byte that is there already is no change. */
  setByte(offset: number, byte: number): void {
    this.padTo(offset + 1);
    if (this.byteAt(offset) === byte) return;
    this.#ownPage(offset >>> PAGE_BITS)[offset & PAGE_MASK] = byte;
    this.changed();
  }

  /** Pads as needed. Always a change, as APPEND and SETRANGE are in Redis. */
  write(offset: number, content: Bytes): void {
    this.padTo(offset + content.length);
    this.#copyIn(offset, content);
    this.changed();
  }

  clone(): ByteString {
    const copy = new ByteString(this.#base);
    copy.#baseBytesVisible = this.#baseBytesVisible;
    copy.#pages = this.#pages.slice();
    copy.#pageBytes = this.#pageBytes;
    copy.#length = this.#length;
    this.#shared = this.#pages.map(() => true);
    copy.#shared = this.#shared.slice();
    return copy;
  }

  #copyIn(offset: number, content: Bytes | Buffer): void {
    for (let at = offset; at < offset + content.length; at = nextPageStart(at)) {
      const page = this.#ownPage(at >>> PAGE_BITS);
      if (typeof content !== 'string') content.copy(page, at & PAGE_MASK, at - offset);
      else page.write(content.slice(at - offset, nextPageStart(at) - offset), at & PAGE_MASK, 'latin1');
    }
  }

  /** The page, held by this string alone and as long as its part of the string. */
  #ownPage(index: number): Buffer {
    const start = index * PAGE_BYTES;
    const needed = Math.min(PAGE_BYTES, this.#length - start);
    const old = this.#pages[index];
    if (old && old.length >= needed && !this.#shared?.[index]) return old;

    const oldBytes = old?.length ?? 0;
    // Room to spare keeps a run of appends linear.
    const page = Buffer.alloc(needed <= oldBytes ? oldBytes : Math.min(PAGE_BYTES, needed + (oldBytes >>> 1)));
    if (old) old.copy(page);
    else this.#baseBytesVisible -= page.write(this.#base.slice(start, start + PAGE_BYTES), 'latin1');
    if (this.#baseBytesVisible === 0) this.#base = '';
    if (this.#shared) this.#shared[index] = false;
    this.#pageBytes += page.length - oldBytes;
    this.#pages[index] = page;
    return page;
  }
}

function nextPageStart(offset: number): number {
  return (offset | PAGE_MASK) + 1;
}

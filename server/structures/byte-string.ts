import type { Bytes } from './bytes.js';
import { Container, type ReadonlyContainer } from './container.js';

/** The longest string value, as in Redis. */
export const STRING_BYTES_MAX = 512 * 1024 * 1024;
const EMPTY_BYTE_STRING_BYTES = 250;

export interface ReadonlyByteString extends ReadonlyContainer {
  readonly length: number;
  /** The content, not a copy: read it and let go. */
  view(): Buffer;
  slice(start?: number, end?: number): Bytes;
}

/** A string value that is edited in place, at a cost by the bytes that change. */
export class ByteString extends Container implements ReadonlyByteString {
  /** Zero beyond `length`. */
  #buffer: Buffer;
  #length: number;

  constructor(content: Bytes | Buffer = '') {
    super();
    this.#length = content.length;
    this.#buffer = Buffer.alloc(content.length);
    if (typeof content === 'string') this.#buffer.write(content, 'latin1');
    else content.copy(this.#buffer);
  }

  get typeName(): string {
    return 'string';
  }

  get encoding(): string {
    return 'raw';
  }

  get memoryBytes(): number {
    return EMPTY_BYTE_STRING_BYTES + this.#buffer.length;
  }

  get vanishes(): boolean {
    return false;
  }

  get length(): number {
    return this.#length;
  }

  view(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  slice(start = 0, end = this.#length): Bytes {
    return this.#buffer.toString('latin1', start, Math.min(end, this.#length));
  }

  /** Counts as a change. Pads with zeros up to `lengthMin`, and returns the content to be written to. */
  edit(lengthMin: number): Buffer {
    if (lengthMin > this.#buffer.length) {
      const grown = Buffer.alloc(Math.max(lengthMin, Math.min(Math.ceil(this.#length * 1.5), STRING_BYTES_MAX)));
      this.#buffer.copy(grown, 0, 0, this.#length);
      this.#buffer = grown;
    }
    this.#length = Math.max(this.#length, lengthMin);
    this.changed();
    return this.view();
  }

  clone(): ByteString {
    return new ByteString(this.view());
  }
}

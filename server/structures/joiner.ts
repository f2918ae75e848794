import { willAllocateBuffers } from './allowance.js';
import { type Bytes, bufferOf } from './bytes.js';

const CHUNK_BYTES = 64 * 1024;

/**
 * Joins any number of pieces. `+=` alone would keep a node on the heap for each, and then copy the whole there too.
 * This moves them to Buffers as they come, and Node keeps a large string that is made from a Buffer off the heap.
 */
export class Joiner {
  #text: Bytes = '';
  #chunks: Buffer[] | undefined = undefined;
  #chunkBytes = 0;

  add(piece: Bytes): void {
    if (this.#text.length + piece.length < CHUNK_BYTES) {
      this.#text += piece;
    } else {
      this.#moveOut(this.#text);
      this.#moveOut(piece);
      this.#text = '';
    }
  }

  finish(): Bytes {
    if (!this.#chunks) return this.#text;
    this.#moveOut(this.#text);
    willAllocateBuffers(2 * this.#chunkBytes);
    return Buffer.concat(this.#chunks).toString('latin1');
  }

  #moveOut(bytes: Bytes): void {
    willAllocateBuffers(bytes.length);
    this.#chunks ??= [];
    this.#chunks.push(bufferOf(bytes));
    this.#chunkBytes += bytes.length;
  }
}

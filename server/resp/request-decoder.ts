// Turns a connection's bytes into requests, however they are cut into chunks.
//
// It keeps its place between chunks and never looks at a byte twice, so the cost is linear. It allocates by what has
// arrived, not by what a header announces. Every argument is a flat copy that may be stored.

import { splitInline } from '../engine/inline.js';
import { toInteger } from '../engine/numbers.js';
import { type Bytes, SLICED_STRING_LENGTH_MIN } from '../structures/bytes.js';

/** An inline command or a length header, as in Redis. */
export const LINE_BYTES_MAX = 64 * 1024;
/** V8's longest string is 24 bytes short of Redis's 512 MiB, and a reply needs room for its header. */
export const ARGUMENT_BYTES_MAX = 511 * 1024 * 1024;
export const ARGUMENTS_MAX = 4 * 1024 * 1024;
/** One request, and also all that may wait while a connection is blocked or not reading its replies. */
export const INPUT_BYTES_MAX = 1024 * 1024 * 1024;
/** What a waiting chunk costs beside its content. */
const CHUNK_BYTES = 256;

const [CR, LF, ZERO, ASTERISK, DOLLAR] = Buffer.from('\r\n0*$');
const EMPTY = Buffer.alloc(0);
/** A web page can make a browser send HTTP to any port, with commands in the body. */
const HTTP_LINE = /^(?:(?:GET|HEAD|PUT|DELETE|OPTIONS|PATCH|CONNECT|TRACE) \S+ HTTP\/\d|POST |PRI \* |Host:)/i;

/** The stream cannot be read any further. */
export class ProtocolError extends Error {}

export class RequestDecoder {
  #waiting: Buffer[] = [];
  #waitingAt = 0;
  #waitingBytes = 0;
  #chunk: Buffer = EMPTY;
  /** The chunk as a string, made on first use: short arguments are cheaper to cut from it than to decode one by one. */
  #text: Bytes | undefined;
  #at = 0;
  /** The start of a line that an earlier chunk left unfinished. */
  #line: Bytes = '';
  /** The first byte of `#line`. Reading it from the string would flatten that again for every chunk. */
  #lineStart = 0;
  #args: Bytes[] = [];
  #argsLeft = 0;
  #requestBytes = 0;
  /** Of the argument whose header has been read, or -1. */
  #bulkLength = -1;
  /** Gathers an argument that spans chunks, with its line end. */
  #bulk: Buffer = EMPTY;
  #bulkFilled = 0;

  get bufferedBytes(): number {
    return this.#waitingBytes + this.#chunk.length - this.#at + this.#requestBytes + this.#bulkFilled;
  }

  feed(chunk: Buffer): void {
    this.#waiting.push(chunk);
    this.#waitingBytes += chunk.length + CHUNK_BYTES;
    if (this.bufferedBytes > INPUT_BYTES_MAX) throw new ProtocolError('more than 1 GiB of input is waiting');
  }

  /** The next whole request, if it has arrived. */
  next(): Bytes[] | undefined {
    while (this.#at < this.#chunk.length || this.#nextChunk()) {
      if (this.#argsLeft === 0) {
        const inline = this.#startRequest();
        if (inline?.length) return inline;
      } else if (this.#bulkLength < 0) {
        this.#readBulkHeader();
      } else if (this.#readBulk() && --this.#argsLeft === 0) {
        const args = this.#args;
        this.#args = [];
        this.#requestBytes = 0;
        return args;
      }
    }
    return undefined;
  }

  #nextChunk(): boolean {
    const hasMore = this.#waitingAt < this.#waiting.length;
    this.#chunk = hasMore ? this.#waiting[this.#waitingAt] : EMPTY;
    this.#text = undefined;
    this.#at = 0;
    if (!hasMore) return false;
    this.#waiting[this.#waitingAt++] = EMPTY;
    this.#waitingBytes -= this.#chunk.length + CHUNK_BYTES;
    if (this.#waitingAt * 2 >= this.#waiting.length) {
      this.#waiting = this.#waiting.slice(this.#waitingAt);
      this.#waitingAt = 0;
    }
    return true;
  }

  /** Reads an array's header, or returns an inline command. */
  #startRequest(): Bytes[] | undefined {
    if (this.#firstByte !== ASTERISK) return this.#readInline();
    const count = this.#readLength('mbulk');
    if (count === undefined) return undefined;
    if (!(count <= ARGUMENTS_MAX)) throw new ProtocolError('invalid multibulk length');
    this.#argsLeft = Math.max(0, count);
    return undefined;
  }

  #readInline(): Bytes[] | undefined {
    const line = this.#readLine('inline request');
    if (line === undefined) return undefined;
    if (HTTP_LINE.test(line)) throw new ProtocolError('this port speaks RESP, not HTTP');
    const words = splitInline(line);
    if (!words) throw new ProtocolError('unbalanced quotes in request');
    return words;
  }

  #readBulkHeader(): void {
    const first = this.#firstByte;
    if (first !== DOLLAR) throw new ProtocolError(`expected '$', got '${String.fromCharCode(first)}'`);
    const length = this.#readLength('bulk');
    if (length === undefined) return;
    if (!(length >= 0 && length <= ARGUMENT_BYTES_MAX)) throw new ProtocolError('invalid bulk length');
    if (this.#requestBytes + length > INPUT_BYTES_MAX) throw new ProtocolError('request is larger than 1 GiB');
    this.#bulkLength = length;
  }

  /** Returns whether the argument is complete. */
  #readBulk(): boolean {
    const length = this.#bulkLength;
    const start = this.#at;
    let arg: Bytes;
    if (this.#bulkFilled === 0 && start + length + 2 <= this.#chunk.length) {
      this.#at += length + 2;
      checkLineEnd(this.#chunk, start + length);
      const isShort = length < SLICED_STRING_LENGTH_MIN;
      arg = isShort
        ? this.#chunkText.slice(start, start + length)
        : this.#chunk.toString('latin1', start, start + length);
    } else {
      if (!this.#gather(length + 2)) return false;
      checkLineEnd(this.#bulk, length);
      arg = this.#bulk.toString('latin1', 0, length);
      this.#bulk = EMPTY;
      this.#bulkFilled = 0;
    }
    this.#args.push(arg);
    this.#requestBytes += length;
    this.#bulkLength = -1;
    return true;
  }

  #gather(total: number): boolean {
    const filled = Math.min(total, this.#bulkFilled + this.#chunk.length - this.#at);
    if (filled > this.#bulk.length) {
      const grown = Buffer.allocUnsafe(Math.min(total, 2 * filled));
      this.#bulk.copy(grown, 0, 0, this.#bulkFilled);
      this.#bulk = grown;
    }
    this.#at += this.#chunk.copy(this.#bulk, this.#bulkFilled, this.#at, this.#at + filled - this.#bulkFilled);
    this.#bulkFilled = filled;
    return filled === total;
  }

  /** The number in a `*` or `$` line: NaN where it is none, undefined where the line is unfinished. */
  #readLength(kind: string): number | undefined {
    if (this.#line === '') {
      // Nearly every header is a few digits within one chunk, and needs no string.
      const chunk = this.#chunk;
      let at = this.#at + 1;
      let length = 0;
      for (const end = Math.min(at + 9, chunk.length - 2); at < end && isDigit(chunk[at]); at++) {
        length = length * 10 + chunk[at] - ZERO;
      }
      if (length > 0 && chunk[this.#at + 1] !== ZERO && chunk[at] === CR && chunk[at + 1] === LF) {
        this.#at = at + 2;
        return length;
      }
    }
    const line = this.#readLine(`${kind} count string`);
    if (line === undefined) return undefined;
    return (line.endsWith('\r') ? toInteger(line.slice(1, -1)) : undefined) ?? Number.NaN;
  }

  /** The line up to its line feed. */
  #readLine(what: string): Bytes | undefined {
    const lineFeed = this.#chunk.indexOf(LF, this.#at);
    const end = lineFeed < 0 ? this.#chunk.length : lineFeed;
    if (this.#line.length + end - this.#at > LINE_BYTES_MAX) throw new ProtocolError(`too big ${what}`);
    if (this.#line === '') this.#lineStart = this.#chunk[this.#at];
    const line = this.#line + this.#chunkText.slice(this.#at, end);
    this.#at = Math.min(end + 1, this.#chunk.length);
    this.#line = lineFeed < 0 ? line : '';
    return lineFeed < 0 ? undefined : line;
  }

  get #firstByte(): number {
    return this.#line === '' ? this.#chunk[this.#at] : this.#lineStart;
  }

  get #chunkText(): Bytes {
    this.#text ??= this.#chunk.toString('latin1');
    return this.#text;
  }
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9;
}

function checkLineEnd(buffer: Buffer, at: number): void {
  if (buffer[at] !== CR || buffer[at + 1] !== LF) throw new ProtocolError('bulk string is longer than its length');
}

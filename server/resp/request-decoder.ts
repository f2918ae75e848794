// Turns a connection's bytes into requests, however they are cut into chunks.
//
// It keeps its place between chunks and never looks at a byte twice, so the cost is linear. It allocates by what has
// arrived, not by what a header announces. Every argument is a flat copy that may be stored.
// A request for which memory has no room is read to its end without being kept, and comes out as an error.

import type { Budget } from '../budgets/budget.js';
import { WIRE_STRING_BYTES_MAX } from '../config/schema/limits.js';
import { INT32_MAX } from '../config/schema/types.js';
import type { Settings } from '../config/settings.js';
import { type MemoryGuard, NO_MEMORY } from '../memory/guard.js';
import { toInteger } from '../protocol/numbers.js';
import type { ReplyError } from '../protocol/reply.js';
import { ITEM_BYTES } from '../structures/allowance.js';
import { type Bytes, SLICED_STRING_LENGTH_MIN } from '../structures/bytes.js';
import { splitInline } from '../structures/inline.js';

/** An inline command or a length header, as in Redis. */
export const LINE_BYTES_MAX = 64 * 1024;
/** A request that holds less is never dropped for want of memory. */
const SMALL_REQUEST_BYTES = 256 * 1024;
/** What an argument costs beside its content. */
const ARGUMENT_BYTES = 40;
/** Room for up to this many arguments is made at once. An array that grows by itself starts at 17 cells. */
const PRESIZED_ARGUMENTS_MAX = 16;
/** What a waiting chunk costs beside its content. */
const CHUNK_BYTES = 256;

const [CR, LF, ZERO, ASTERISK, DOLLAR] = Buffer.from('\r\n0*$');
const EMPTY = Buffer.alloc(0);
const NO_ARGS: Bytes[] = [];
/** A web page can make a browser send HTTP to any port, with commands in the body. */
const HTTP_LINE = /^(?:(?:GET|HEAD|PUT|DELETE|OPTIONS|PATCH|CONNECT|TRACE) \S+ HTTP\/\d|POST |PRI \* |Host:)/i;

interface Limits {
  readonly config: { readonly current: Pick<Settings, 'clientQueryBufferLimit' | 'protoMaxBulkLen' | 'maxArguments'> };
  readonly memory: Pick<MemoryGuard, 'note' | 'canTake'>;
  /** For a connection that can be closed for what it holds. It is kinder to refuse the request. */
  readonly evictor?: Pick<MemoryGuard, 'wouldEvict'>;
}

/** The stream cannot be read any further. */
export class ProtocolError extends Error {}
export class TooMuchInput extends ProtocolError {}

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
  #args: Bytes[] = NO_ARGS;
  #argsRead = 0;
  #argsLeft = 0;
  #requestBytes = 0;
  /** Of the argument whose header has been read, or -1. */
  #bulkLength = -1;
  /** Gathers an argument that spans chunks, with its line end. */
  #bulk: Buffer = EMPTY;
  #bulkFilled = 0;
  #isDropping = false;

  /** `budgetOf` gives that of the connection's user, if it is a visitor. */
  constructor(
    private readonly limits: Limits,
    private readonly budgetOf: () => Budget | undefined = () => undefined,
  ) {}

  get bufferedBytes(): number {
    return this.#waitingBytes + this.#chunk.length - this.#at + this.#heldBytes;
  }

  /** What follows the request that `next` last returned, in the chunk where that ended. */
  get unreadBytesOfChunk(): number {
    return this.#chunk.length - this.#at;
  }

  feed(chunk: Buffer): void {
    this.#waiting.push(chunk);
    this.#waitingBytes += chunk.length + CHUNK_BYTES;
    this.limits.memory.note(chunk.length + CHUNK_BYTES);
    this.#checkInput(this.bufferedBytes);
  }

  /** Copies the chunk that was fed last if any of it is unread, so that its memory can be used again. */
  release(chunk: Buffer): void {
    if (this.#chunk === chunk) this.#chunk = unpooledCopyOf(chunk);
    else if (this.#waiting.at(-1) === chunk) this.#waiting[this.#waiting.length - 1] = unpooledCopyOf(chunk);
  }

  /** The next whole request, if it has arrived. */
  next(): Bytes[] | ReplyError | undefined {
    while (this.#at < this.#chunk.length || this.#nextChunk()) {
      if (this.#argsLeft === 0) {
        const inline = this.#startRequest();
        if (inline?.length) return inline;
      } else if (this.#bulkLength < 0) {
        this.#readBulkHeader();
      } else if (this.#readBulk() && --this.#argsLeft === 0) {
        const args = this.#isDropping ? NO_MEMORY : this.#args;
        this.#isDropping = false;
        this.#args = NO_ARGS;
        this.#requestBytes = 0;
        return args;
      }
    }
    return undefined;
  }

  get #heldBytes(): number {
    return this.#isDropping ? 0 : this.#requestBytes + this.#bulkFilled;
  }

  #checkInput(bytes: number): void {
    const budget = this.budgetOf();
    if (budget?.refusesInput(bytes)) throw budget.refuse('input');
    const bytesMax = this.limits.config.current.clientQueryBufferLimit;
    if (bytes > bytesMax) throw new TooMuchInput(`too much input: client-query-buffer-limit is ${bytesMax} bytes`);
  }

  #dropUnlessRoom(heapBytes: number, offHeapBytes: number): void {
    if (this.#heldBytes < SMALL_REQUEST_BYTES || this.limits.memory.canTake(heapBytes, offHeapBytes)) return;
    this.#drop();
  }

  #drop(): void {
    this.#isDropping = true;
    this.#args = NO_ARGS;
    this.#bulk = EMPTY;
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
    // The shortest argument takes five times its bytes, and the array of them all is copied when it grows.
    const argumentsBytes = this.#args.length * ITEM_BYTES;
    const heapBytes = 5 * this.#chunk.length + argumentsBytes;
    const hasManyArguments = argumentsBytes >= SMALL_REQUEST_BYTES;
    if (hasManyArguments && this.limits.evictor?.wouldEvict(this.#heldBytes, heapBytes)) this.#drop();
    else this.#dropUnlessRoom(heapBytes, 0);
    return true;
  }

  /** Reads an array's header, or returns an inline command. */
  #startRequest(): Bytes[] | undefined {
    if (this.#firstByte !== ASTERISK) return this.#readInline();
    const count = this.#readLength('mbulk');
    if (count === undefined) return undefined;
    if (!(count <= INT32_MAX)) throw new ProtocolError('invalid multibulk length');
    this.#checkCount(count);
    this.#argsLeft = Math.max(0, count);
    this.#args = new Array(Math.min(this.#argsLeft, PRESIZED_ARGUMENTS_MAX));
    this.#argsRead = 0;
    return undefined;
  }

  #readInline(): Bytes[] | undefined {
    const line = this.#readLine('inline request');
    if (line === undefined) return undefined;
    if (HTTP_LINE.test(line)) throw new ProtocolError('this port speaks RESP, not HTTP');
    const words = splitInline(line);
    if (!words) throw new ProtocolError('unbalanced quotes in request');
    this.#checkCount(words.length);
    return words;
  }

  #checkCount(count: number): void {
    const { maxArguments } = this.limits.config.current;
    if (count > maxArguments) throw new ProtocolError(`invalid multibulk length: max-arguments is ${maxArguments}`);
  }

  #readBulkHeader(): void {
    const first = this.#firstByte;
    if (first !== DOLLAR) throw new ProtocolError(`expected '$', got '${String.fromCharCode(first)}'`);
    const length = this.#readLength('bulk');
    if (length === undefined) return;
    if (!(length >= 0 && length <= INT32_MAX)) throw new ProtocolError('invalid bulk length');
    const lengthMax = Math.min(this.limits.config.current.protoMaxBulkLen, WIRE_STRING_BYTES_MAX);
    if (length > lengthMax) throw new ProtocolError(`invalid bulk length: proto-max-bulk-len is ${lengthMax} bytes`);
    this.#checkInput(this.#requestBytes + length);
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
      if (!this.#isDropping) checkLineEnd(this.#bulk, length);
      arg = this.#bulk.toString('latin1', 0, length);
      this.#bulk = EMPTY;
      this.#bulkFilled = 0;
    }
    if (!this.#isDropping) this.#args[this.#argsRead++] = arg;
    this.#requestBytes += ARGUMENT_BYTES + length;
    this.#bulkLength = -1;
    return true;
  }

  #gather(total: number): boolean {
    const filled = Math.min(total, this.#bulkFilled + this.#chunk.length - this.#at);
    const grownLength = Math.min(total, 2 * filled);
    // Twice, for the string that it becomes.
    if (filled > this.#bulk.length) this.#dropUnlessRoom(0, 2 * grownLength);
    if (filled > this.#bulk.length && !this.#isDropping) {
      const grown = Buffer.allocUnsafe(grownLength);
      this.#bulk.copy(grown, 0, 0, this.#bulkFilled);
      this.#bulk = grown;
    }
    const end = this.#at + filled - this.#bulkFilled;
    if (!this.#isDropping) this.#chunk.copy(this.#bulk, this.#bulkFilled, this.#at, end);
    this.#at = end;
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

/** A few bytes from Node's pool would keep 8 KB alive. */
function unpooledCopyOf(chunk: Buffer): Buffer {
  const copy = Buffer.allocUnsafeSlow(chunk.length);
  chunk.copy(copy);
  return copy;
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9;
}

function checkLineEnd(buffer: Buffer, at: number): void {
  if (buffer[at] !== CR || buffer[at + 1] !== LF) throw new ProtocolError('bulk string is longer than its length');
}

// Reads RESP2 and RESP3 replies, however their bytes are cut into chunks. It needs Node's Buffer, so it is not for browsers.
//
// The reader is either in a line or in the body of a bulk string, and has a stack of the aggregates that are open. A
// finished value goes into the top one, which may finish in turn. The reply ends when the stack is empty. Nothing is
// allocated for a length that is only announced, and nothing is kept of a reply that is larger than its caller allows.

import { type Chunk, LineReader } from './lines.js';

/** Which replies a caller accepts, and the values that it wants for them. A `type` is a value's first character. */
export interface ReplyFormat<Value> {
  /** Any other type is refused as soon as its character arrives. */
  readonly types: string;
  /** Past these, the reader throws. Default: no limit. */
  readonly lineBytesMax?: number;
  readonly depthMax?: number;
  /** How bulk strings are decoded. Default: `latin1`, as lines always are. */
  readonly bulkEncoding?: 'latin1' | 'utf8';
  /** `text` is null where the length is -1. It is empty for a bulk string of a reply that is not kept. */
  scalar(type: string, text: string | null): Value;
  /** A map's items are its keys and values in turn. */
  aggregate(type: string, items: Value[]): Value;
}

export class NotRespError extends Error {
  constructor(message = 'the reply is not RESP') {
    super(message);
  }
}

/** What a value costs beside its content. */
const ITEM_BYTES = 32;
/** No array is longer. */
const ITEMS_MAX = 2 ** 32 - 1;
const CR = 13;
const LF = 10;

interface Aggregate<Value> {
  readonly type: string;
  readonly items: Value[];
  left: number;
  /** An attribute, or a push in the midst of a reply, is no item of what surrounds it. */
  readonly isAside: boolean;
}

function codeAt(chunk: Chunk, at: number): number {
  return typeof chunk === 'string' ? chunk.charCodeAt(at) : chunk[at];
}

export class RespReader<Value> {
  /** The reply that has just ended. Undefined where it took more than was allowed. */
  value: Value | undefined;
  /** About what that reply takes as a value. */
  valueBytes = 0;
  isInReply = false;
  readonly #format: ReplyFormat<Value>;
  readonly #lines = new LineReader('\r\n');
  readonly #open: Aggregate<Value>[] = [];
  #bytesMax = 0;
  #bulkType = '';
  /** With its line end. */
  #bulkLeft = 0;
  #bulk: Buffer[] = [];

  constructor(format: ReplyFormat<Value>) {
    this.#format = format;
  }

  /** Starts a reply, whose value is built if it takes at most `bytesMax`. */
  begin(bytesMax = Infinity): void {
    this.isInReply = true;
    this.value = undefined;
    this.valueBytes = 0;
    this.#bytesMax = bytesMax;
  }

  /**
   * Reads up to the end of the reply or of the chunk, and returns that place. A string must hold the whole reply.
   * After a NotRespError the reader is of no further use.
   */
  read(chunk: Chunk, start: number): number {
    let at = start;
    while (this.isInReply && at < chunk.length) {
      at = this.#bulkLeft > 0 ? this.#readBulk(chunk, at) : this.#readLine(chunk, at);
    }
    return at;
  }

  /** Reads a whole chunk, and passes on each reply that ends in it. One that takes over `bytesMax` is undefined. */
  readAll(chunk: Buffer, onReply: (value: Value | undefined) => void, bytesMax = Infinity): void {
    for (let at = 0; at < chunk.length; ) {
      if (!this.isInReply) this.begin(bytesMax);
      at = this.read(chunk, at);
      if (!this.isInReply) onReply(this.value);
    }
  }

  get #isKeeping(): boolean {
    return this.valueBytes <= this.#bytesMax;
  }

  #readLine(chunk: Chunk, at: number): number {
    const lines = this.#lines;
    const { types, lineBytesMax = Infinity } = this.#format;
    if (lines.partial === '' && !types.includes(String.fromCharCode(codeAt(chunk, at)))) throw new NotRespError();
    const end = lines.read(chunk, at);
    const { line } = lines;
    if ((line ?? lines.partial).length > lineBytesMax) throw new NotRespError('a line of the reply is too long');
    if (line !== undefined) this.#take(line[0], line.slice(1));
    return end;
  }

  #take(type: string, text: string): void {
    this.valueBytes += ITEM_BYTES + text.length;
    if ('+-:,(#_'.includes(type)) this.#add(this.#format.scalar(type, text));
    else if (text === '-1') this.#add(this.#format.scalar(type, null));
    else if (!/^\d{1,15}$/.test(text)) throw new NotRespError();
    else if ('$=!'.includes(type)) this.#openBulk(type, Number(text));
    else this.#openAggregate(type, Number(text));
  }

  #openBulk(type: string, length: number): void {
    this.#bulkType = type;
    this.#bulkLeft = length + 2;
    this.valueBytes += length;
  }

  #readBulk(chunk: Chunk, at: number): number {
    const stop = at + this.#bulkLeft;
    const end = Math.min(chunk.length, stop);
    const lacksCr = stop - 2 >= at && stop - 2 < end && codeAt(chunk, stop - 2) !== CR;
    if (lacksCr || (stop === end && codeAt(chunk, stop - 1) !== LF)) throw new NotRespError();
    this.#bulkLeft = stop - end;
    if (stop === end) this.#add(this.#format.scalar(this.#bulkType, this.#finishBulk(chunk, at, end)));
    else if (this.#isKeeping && typeof chunk !== 'string') this.#bulk.push(chunk.subarray(at, end));
    return end;
  }

  #finishBulk(chunk: Chunk, at: number, end: number): string {
    if (!this.#isKeeping) return '';
    if (typeof chunk === 'string') return chunk.slice(at, end - 2);
    const { bulkEncoding = 'latin1' } = this.#format;
    if (this.#bulk.length === 0) return chunk.toString(bulkEncoding, at, end - 2);
    const whole = Buffer.concat([...this.#bulk, chunk.subarray(at, end)]);
    this.#bulk = [];
    return whole.toString(bulkEncoding, 0, whole.length - 2);
  }

  #openAggregate(type: string, count: number): void {
    const isAside = type === '|' || (type === '>' && this.#open.length > 0);
    if (count > ITEMS_MAX) throw new NotRespError();
    if (this.#open.length === this.#format.depthMax) throw new NotRespError('the reply is nested too deeply');
    if (count > 0) this.#open.push({ type, items: [], left: '%|'.includes(type) ? 2 * count : count, isAside });
    else if (!isAside) this.#add(this.#format.aggregate(type, []));
  }

  #add(leaf: Value): void {
    let value = leaf;
    for (let parent = this.#open.at(-1); parent; parent = this.#open.at(-1)) {
      if (this.#isKeeping) parent.items.push(value);
      if (--parent.left > 0) return;
      this.#open.pop();
      if (parent.isAside) return;
      value = this.#format.aggregate(parent.type, parent.items);
    }
    this.value = this.#isKeeping ? value : undefined;
    this.isInReply = false;
  }
}

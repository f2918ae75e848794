// Finds where each RESP2 or RESP3 reply ends, however the bytes are cut into chunks, and builds its value on request.
//
// redis-parser knows neither RESP3 nor a reply's place in the stream, and always builds the value. This reader holds
// nothing of a reply that is only passed on, so its size does not matter.

import type { Bytes } from '../../structures/bytes.js';

const SUMMARY_BYTES_MAX = 300;

/** An error reply. */
export class Refusal {
  readonly line: Bytes;

  constructor(line: Bytes) {
    this.line = line;
  }

  get code(): string {
    return this.line.split(' ', 1)[0];
  }

  /** For messages. It lacks the arguments that the error for an unknown command repeats, which may be secret. */
  get summary(): string {
    return this.line.slice(0, SUMMARY_BYTES_MAX).replace(/,? with args beginning with.*/s, '');
  }
}

/** The same in both protocols, as far as can be: numbers are their text, and a map is a flat list. */
export type Value = Bytes | null | Refusal | readonly Value[];

export function isList(value: Value | undefined): value is readonly Value[] {
  return Array.isArray(value);
}

export function itemsOf(value: Value | undefined): readonly Value[] {
  return isList(value) ? value : [];
}

/** The strings in it, at any depth. */
export function stringsOf(value: Value | undefined): Bytes[] {
  return typeof value === 'string' ? [value] : itemsOf(value).flatMap(stringsOf);
}

/** Reads a map. */
export function fieldsOf(value: Value | undefined): Map<Value, Value> {
  const items = itemsOf(value);
  return new Map(items.flatMap((name, i) => (i % 2 === 0 ? [[name, items[i + 1]]] : [])));
}

/** A script can make a status or an error of any length, and a deep table. Past these, the stream is given up. */
const LINE_BYTES_MAX = 64 * 1024 * 1024;
const DEPTH_MAX = 1000;
/** What a value costs beside its content. */
const ITEM_BYTES = 32;
const LF = 10;

interface Aggregate {
  readonly items: Value[];
  left: number;
  /** An attribute, or a push in the midst of a reply: no item of what surrounds it. */
  readonly isAside: boolean;
}

export class ReplyReader {
  /** Of the reply that has just ended. Undefined where it took more than was allowed. */
  value: Value | undefined;
  /** About what that reply takes as a value. */
  valueBytes = 0;
  isInReply = false;
  #bytesMax = 0;
  readonly #open: Aggregate[] = [];
  #line: Bytes = '';
  #bulkType = '';
  /** With its line end. */
  #bulkLeft = 0;
  #bulk: Buffer[] = [];

  /** Starts a reply, whose value is built if it takes at most `bytesMax`. */
  begin(bytesMax: number): void {
    this.isInReply = true;
    this.value = undefined;
    this.valueBytes = 0;
    this.#bytesMax = bytesMax;
  }

  /** Reads up to the end of the reply or of the chunk, and returns that place. Throws on what is not RESP. */
  read(chunk: Buffer, start: number): number {
    let at = start;
    while (this.isInReply && at < chunk.length) {
      at = this.#bulkLeft > 0 ? this.#readBulk(chunk, at) : this.#readLine(chunk, at);
    }
    return at;
  }

  get #isKeeping(): boolean {
    return this.valueBytes <= this.#bytesMax;
  }

  #readLine(chunk: Buffer, at: number): number {
    const lineFeed = chunk.indexOf(LF, at);
    const end = lineFeed < 0 ? chunk.length : lineFeed + 1;
    const line = this.#line + chunk.toString('latin1', at, end);
    if (line.length > LINE_BYTES_MAX) throw new Error('a line of the reply is too long');
    this.#line = lineFeed < 0 ? line : '';
    if (lineFeed >= 0) this.#take(line[0], line.slice(1, -2));
    return end;
  }

  #take(type: string, text: Bytes): void {
    this.valueBytes += ITEM_BYTES + text.length;
    if ('+:,('.includes(type)) this.#add(text);
    else if (type === '-') this.#add(new Refusal(text));
    else if (type === '#') this.#add(text === 't' ? '1' : '0');
    else if (type === '_' || text === '-1') this.#add(null);
    else if (!/^\d{1,15}$/.test(text)) throw new Error('the reply is not RESP');
    else if ('$=!'.includes(type)) this.#openBulk(type, Number(text));
    else if ('*~>%|'.includes(type)) this.#openAggregate(type, Number(text));
    else throw new Error('the reply is not RESP');
  }

  #openBulk(type: string, length: number): void {
    this.#bulkType = type;
    this.#bulkLeft = length + 2;
    this.valueBytes += length;
  }

  #readBulk(chunk: Buffer, at: number): number {
    const end = Math.min(chunk.length, at + this.#bulkLeft);
    this.#bulkLeft -= end - at;
    if (this.#bulkLeft > 0) {
      if (this.#isKeeping) this.#bulk.push(chunk.subarray(at, end));
      return end;
    }
    let text = '';
    if (this.#bulk.length > 0) {
      const whole = Buffer.concat([...this.#bulk, chunk.subarray(at, end)]);
      text = whole.toString('latin1', 0, whole.length - 2);
      this.#bulk = [];
    } else if (this.#isKeeping) {
      text = chunk.toString('latin1', at, end - 2);
    }
    this.#add(this.#bulkType === '$' ? text : this.#bulkType === '=' ? text.slice('txt:'.length) : new Refusal(text));
    return end;
  }

  #openAggregate(type: string, count: number): void {
    const isAside = type === '|' || (type === '>' && this.#open.length > 0);
    if (this.#open.length === DEPTH_MAX) throw new Error('the reply is nested too deeply');
    if (count > 0) this.#open.push({ items: [], left: '%|'.includes(type) ? 2 * count : count, isAside });
    else if (!isAside) this.#add([]);
  }

  #add(leaf: Value): void {
    let value = leaf;
    for (let parent = this.#open.at(-1); parent; parent = this.#open.at(-1)) {
      if (this.#isKeeping) parent.items.push(value);
      if (--parent.left > 0) return;
      this.#open.pop();
      if (parent.isAside) return;
      value = parent.items;
    }
    this.value = this.#isKeeping ? value : undefined;
    this.isInReply = false;
  }
}

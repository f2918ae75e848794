// Reads and writes a Lua thread's stack in place, by the offsets of layout.ts. A cell holds one value, and an object is
// a string or a table. Both are given by the index of their first word, which is negative where there is none.

import type { Bytes } from '../../../structures/bytes.js';
import { REGISTRY } from './api.js';
import { Cell, NODE_COUNT_MASK, Table, Tag, Text, Thread, TRAVERSED_MASK } from './layout.js';
import type { Machine } from './machine.js';

const NONE = -1;
const CELL_BYTES = 4 * Cell.words;
/** Strings up to this size are looked for among those that were read before. Scripts repeat their names and keys. */
const CACHED_WORDS_MAX = 3;
const CACHED_STRINGS = 256;
/** A whole number of up to this many digits is exact as a double. */
const EXACT_DIGITS_MAX = 15;
const MINUS = 0x2d;
const ZERO = 0x30;

export class Cells {
  readonly #cachedStrings = new Array<Bytes>(CACHED_STRINGS).fill('');
  /** Their contents once more, since words are compared much faster than characters. */
  readonly #cachedWords = new Int32Array(CACHED_STRINGS * CACHED_WORDS_MAX);

  constructor(
    private readonly machine: Machine,
    /** The coroutine whose stack this is for now. */
    public thread: number,
  ) {}

  get count(): number {
    const { words } = this.machine;
    const thread = this.thread >>> 2;
    return (words[thread + Thread.top] - words[thread + Thread.base]) / CELL_BYTES;
  }

  /** There is none above the top, nor for an index such as `GLOBALS`. */
  at(index: number): number {
    const { words } = this.machine;
    const thread = this.thread >>> 2;
    const top = words[thread + Thread.top] >>> 2;
    if (index < 0) return index > REGISTRY ? top + Cell.words * index : NONE;
    const cell = (words[thread + Thread.base] >>> 2) + Cell.words * (index - 1);
    return cell < top ? cell : NONE;
  }

  tagIn(cell: number): number {
    return this.machine.words[cell + Cell.tag];
  }

  numberIn(cell: number): number {
    return this.machine.numbers[cell >>> 1];
  }

  /** There is none unless it has this tag. */
  objectAt(index: number, tag: number): number {
    const cell = this.at(index);
    return cell >= 0 && this.tagIn(cell) === tag ? this.machine.words[cell + Cell.value] >>> 2 : NONE;
  }

  pop(count: number): void {
    this.machine.words[(this.thread >>> 2) + Thread.top] -= CELL_BYTES * count;
  }

  /** For a value that is no object and no number. */
  push(tag: number, value: number): void {
    this.machine.words[this.#pushCell(tag) + Cell.value] = value;
  }

  pushNumber(value: number): void {
    this.machine.numbers[this.#pushCell(Tag.number) >>> 1] = value;
  }

  // Tables. An item outside the table's array is left to the C API, so these two return whether they did their work.

  pushItem(index: number, position: number): boolean {
    const item = this.#itemOf(this.objectAt(index, Tag.table), position);
    if (item >= 0) this.#copy(item, this.#pushCell(Tag.nil));
    return item >= 0;
  }

  popIntoItem(index: number, position: number): boolean {
    const table = this.objectAt(index, Tag.table);
    const item = this.#itemOf(table, position);
    if (item < 0 || this.machine.words[table + Table.header] & TRAVERSED_MASK) return false;
    this.#copy(this.at(-1), item);
    this.pop(1);
    return true;
  }

  hasEmptyHashPart(table: number): boolean {
    const { words } = this.machine;
    const hasOneNode = (words[table + Table.header] & NODE_COUNT_MASK) === 0;
    return hasOneNode && this.tagIn(words[table + Table.nodes] >>> 2) === Tag.nil;
  }

  // Strings

  lengthOf(text: number): number {
    return this.machine.words[text + Text.length];
  }

  contentOf(text: number): Bytes {
    const { heap, words } = this.machine;
    const start = text + Text.content;
    const length = this.lengthOf(text);
    if (length > 4 * CACHED_WORDS_MAX) return heap.toString('latin1', 4 * start, 4 * start + length);
    const entry = words[text + Text.hash] & (CACHED_STRINGS - 1);
    let isSame = this.#cachedStrings[entry].length === length;
    for (let at = 0, left = length; left > 0; at++, left -= 4) {
      const word = left < 4 ? words[start + at] & ((1 << (8 * left)) - 1) : words[start + at];
      isSame &&= this.#cachedWords[entry * CACHED_WORDS_MAX + at] === word;
      this.#cachedWords[entry * CACHED_WORDS_MAX + at] = word;
    }
    if (!isSame) this.#cachedStrings[entry] = heap.toString('latin1', 4 * start, 4 * start + length);
    return this.#cachedStrings[entry];
  }

  /** NaN unless it is only a few digits, perhaps after a minus sign. */
  wholeNumberOf(text: number): number {
    const { heap } = this.machine;
    const start = 4 * (text + Text.content);
    const end = start + this.lengthOf(text);
    const first = heap[start] === MINUS ? start + 1 : start;
    if (end <= first || end - first > EXACT_DIGITS_MAX) return Number.NaN;
    let value = 0;
    for (let at = first; at < end; at++) {
      const digit = heap[at] - ZERO;
      if (digit < 0 || digit > 9) return Number.NaN;
      value = 10 * value + digit;
    }
    return first === start ? value : -value;
  }

  #itemOf(table: number, position: number): number {
    const { words } = this.machine;
    if (table < 0 || position < 1 || position > words[table + Table.itemCount]) return NONE;
    return (words[table + Table.items] >>> 2) + Cell.words * (position - 1);
  }

  #pushCell(tag: number): number {
    const { words } = this.machine;
    const top = (this.thread >>> 2) + Thread.top;
    const cell = words[top] >>> 2;
    words[top] += CELL_BYTES;
    words[cell + Cell.tag] = tag;
    return cell;
  }

  #copy(from: number, to: number): void {
    const { words } = this.machine;
    words[to] = words[from];
    words[to + 1] = words[from + 1];
    words[to + Cell.tag] = words[from + Cell.tag];
  }
}

// JSON values. They never change: an edit makes new containers along its path, and shares the rest.
// So a fork or a savepoint keeps a document for nothing, and `===` tells that a part is untouched.
//
// JavaScript's own objects and numbers will not do. They reorder keys such as "1", round 64-bit integers, and lose the
// difference between 1 and 1.0.

import { type Bytes, heapBytesOf } from '../bytes.js';
import { countBefore, everyItem, itemAt, itemsOf, type Sequence, sequenceOf, spliced } from './sequence.js';

/** A string is UTF-8 as `Bytes`. */
export type JsonValue = null | boolean | Bytes | JsonNumber | JsonArray | JsonObject;

/** A `number` that is a safe integer is an integer, and any other is a float. A `bigint` is an integer beyond those. */
export type JsonNumber = number | bigint | WholeFloat;

/** A member's name, or an index in an array. */
export type Step = Bytes | number;

export type JsonKind = 'null' | 'boolean' | 'string' | 'integer' | 'number' | 'array' | 'object';

/** A float such as 1.0, which a bare `number` would take for an integer. */
export class WholeFloat {
  constructor(readonly value: number) {}
}

export function floatOf(value: number): JsonNumber {
  return Number.isSafeInteger(value) ? new WholeFloat(value) : value;
}

export function integerOf(value: bigint): JsonNumber {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

export function isNumber(value: JsonValue | undefined): value is JsonNumber {
  return typeof value === 'number' || typeof value === 'bigint' || value instanceof WholeFloat;
}

export function isInteger(value: JsonValue | undefined): value is number | bigint {
  return typeof value === 'bigint' || Number.isSafeInteger(value);
}

/** The nearest double. */
export function doubleOf(value: JsonNumber): number {
  return value instanceof WholeFloat ? value.value : Number(value);
}

/** As JSON.TYPE names it. */
export function kindOf(value: JsonValue): JsonKind {
  if (value === null) return 'null';
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'boolean';
  if (isNumber(value)) return isInteger(value) ? 'integer' : 'number';
  return value instanceof JsonArray ? 'array' : 'object';
}

export function isContainer(value: unknown): value is JsonArray | JsonObject {
  return value instanceof JsonArray || value instanceof JsonObject;
}

/** An index from 0 to the size. A negative one counts from the end, and as in RedisJSON it stops at the first item. */
export function indexIn({ size }: JsonArray, index: number): number {
  return index < 0 ? Math.max(0, index + size) : Math.min(index, size);
}

export function childOf(value: JsonValue | undefined, step: Step): JsonValue | undefined {
  if (typeof step === 'number') return value instanceof JsonArray ? value.at(indexIn(value, step)) : undefined;
  return value instanceof JsonObject ? value.get(step) : undefined;
}

const CELL_BYTES = 8;
const ARRAY_BYTES = 88;
const OBJECT_BYTES = 96;
/** A large object's record of a member, and its cells in both orders. */
const MEMBER_BYTES = 48;
/** The cell and the longest text of an integer that V8 keeps in the cell itself. */
const SMALL_INTEGER_BYTES = 12;
const BOXED_NUMBER_BYTES = 32;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what JSON escapes.
export const ESCAPED = /["\\\x00-\x1f]/;

/**
 * An estimate of a value's memory with its cell, in O(1) for all but strings. It is never less than the length of the
 * value's text, so a bound on it bounds the text too.
 */
export function weightOf(value: JsonValue): number {
  if (typeof value === 'string') return CELL_BYTES + heapBytesOf(value) + escapeBytesOf(value);
  if (isContainer(value)) return value.weight;
  if (!isNumber(value)) return CELL_BYTES;
  return typeof value === 'number' && value === (value | 0) ? SMALL_INTEGER_BYTES : BOXED_NUMBER_BYTES;
}

function escapeBytesOf(text: Bytes): number {
  if (!ESCAPED.test(text)) return 0;
  let bytes = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === 0x22 || code === 0x5c || code === 0x0a) bytes += 1;
    else if (code < 0x20) bytes += 5;
  }
  return bytes;
}

function weightOfAll(values: readonly JsonValue[]): number {
  let weight = 0;
  for (const value of values) weight += weightOf(value);
  return weight;
}

export class JsonArray implements Iterable<JsonValue> {
  static readonly EMPTY = new JsonArray([], ARRAY_BYTES);

  private constructor(
    private readonly items: Sequence<JsonValue>,
    readonly weight: number,
  ) {}

  static of(items: readonly JsonValue[]): JsonArray {
    return items.length === 0 ? JsonArray.EMPTY : new JsonArray(sequenceOf(items), ARRAY_BYTES + weightOfAll(items));
  }

  get size(): number {
    return this.items.length;
  }

  get entries(): Sequence<JsonValue> {
    return this.items;
  }

  at(index: number): JsonValue | undefined {
    return index >= 0 && index < this.size ? itemAt(this.items, index) : undefined;
  }

  [Symbol.iterator](): Iterator<JsonValue> {
    return itemsOf(this.items)[Symbol.iterator]();
  }

  /** Visits the items in order until `visit` returns false. Returns whether it visited them all. */
  every(visit: (value: JsonValue, index: number) => boolean): boolean {
    let index = 0;
    return everyItem(this.items, (item) => visit(item, index++));
  }

  /** With `items` in place of those from `start` up to `end`. */
  spliced(start: number, end: number, items: readonly JsonValue[] = []): JsonArray {
    if (start === end && items.length === 0) return this;
    let weight = this.weight + weightOfAll(items);
    for (let at = start; at < end; at++) weight -= weightOf(itemAt(this.items, at));
    return new JsonArray(spliced(this.items, start, end, items), weight);
  }
}

/** Up to here, comparing every name costs less than keeping them sorted. */
export const FLAT_MEMBERS_MAX = 32;

/** Keeps its members in the order in which they were added. */
export abstract class JsonObject implements Iterable<readonly [Bytes, JsonValue]> {
  abstract readonly weight: number;

  /** Names and values alternate. No name may come twice. */
  static of(cells: readonly JsonValue[]): JsonObject {
    if (cells.length > 2 * FLAT_MEMBERS_MAX) return LargeObject.from(cells, OBJECT_BYTES + weightOfAll(cells));
    return new FlatObject(cells.slice(), OBJECT_BYTES + weightOfAll(cells));
  }

  abstract get size(): number;
  abstract get entries(): Sequence<Member>;
  abstract get(name: Bytes): JsonValue | undefined;
  /** Visits the members in order until `visit` returns false. Returns whether it visited them all. */
  abstract every(visit: (value: JsonValue, name: Bytes) => boolean): boolean;
  abstract [Symbol.iterator](): Iterator<readonly [Bytes, JsonValue]>;
  /** A member that exists keeps its place. */
  abstract with(name: Bytes, value: JsonValue): JsonObject;
  abstract without(name: Bytes): JsonObject;
}

class FlatObject extends JsonObject {
  constructor(
    private readonly cells: readonly JsonValue[],
    readonly weight: number,
  ) {
    super();
  }

  get size(): number {
    return this.cells.length >>> 1;
  }

  get entries(): Sequence<Member> {
    return membersOf(this.cells);
  }

  get(name: Bytes): JsonValue | undefined {
    const at = cellOfName(this.cells, name);
    return at < 0 ? undefined : this.cells[at + 1];
  }

  every(visit: (value: JsonValue, name: Bytes) => boolean): boolean {
    const { cells } = this;
    for (let at = 0; at < cells.length; at += 2) if (!visit(cells[at + 1], cells[at] as Bytes)) return false;
    return true;
  }

  *[Symbol.iterator](): Iterator<readonly [Bytes, JsonValue]> {
    for (let at = 0; at < this.cells.length; at += 2) yield [this.cells[at] as Bytes, this.cells[at + 1]];
  }

  with(name: Bytes, value: JsonValue): JsonObject {
    const { cells, weight } = this;
    const at = cellOfName(cells, name);
    if (at >= 0) return new FlatObject(cells.with(at + 1, value), weight + weightOf(value) - weightOf(cells[at + 1]));
    const grown = cells.concat([name, value]);
    const grownWeight = weight + weightOf(name) + weightOf(value);
    return this.size === FLAT_MEMBERS_MAX ? LargeObject.from(grown, grownWeight) : new FlatObject(grown, grownWeight);
  }

  without(name: Bytes): JsonObject {
    const { cells, weight } = this;
    const at = cellOfName(cells, name);
    return at < 0 ? this : new FlatObject(cells.toSpliced(at, 2), weight - weightOf(name) - weightOf(cells[at + 1]));
  }
}

/** Where names and values alternate, the cell of a name, or -1. */
export function cellOfName(cells: readonly JsonValue[], name: Bytes): number {
  for (let at = 0; at < cells.length; at += 2) if (cells[at] === name) return at;
  return -1;
}

export class Member {
  constructor(
    readonly name: Bytes,
    readonly value: JsonValue,
    /** Greater for a member that was added later. */
    readonly order: number,
  ) {}
}

/** What stands between two commas: an array's item, or an object's member. */
export type Entry = JsonValue | Member;

/** Holds its members twice: by name to find them, and by order to list them. */
class LargeObject extends JsonObject {
  constructor(
    private readonly byName: Sequence<Member>,
    private readonly byOrder: Sequence<Member>,
    readonly weight: number,
  ) {
    super();
  }

  static from(cells: readonly JsonValue[], flatWeight: number): LargeObject {
    const members = membersOf(cells);
    const byOrder = sequenceOf(members);
    const byName = sequenceOf(members.sort((a, b) => (a.name < b.name ? -1 : 1)));
    return new LargeObject(byName, byOrder, flatWeight + members.length * MEMBER_BYTES);
  }

  get size(): number {
    return this.byName.length;
  }

  get entries(): Sequence<Member> {
    return this.byOrder;
  }

  get(name: Bytes): JsonValue | undefined {
    return this.find(name).member?.value;
  }

  every(visit: (value: JsonValue, name: Bytes) => boolean): boolean {
    return everyItem(this.byOrder, ({ name, value }) => visit(value, name));
  }

  *[Symbol.iterator](): Iterator<readonly [Bytes, JsonValue]> {
    for (const { name, value } of itemsOf(this.byOrder)) yield [name, value];
  }

  with(name: Bytes, value: JsonValue): JsonObject {
    const { rank, member } = this.find(name);
    const order = member?.order ?? itemAt(this.byOrder, this.size - 1).order + 1;
    return this.replaced(rank, member, new Member(member?.name ?? name, value, order));
  }

  without(name: Bytes): JsonObject {
    const { rank, member } = this.find(name);
    if (!member) return this;
    const rest = this.replaced(rank, member, undefined);
    // One size has one form, so that a document weighs the same however it came to be.
    return rest.size > FLAT_MEMBERS_MAX
      ? rest
      : new FlatObject([...rest].flat(), rest.weight - rest.size * MEMBER_BYTES);
  }

  private find(name: Bytes): { rank: number; member: Member | undefined } {
    const rank = countBefore(this.byName, (member) => member.name < name);
    const member = rank < this.size ? itemAt(this.byName, rank) : undefined;
    return { rank, member: member?.name === name ? member : undefined };
  }

  private replaced(rank: number, before: Member | undefined, after: Member | undefined): LargeObject {
    const place = before ? countBefore(this.byOrder, ({ order }) => order < before.order) : this.size;
    const [removed, added] = [before ? 1 : 0, after ? [after] : []];
    return new LargeObject(
      spliced(this.byName, rank, rank + removed, added),
      spliced(this.byOrder, place, place + removed, added),
      this.weight + weightOfMember(after) - weightOfMember(before),
    );
  }
}

function membersOf(cells: readonly JsonValue[]): Member[] {
  const members: Member[] = [];
  for (let at = 0; at < cells.length; at += 2) members.push(new Member(cells[at] as Bytes, cells[at + 1], at >>> 1));
  return members;
}

function weightOfMember(member: Member | undefined): number {
  return member ? MEMBER_BYTES + weightOf(member.name) + weightOf(member.value) : 0;
}

export const EMPTY_OBJECT = JsonObject.of([]);

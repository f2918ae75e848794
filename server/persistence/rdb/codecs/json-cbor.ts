// The CBOR (RFC 8949) in which later releases of RedisJSON store documents.
//
// It has arrays of packed numbers (RFC 8746), and strings that are defined once and then named by their number, also
// from later keys of the same file. A general decoder would lose the difference between 1 and 1.0, and take no allowance.

import { willAllocate, willWork } from '../../../structures/allowance.js';
import type { Bytes } from '../../../structures/bytes.js';
import { JsonArray, JsonError, type JsonValue } from '../../../structures/json/index.js';
import { checkWeight, STORED_DEPTH_MAX } from '../../../structures/json/limits.js';
import { Members } from '../../../structures/json/members.js';
import { checkedText } from '../../../structures/json/parse.js';
import { floatOf, integerOf, weightOf } from '../../../structures/json/value.js';
import { latin1Of, type RdbReader } from '../reader.js';

const Major = { unsigned: 0, negative: 1, bytes: 2, text: 3, array: 4, map: 5, tag: 6, simple: 7 } as const;
const Tag = { definition: 6, reference: 7 } as const;
/** The first byte of a value of version 5 says which strings it can name. */
const Marker = { none: 0, ofFile: 1, ofFileAnew: 2, own: 3 } as const;
const [ONE_BYTE, EIGHT_BYTES, INDEFINITE, BREAK] = [24, 27, 31, 0xff];
const CONSTANTS: Readonly<Record<number, JsonValue | undefined>> = { 20: false, 21: true, 22: null };
const INT64_MIN = -(2n ** 63n);
const VALUE_BYTES = 96;
const VALUE_NS = 300;
const SINGLE_DIGITS_MAX = 9;

const finite = (float: number): JsonValue => (Number.isFinite(float) ? floatOf(float) : null);

function halfOf(bits: number): number {
  const [exponent, fraction] = [(bits >> 10) & 31, bits & 1023];
  const size =
    exponent === 31 ? Infinity : exponent === 0 ? fraction * 2 ** -24 : (fraction + 1024) * 2 ** (exponent - 25);
  return bits & 0x8000 ? -size : size;
}

/** A packed float stands for the shortest decimal that gives it, as 0.1 does for 0.10000000149. */
function ofSingle(single: number): JsonValue {
  for (let digits = 1; single !== 0 && digits <= SINGLE_DIGITS_MAX; digits++) {
    const decimal = Number(single.toPrecision(digits));
    if (Math.fround(decimal) === single) return finite(decimal);
  }
  return finite(single);
}

/** By tag, the bytes of an item and how it is read. */
const PACKED: Readonly<Record<number, [width: number, read: (bytes: Buffer, at: number) => JsonValue] | undefined>> = {
  64: [1, (bytes, at) => bytes.readUInt8(at)],
  69: [2, (bytes, at) => bytes.readUInt16LE(at)],
  70: [4, (bytes, at) => bytes.readUInt32LE(at)],
  71: [8, (bytes, at) => integerOf(bytes.readBigUInt64LE(at))],
  72: [1, (bytes, at) => bytes.readInt8(at)],
  77: [2, (bytes, at) => bytes.readInt16LE(at)],
  78: [4, (bytes, at) => bytes.readInt32LE(at)],
  79: [8, (bytes, at) => integerOf(bytes.readBigInt64LE(at))],
  84: [2, (bytes, at) => ofSingle(halfOf(bytes.readUInt16LE(at)))],
  85: [4, (bytes, at) => ofSingle(bytes.readFloatLE(at))],
  86: [8, (bytes, at) => finite(bytes.readDoubleLE(at))],
  // RedisJSON's own tag for bfloat16, which is the upper half of a single.
  65536: [2, (bytes, at) => ofSingle(Buffer.of(0, 0, bytes[at], bytes[at + 1]).readFloatLE())],
};

class SharedStrings {
  strings: Bytes[] = [];
  /** With those that have been dropped. */
  definedCount = 0;
}

const stringsOfFiles = new WeakMap<RdbReader, SharedStrings>();

export function readBareCbor(bytes: Buffer, reader: RdbReader, shared?: SharedStrings): JsonValue {
  return new Decoder(bytes, reader, shared).whole();
}

export function readMarkedCbor(bytes: Buffer, reader: RdbReader): JsonValue {
  const [marker] = bytes;
  if (marker === Marker.none) return readBareCbor(bytes.subarray(1), reader);
  if (marker === Marker.own) return readBareCbor(bytes.subarray(1), reader, new SharedStrings());
  if (marker !== Marker.ofFile && marker !== Marker.ofFileAnew)
    throw new JsonError(`no value has the marker ${marker}`);
  const shared = stringsOfFiles.get(reader) ?? new SharedStrings();
  stringsOfFiles.set(reader, shared);
  if (bytes.length < 5 || bytes.readUInt32LE(1) !== shared.definedCount) {
    throw new JsonError('the strings that it shares with earlier keys are missing');
  }
  if (marker === Marker.ofFileAnew) shared.strings = [];
  return readBareCbor(bytes.subarray(5), reader, shared);
}

class Decoder {
  #at = 0;
  /** No more than the weight of what has been read. */
  #weight = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly reader: RdbReader,
    private readonly shared: SharedStrings | undefined,
  ) {}

  whole(): JsonValue {
    const value = this.#value(STORED_DEPTH_MAX);
    if (this.#at < this.bytes.length) throw new JsonError('the CBOR goes on after its value');
    return value;
  }

  #value(depthLeft: number): JsonValue {
    this.#account(1, 0);
    const [major, info] = this.#head();
    if (major === Major.simple) return this.#simple(info);
    if (major === Major.unsigned) return integerOf(BigInt(this.#argument(info)));
    if (major === Major.text) return this.#text(info);
    if (major === Major.negative) {
      const integer = -1n - BigInt(this.#argument(info));
      if (integer < INT64_MIN) throw new JsonError('an integer has more than 64 bits');
      return integerOf(integer);
    }
    if (major === Major.tag) return this.#tagged(Number(this.#argument(info)), depthLeft);
    if (major === Major.bytes) throw new JsonError('the CBOR holds bytes');
    if (depthLeft === 0) throw new JsonError('recursion limit exceeded');
    const [items, members] = [[] as JsonValue[], new Members()];
    let left = info === INDEFINITE ? Infinity : Number(this.#argument(info));
    for (; left > 0 && !(left === Infinity && this.#acceptBreak()); left--) {
      const item = this.#value(depthLeft - 1);
      if (major === Major.array) items.push(item);
      else if (typeof item === 'string') members.add(item, this.#value(depthLeft - 1));
      else throw new JsonError('key must be a string');
    }
    return major === Major.array ? JsonArray.of(items) : members.finish();
  }

  #simple(info: number): JsonValue {
    if (info === 25) return finite(halfOf(this.#take(2).readUInt16BE()));
    if (info === 26) return finite(this.#take(4).readFloatBE());
    if (info === 27) return finite(this.#take(8).readDoubleBE());
    const constant = CONSTANTS[info];
    if (constant === undefined) throw new JsonError(`JSON has no simple value ${info}`);
    return constant;
  }

  #tagged(tag: number, depthLeft: number): JsonValue {
    const { shared } = this;
    const [major, info] = this.#head();
    if (shared && tag === Tag.definition && major === Major.text) {
      shared.definedCount++;
      return shared.strings[shared.strings.push(this.#text(info)) - 1];
    }
    if (shared && tag === Tag.reference && major === Major.unsigned) {
      const text: Bytes | undefined = shared.strings[Number(this.#argument(info))];
      if (text === undefined) throw new JsonError('it names a string that was never defined');
      this.reader.unfold(text.length);
      this.#account(0, text.length);
      return text;
    }
    const [width, read] = PACKED[tag] ?? [];
    if (!width || !read || major !== Major.bytes) throw new JsonError(`the CBOR tag ${tag} is not supported here`);
    if (depthLeft === 0) throw new JsonError('recursion limit exceeded');
    const packed = this.#take(Number(this.#argument(info)));
    if (packed.length % width !== 0) throw new JsonError('an array of numbers ends inside a number');
    this.#account(packed.length / width, 0);
    return JsonArray.of(Array.from({ length: packed.length / width }, (_, index) => read(packed, index * width)));
  }

  #text(info: number): Bytes {
    const bytes = this.#take(Number(this.#argument(info)));
    this.#account(0, bytes.length);
    return checkedText(latin1Of(bytes, 0, bytes.length));
  }

  #account(values: number, textBytes: number): void {
    this.#weight += values * weightOf(null) + textBytes;
    checkWeight(this.#weight);
    willAllocate(values * VALUE_BYTES + textBytes);
    willWork(values * VALUE_NS + textBytes);
  }

  #head(): [major: number, info: number] {
    const [byte] = this.#take(1);
    return [byte >> 5, byte & 31];
  }

  #argument(info: number): number | bigint {
    if (info < ONE_BYTE) return info;
    if (info > EIGHT_BYTES) throw new JsonError('the CBOR has an item without a length');
    const bytes = this.#take(1 << (info - ONE_BYTE));
    return info === EIGHT_BYTES ? bytes.readBigUInt64BE() : bytes.readUIntBE(0, bytes.length);
  }

  #acceptBreak(): boolean {
    const isNext = this.bytes[this.#at] === BREAK;
    if (isNext) this.#at++;
    return isNext;
  }

  #take(size: number): Buffer {
    if (size > this.bytes.length - this.#at) throw new JsonError('the CBOR ends too early');
    this.#at += size;
    return this.bytes.subarray(this.#at - size, this.#at);
  }
}

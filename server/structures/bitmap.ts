// Strings read as bits. Bit 0 is the highest bit of the first byte, and a span of bits excludes its end.
//
// A string has up to 2^32 bits, so the end of a span may not fit JavaScript's 32-bit operators. Long strings are read
// a page at a time, and never copied whole.

import { BYTE_NS, willAllocateBuffers, willWork } from './allowance.js';
import { type ByteString, byteOf, PAGE_BYTES, type StoredString, viewOf } from './byte-string.js';

export type BitOperator = 'and' | 'or' | 'xor';

export function bitAt(string: StoredString, offset: number): number {
  return (byteOf(string, offset >>> 3) >>> (7 - (offset & 7))) & 1;
}

export function setBit(string: ByteString, offset: number, bit: number): void {
  const mask = 0x80 >>> (offset & 7);
  const byte = string.byteAt(offset >>> 3);
  string.setByte(offset >>> 3, bit ? byte | mask : byte & ~mask);
}

/** How many bytes it takes to hold this many bits. */
export function bytesFor(bits: number): number {
  return Math.ceil(bits / 8);
}

/** The unsigned integer in `width` bits. */
export function readField(string: StoredString, offset: number, width: number): bigint {
  const end = bytesFor(offset + width);
  let bits = 0n;
  for (let at = offset >>> 3; at < end; at++) bits = (bits << 8n) | BigInt(byteOf(string, at));
  return BigInt.asUintN(width, bits >> BigInt(end * 8 - offset - width));
}

/** Stores the lowest `width` bits of a value. */
export function writeField(string: ByteString, offset: number, width: number, value: bigint): void {
  const end = bytesFor(offset + width);
  const difference = BigInt.asUintN(width, value) ^ readField(string, offset, width);
  let flips = difference << BigInt(end * 8 - offset - width);
  for (let at = end - 1; at >= offset >>> 3; at--, flips >>= 8n) {
    string.setByte(at, string.byteAt(at) ^ Number(flips & 0xffn));
  }
}

export function countOnes(string: StoredString, start: number, end: number): number {
  const [wholeStart, wholeEnd] = wholeBytesIn(start, end);
  let count = 0;
  for (let at = start; at < wholeStart; at++) count += bitAt(string, at);
  for (const [, bytes] of pagesOf(string, wholeStart / 8, wholeEnd / 8)) count += onesIn(bytes);
  for (let at = wholeEnd; at < end; at++) count += bitAt(string, at);
  return count;
}

/** The offset of the first such bit in the span, or -1. */
export function findBit(string: StoredString, bit: number, start: number, end: number): number {
  const search = (from: number, to: number): number => {
    for (let at = from; at < to; at++) if (bitAt(string, at) === bit) return at;
    return -1;
  };
  const [wholeStart, wholeEnd] = wholeBytesIn(start, end);
  const early = search(start, wholeStart);
  if (early >= 0) return early;
  for (const [offset, bytes] of pagesOf(string, wholeStart / 8, wholeEnd / 8)) {
    const index = indexOfOtherThan(bytes, bit ? 0 : 0xff);
    if (index >= 0) return search((offset + index) * 8, end);
  }
  return search(wholeEnd, end);
}

/** The strings count as padded with zeros to `length`, which none exceeds. */
export function combineBits(operator: BitOperator, strings: readonly StoredString[], length: number): Buffer {
  willAllocateBuffers(2 * length);
  const result = Buffer.alloc(length);
  const sharedLength = strings.reduce((shortest, string) => Math.min(shortest, string.length), length);
  if (operator === 'and') result.fill(0xff, 0, sharedLength);
  for (const string of strings) {
    for (const [offset, bytes] of pagesOf(string, 0, operator === 'and' ? sharedLength : string.length)) {
      combineInto(result.subarray(offset), operator, bytes);
    }
  }
  return result;
}

/** The bits that are set in exactly one of the strings. */
export function bitsInOne(strings: readonly StoredString[], length: number): Buffer {
  willAllocateBuffers(3 * length);
  const [once, again] = [Buffer.alloc(length), Buffer.alloc(length)];
  for (const string of strings) {
    for (const [offset, bytes] of pagesOf(string, 0, string.length)) {
      const shared = Buffer.from(bytes);
      combineInto(shared, 'and', once.subarray(offset, offset + bytes.length));
      combineInto(again.subarray(offset), 'or', shared);
      combineInto(once.subarray(offset), 'or', bytes);
    }
  }
  willWork(length * BYTE_NS);
  combineInto(once, 'xor', again);
  return once;
}

/** Compares the first string with the union of the others: the bits that only it has, only they have, or both have. */
export function compareBits(
  wanted: 'first' | 'others' | 'both',
  first: StoredString,
  others: readonly StoredString[],
  length: number,
): Buffer {
  const [own, theirs] = [combineBits('or', [first], length), combineBits('or', others, length)];
  const [result, shared] = wanted === 'others' ? [theirs, own] : [own, theirs];
  willWork(2 * length * BYTE_NS);
  combineInto(shared, 'and', result);
  if (wanted === 'both') return shared;
  combineInto(result, 'xor', shared);
  return result;
}

export function invertBits(string: StoredString): Buffer {
  willAllocateBuffers(2 * string.length);
  const result = Buffer.alloc(string.length, 0xff);
  for (const [offset, bytes] of pagesOf(string, 0, string.length)) combineInto(result.subarray(offset), 'xor', bytes);
  return result;
}

/** The part of a span that consists of whole bytes. Where it has none, an empty span at its end. */
function wholeBytesIn(start: number, end: number): [start: number, end: number] {
  const wholeStart = Math.min(bytesFor(start) * 8, end);
  return [wholeStart, Math.max(wholeStart, end - (end % 8))];
}

function* pagesOf(string: StoredString, start: number, end: number): Generator<[offset: number, bytes: Buffer]> {
  for (let at = start; at < end; ) {
    const next = Math.min(end, at - (at % PAGE_BYTES) + PAGE_BYTES);
    willWork((next - at) * BYTE_NS);
    yield [at, viewOf(string, at, next)];
    at = next;
  }
}

function wordsOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function onesIn(bytes: Buffer): number {
  const words = wordsOf(bytes);
  let count = 0;
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) count += onesInWord(words.getInt32(at, true));
  for (; at < bytes.length; at++) count += onesInWord(bytes[at]);
  return count;
}

function onesInWord(word: number): number {
  const pairs = (word - ((word >>> 1) & 0x55555555)) | 0;
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

function indexOfOtherThan(bytes: Buffer, byte: number): number {
  const words = wordsOf(bytes);
  const word = Math.imul(byte, 0x01010101);
  let at = 0;
  while (at + 4 <= bytes.length && words.getInt32(at, true) === word) at += 4;
  while (at < bytes.length && bytes[at] === byte) at++;
  return at < bytes.length ? at : -1;
}

function combineInto(target: Buffer, operator: BitOperator, source: Buffer): void {
  const targetWords = wordsOf(target);
  const sourceWords = wordsOf(source);
  let at = 0;
  for (; at + 4 <= source.length; at += 4) {
    targetWords.setInt32(at, apply(operator, targetWords.getInt32(at, true), sourceWords.getInt32(at, true)), true);
  }
  for (; at < source.length; at++) target[at] = apply(operator, target[at], source[at]);
}

function apply(operator: BitOperator, a: number, b: number): number {
  return operator === 'and' ? a & b : operator === 'or' ? a | b : a ^ b;
}

// MurmurHash64A, Austin Appleby's public-domain hash. Each 64-bit word is a pair of 32-bit halves, since bigints would
// allocate at every step.

import type { Bytes } from '../bytes.js';

const MULTIPLIER_HIGH = 0xc6a4a793 | 0;
const MULTIPLIER_LOW = 0x5bd1e995;

export interface Word64 {
  high: number;
  low: number;
}

export function murmur64(bytes: Bytes, seed: number): Word64 {
  const hash = { high: 0, low: bytes.length };
  multiply(hash);
  hash.low ^= seed;
  const block = { high: 0, low: 0 };
  for (let at = 0; at < bytes.length; at += 8) {
    block.low = littleEndianAt(bytes, at);
    block.high = littleEndianAt(bytes, at + 4);
    if (at + 8 <= bytes.length) scramble(block);
    hash.low ^= block.low;
    hash.high ^= block.high;
    multiply(hash);
  }
  foldDown(hash);
  multiply(hash);
  foldDown(hash);
  return hash;
}

function scramble(word: Word64): void {
  multiply(word);
  foldDown(word);
  multiply(word);
}

/** `word ^= word >>> 47` */
function foldDown(word: Word64): void {
  word.low ^= word.high >>> 15;
}

function multiply(word: Word64): void {
  const { high, low } = word;
  // The upper half of low × MULTIPLIER_LOW, from two products that a double holds exactly.
  const lower = Math.floor(((low & 0xffff) * MULTIPLIER_LOW) / 0x10000);
  const carry = Math.floor(((low >>> 16) * MULTIPLIER_LOW + lower) / 0x10000);
  word.high = (carry + Math.imul(high, MULTIPLIER_LOW) + Math.imul(low, MULTIPLIER_HIGH)) | 0;
  word.low = Math.imul(low, MULTIPLIER_LOW);
}

/** Four bytes, with zeros past the end. */
function littleEndianAt(bytes: Bytes, offset: number): number {
  let word = 0;
  for (let at = Math.min(offset + 4, bytes.length) - 1; at >= offset; at--) word = (word << 8) | bytes.charCodeAt(at);
  return word;
}

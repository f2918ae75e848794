// The dense encoding: six bits a register, lowest bit first. The functions take the whole value, with its header.

import { HEADER_BYTES, REGISTER_COUNT } from './layout.js';

const REGISTER_BITS = 6;
export const REGISTER_MAX = (1 << REGISTER_BITS) - 1;
export const DENSE_BYTES = HEADER_BYTES + (REGISTER_COUNT * REGISTER_BITS) / 8;

export function denseRank(bytes: Buffer, index: number): number {
  const bit = index * REGISTER_BITS;
  const at = windowAt(bit);
  return ((bytes[at] | (bytes[at + 1] << 8)) >>> (bit - (at - HEADER_BYTES) * 8)) & REGISTER_MAX;
}

export function setDenseRank(bytes: Buffer, index: number, rank: number): void {
  const bit = index * REGISTER_BITS;
  const at = windowAt(bit);
  const flips = (denseRank(bytes, index) ^ rank) << (bit - (at - HEADER_BYTES) * 8);
  bytes[at] ^= flips;
  bytes[at + 1] ^= flips >>> 8;
}

/** Where two bytes start that hold all of the register that begins at this bit. */
function windowAt(bit: number): number {
  return Math.min(HEADER_BYTES + (bit >>> 3), DENSE_BYTES - 2);
}

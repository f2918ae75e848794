// A HyperLogLog as Redis stores it, in a string:
//
//   "HYLL" | encoding: 0 dense, 1 sparse | 3 unused bytes | cached count: 8 bytes, little-endian | registers
//
// The top bit of the cached count says that it is stale.

export const MAGIC = 'HYLL';
export const ENCODING_OFFSET = 4;
export const CACHE_OFFSET = 8;
export const HEADER_BYTES = 16;
export const DENSE = 0;
export const SPARSE = 1;

/** The lowest bits of an element's hash pick a register. */
export const INDEX_BITS = 14;
export const REGISTER_COUNT = 1 << INDEX_BITS;
/** The register keeps the highest rank that it has seen: the place, from 1, of the lowest one among the other bits. */
export const RANK_MAX = 64 - INDEX_BITS + 1;

/** The header is sound, but what follows it does not describe the registers. */
export class CorruptHyperLogLog {}

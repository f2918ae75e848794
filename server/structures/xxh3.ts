// XXH3, the hash behind Redis's digests. The library is native, so it is loaded only when a command first needs it.

import { createRequire } from 'node:module';
import type { xxh3 } from '@node-rs/xxhash';

let library: typeof xxh3 | undefined;

function loaded(): typeof xxh3 {
  library ??= (createRequire(import.meta.url)('@node-rs/xxhash') as { xxh3: typeof xxh3 }).xxh3;
  return library;
}

/** The 64-bit hash of all the pieces in a row. */
export function xxh3Of64Bits(pieces: Iterable<Buffer>): bigint {
  const hasher = loaded().Xxh3.withSeed();
  for (const piece of pieces) hasher.update(piece);
  return hasher.digest();
}

export function xxh3Of128Bits(bytes: Buffer): bigint {
  return loaded().xxh128(bytes);
}

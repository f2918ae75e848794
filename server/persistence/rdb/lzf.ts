// LZF, with which Redis compresses strings: a series of literal runs and of references to earlier output.

import { RdbError } from './error.js';

/** The longest reference takes 3 bytes and gives 264. */
const RATIO_MAX = 88;
const LITERAL_RUN_BYTES_MAX = 32;
/** In a reference's first byte, this length says that the next byte adds to it. */
const LONG_REFERENCE = 7;

export function decompress(input: Buffer, size: number): Buffer {
  if (size > input.length * RATIO_MAX) throw damaged();
  const output = Buffer.allocUnsafe(size);
  let from = 0;
  let to = 0;
  while (from < input.length) {
    const control = input[from++];
    if (control < LITERAL_RUN_BYTES_MAX) {
      const end = from + control + 1;
      if (end > input.length || to + end - from > size) throw damaged();
      while (from < end) output[to++] = input[from++];
      continue;
    }
    const isLong = control >>> 5 === LONG_REFERENCE;
    if (from + Number(isLong) >= input.length) throw damaged();
    const end = to + 2 + (control >>> 5) + (isLong ? input[from++] : 0);
    const distance = 1 + (((control & 0x1f) << 8) | input[from++]);
    if (distance > to || end > size) throw damaged();
    // Byte by byte, because a reference may reach into its own output.
    for (; to < end; to++) output[to] = output[to - distance];
  }
  if (to !== size) throw damaged();
  return output;
}

function damaged(): RdbError {
  return new RdbError('a compressed string is damaged');
}

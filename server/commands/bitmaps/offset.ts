import { parseAtLeast } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import { STRING_BYTES_MAX } from '../../structures/byte-string.js';
import type { Bytes } from '../../structures/bytes.js';

const BAD_OFFSET = new ReplyError('bit offset is not an integer or out of range');

/** An offset in bits, given as a number of steps of `stepBits`. */
export function parseBitOffset(text: Bytes, stepBits = 1): number {
  const offset = parseAtLeast(text, 0, BAD_OFFSET) * stepBits;
  if (offset >= STRING_BYTES_MAX * 8) throw BAD_OFFSET;
  return offset;
}

// The listpack, Redis's packed layout since 5.0 for streams and since 7.0 for all else:
//
//   total bytes (32 bits), count (16 bits), elements, end byte
//
// An element is a tag, its content, and then the size of both in groups of 7 bits, for those who walk backwards.

import type { RdbReader } from '../reader.js';
import { Block, type Packed, UNCOUNTED } from './block.js';

/** Each tag but the last two keeps the high bits of its number in its own low bits. Below `string6` is a 7-bit integer. */
const Tag = { string6: 0x80, integer13: 0xc0, string12: 0xe0, string32: 0xf0, integer16: 0xf1 } as const;
/** For the tags from `integer16` on. */
const INTEGER_SIZES = [2, 3, 4, 8];
/** From each of these sizes on, Redis writes one more group. All but the first are one less than would be needed. */
const GROUP_THRESHOLDS = [2 ** 7, 2 ** 14 - 1, 2 ** 21 - 1, 2 ** 28 - 1];

export function readListpack(reader: RdbReader): Packed[] {
  const block: Block = new Block(reader, 'listpack');
  block.check(block.unsigned(4) === block.size);
  const count = block.unsigned(2);
  while (!block.acceptEnd()) {
    const start = block.at;
    block.add(readElement(block));
    const size = block.at - start;
    let stated = block.byte();
    for (let left = GROUP_THRESHOLDS.length; stated < size && left > 0; left--) {
      stated = stated * 128 + (block.byte() & 0x7f);
    }
    block.check(stated === size);
  }
  block.check(count === UNCOUNTED || count === block.elements.length);
  return block.elements;
}

function readElement(block: Block): Packed {
  const tag = block.byte();
  if (tag < Tag.string6) return tag;
  if (tag < Tag.integer13) return block.string(tag - Tag.string6);
  if (tag < Tag.string12) return ((tag << 27) | (block.byte() << 19)) >> 19;
  if (tag < Tag.string32) return block.string(((tag - Tag.string12) << 8) | block.byte());
  if (tag === Tag.string32) return block.string(block.unsigned(4));
  block.check(tag - Tag.integer16 < INTEGER_SIZES.length);
  return block.signed(INTEGER_SIZES[tag - Tag.integer16]);
}

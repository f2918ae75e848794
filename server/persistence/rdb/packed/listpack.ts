// The listpack, Redis's packed layout since 5.0 for streams and since 7.0 for all else:
//
//   total bytes (32 bits), count (16 bits), elements, end byte
//
// An element is a tag, its content, and then the size of both in groups of 7 bits, for those who walk backwards.

import type { RdbReader } from '../reader.js';
import type { RdbWriter } from '../writer.js';
import { Block, END_BYTE, type Packed, UNCOUNTED } from './block.js';

/** Each tag but the last two keeps the high bits of its number in its own low bits. Below `string6` is a 7-bit integer. */
const Tag = { string6: 0x80, integer13: 0xc0, string12: 0xe0, string32: 0xf0, integer16: 0xf1 } as const;
/** For the tags from `integer16` on. */
const INTEGER_SIZES = [2, 3, 4, 8];
const HEADER_BYTES = 6;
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

/** Writes the listpack as one string. Text stays text, even where it spells an integer. */
export function* writeListpack(out: RdbWriter, elements: readonly Packed[]): Iterable<void> {
  let size = HEADER_BYTES + 1;
  for (const element of elements) size += sizeOf(element) + groupCountOf(sizeOf(element));
  out.length(size);
  out.integer(size, 4);
  out.integer(Math.min(elements.length, UNCOUNTED), 2);
  for (const element of elements) {
    if (typeof element === 'string') {
      writeStringTag(out, element.length);
      yield* out.content(element);
    } else {
      writeInteger(out, element);
    }
    writeGroups(out, sizeOf(element));
  }
  out.byte(END_BYTE);
}

/** Of the tag and the content. */
function sizeOf(element: Packed): number {
  if (typeof element === 'string') return stringTagSizeOf(element.length) + element.length;
  if (element >= 0 && element < Tag.string6) return 1;
  return 1 + (element >= -(2 ** 15) && element < 2 ** 15 ? 2 : element >= -(2 ** 31) && element < 2 ** 31 ? 4 : 8);
}

function stringTagSizeOf(length: number): number {
  return length < 2 ** 6 ? 1 : length < 2 ** 12 ? 2 : 5;
}

function groupCountOf(size: number): number {
  let count = 1;
  while (count <= GROUP_THRESHOLDS.length && size >= GROUP_THRESHOLDS[count - 1]) count++;
  return count;
}

function writeStringTag(out: RdbWriter, length: number): void {
  const tagSize = stringTagSizeOf(length);
  out.byte(tagSize === 1 ? Tag.string6 | length : tagSize === 2 ? Tag.string12 | (length >>> 8) : Tag.string32);
  out.integer(length, tagSize - 1);
}

function writeInteger(out: RdbWriter, integer: number | bigint): void {
  const size = sizeOf(integer) - 1;
  out.byte(size === 0 ? Number(integer) : Tag.integer16 + INTEGER_SIZES.indexOf(size));
  out.integer(integer, size);
}

/** The highest group first. All the others have their top bit set. */
function writeGroups(out: RdbWriter, size: number): void {
  const highest = groupCountOf(size) - 1;
  out.byte(size >>> (7 * highest));
  for (let group = highest - 1; group >= 0; group--) out.byte(0x80 | ((size >>> (7 * group)) & 0x7f));
}

// The packed layouts that came before the listpack. Redis 7.0 still writes the intset.

import type { RdbReader } from '../reader.js';
import { Block, END_BYTE, type Packed, UNCOUNTED } from './block.js';

/** In place of a one-byte size, this announces one of 32 bits. */
const LONG_SIZE = 254;

const ZiplistTag = { string14: 0x40, string32: 0x80, zero: 0xf1, twelve: 0xfd } as const;
const ZIPLIST_INTEGER_SIZES: Readonly<Record<number, number | undefined>> = {
  254: 1,
  192: 2,
  240: 3,
  208: 4,
  224: 8,
};

function readSize(block: Block): number {
  const size = block.byte();
  block.check(size !== END_BYTE);
  return size === LONG_SIZE ? block.unsigned(4) : size;
}

/** Total bytes, the last element's offset and a count. Then each element follows the size of the one before it. */
export function readZiplist(reader: RdbReader): Packed[] {
  const block: Block = new Block(reader, 'ziplist');
  block.check(block.unsigned(4) === block.size);
  const lastOffset = block.unsigned(4);
  const count = block.unsigned(2);
  let previous = block.at;
  for (let start = block.at; !block.acceptEnd(); start = block.at) {
    block.check(readSize(block) === start - previous);
    block.add(readZiplistElement(block));
    previous = start;
  }
  block.check(lastOffset === previous && (count === UNCOUNTED || count === block.elements.length));
  return block.elements;
}

function readZiplistElement(block: Block): Packed {
  const tag = block.byte();
  if (tag < ZiplistTag.string14) return block.string(tag);
  if (tag < ZiplistTag.string32) return block.string(((tag - ZiplistTag.string14) << 8) | block.byte());
  if (tag === ZiplistTag.string32) return block.string(block.unsignedBigEndian(4));
  if (tag >= ZiplistTag.zero && tag <= ZiplistTag.twelve) return tag - ZiplistTag.zero;
  const size = ZIPLIST_INTEGER_SIZES[tag];
  block.check(size !== undefined);
  return block.signed(size);
}

/** A count of one byte, then fields and values in turn. A value may have unused bytes behind it. */
export function readZipmap(reader: RdbReader): Packed[] {
  const block: Block = new Block(reader, 'zipmap');
  const count = block.byte();
  while (!block.acceptEnd()) {
    block.add(block.string(readSize(block)));
    const valueSize = readSize(block);
    const unusedSize = block.byte();
    block.add(block.string(valueSize));
    block.skip(unusedSize);
  }
  block.check(count >= LONG_SIZE || 2 * count === block.elements.length);
  return block.elements;
}

/** The size of one integer, a count, and the integers in ascending order. */
export function readIntset(reader: RdbReader): Packed[] {
  const block: Block = new Block(reader, 'intset');
  const size = block.unsigned(4);
  const count = block.unsigned(4);
  block.check((size === 2 || size === 4 || size === 8) && count * size === block.size - block.at);
  for (let previous: number | bigint = -Infinity; block.at < block.size; ) {
    const integer = block.signed(size);
    block.check(integer > previous);
    block.add(integer);
    previous = integer;
  }
  return block.elements;
}

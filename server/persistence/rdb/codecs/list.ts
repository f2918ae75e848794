import { List, type ReadonlyList } from '../../../structures/list.js';
import { RdbError } from '../error.js';
import { RdbType } from '../format.js';
import type { Packed } from '../packed/block.js';
import { readZiplist } from '../packed/legacy.js';
import { readListpack } from '../packed/listpack.js';
import type { RdbReader } from '../reader.js';
import { type Codec, writeString } from './codec.js';

/** A plain node is one element that was too large to pack. */
const NodeKind = { plain: 1, packed: 2 } as const;

function readNodeOfEitherKind(reader: RdbReader): Packed[] {
  const kind = reader.length();
  if (kind === NodeKind.plain) return [reader.string()];
  if (kind === NodeKind.packed) return readListpack(reader);
  throw new RdbError(`no list node is of the kind ${kind}`);
}

function readNodes(reader: RdbReader, count: number, readNode: (reader: RdbReader) => Packed[]): List {
  const list = new List();
  for (let left = count; left > 0; left--) for (const element of readNode(reader)) list.push('right', String(element));
  return list;
}

export const listCodec: Codec<ReadonlyList> = {
  typeName: 'list',
  writtenType: RdbType.list,
  *write(out, list) {
    out.length(list.size);
    for (let index = 0; index < list.size; index++) yield* writeString(out, list.at(index));
  },
  readers: {
    [RdbType.list](reader) {
      const list = new List();
      for (let left = reader.length(); left > 0; left--) list.push('right', reader.string());
      return list;
    },
    [RdbType.listZiplist]: (reader) => readNodes(reader, 1, readZiplist),
    [RdbType.listQuicklist1]: (reader) => readNodes(reader, reader.length(), readZiplist),
    [RdbType.listQuicklist2]: (reader) => readNodes(reader, reader.length(), readNodeOfEitherKind),
  },
};

import { toDouble } from '../../../protocol/numbers.js';
import type { Bytes } from '../../../structures/bytes.js';
import { type ReadonlySortedSet, SortedSet } from '../../../structures/sorted-set.js';
import { quoted, RdbError } from '../error.js';
import { RdbType } from '../format.js';
import { forEachRow, type Packed } from '../packed/block.js';
import { readZiplist } from '../packed/legacy.js';
import { readListpack } from '../packed/listpack.js';
import type { RdbReader } from '../reader.js';
import { type Codec, writeString } from './codec.js';

const BATCH_MEMBERS = 1024;
/** Ahead of a score in text, these sizes stand for the score itself. */
const SCORES_BY_SIZE = new Map([
  [253, Number.NaN],
  [254, Infinity],
  [255, -Infinity],
]);

function addMember(set: SortedSet, member: Bytes, score: number): void {
  if (Number.isNaN(score)) throw new RdbError(`the score of ${quoted(member)} is not a number`);
  if (set.set(member, score) !== undefined) throw new RdbError(`a sorted set has the member ${quoted(member)} twice`);
}

function scoreOf(packed: Packed): number {
  return typeof packed === 'string' ? (toDouble(packed) ?? Number.NaN) : Number(packed);
}

function readBinaryScore(reader: RdbReader): number {
  return reader.double();
}

function readTextScore(reader: RdbReader): number {
  const size = reader.byte();
  return SCORES_BY_SIZE.get(size) ?? scoreOf(reader.raw(size).toString('latin1'));
}

function readMembers(reader: RdbReader, readScore: (reader: RdbReader) => number): SortedSet {
  const set = new SortedSet();
  for (let left = reader.length(); left > 0; left--) addMember(set, reader.string(), readScore(reader));
  return set;
}

function unpack(elements: readonly Packed[]): SortedSet {
  const set = new SortedSet();
  forEachRow(elements, 2, (at) => addMember(set, String(elements[at]), scoreOf(elements[at + 1])));
  return set;
}

export const sortedSetCodec: Codec<ReadonlySortedSet> = {
  typeName: 'zset',
  writtenType: RdbType.sortedSet,
  // By rank, so that reading only ever appends to the tree.
  *write(out, set) {
    out.length(set.size);
    for (let rank = 0; rank < set.size; rank += BATCH_MEMBERS) {
      for (const { member, score } of set.slice(rank, rank + BATCH_MEMBERS)) {
        yield* writeString(out, member);
        out.double(score);
      }
    }
  },
  readers: {
    [RdbType.sortedSet]: (reader) => readMembers(reader, readBinaryScore),
    [RdbType.sortedSetTextScores]: (reader) => readMembers(reader, readTextScore),
    [RdbType.sortedSetZiplist]: (reader) => unpack(readZiplist(reader)),
    [RdbType.sortedSetListpack]: (reader) => unpack(readListpack(reader)),
  },
};

import type { Bytes } from '../../../structures/bytes.js';
import { type ReadonlySortedSet, SortedSet } from '../../../structures/sorted-set.js';
import { quoted, RdbError } from '../error.js';
import { RdbType } from '../format.js';
import { type Codec, writeString } from './codec.js';

const BATCH_MEMBERS = 1024;

function addMember(set: SortedSet, member: Bytes, score: number): void {
  if (Number.isNaN(score)) throw new RdbError(`the score of ${quoted(member)} is not a number`);
  if (set.set(member, score) !== undefined) throw new RdbError(`a sorted set has the member ${quoted(member)} twice`);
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
    [RdbType.sortedSet](reader) {
      const set = new SortedSet();
      for (let left = reader.length(); left > 0; left--) addMember(set, reader.string(), reader.double());
      return set;
    },
  },
};

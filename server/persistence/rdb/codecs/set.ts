import type { Bytes } from '../../../structures/bytes.js';
import { MemberSet, type ReadonlyMemberSet } from '../../../structures/member-set.js';
import { quoted, RdbError } from '../error.js';
import { RdbType } from '../format.js';
import type { Packed } from '../packed/block.js';
import { readIntset } from '../packed/legacy.js';
import { readListpack } from '../packed/listpack.js';
import { type Codec, writeString } from './codec.js';

function addMember(set: MemberSet, member: Bytes): void {
  if (!set.add(member)) throw new RdbError(`a set has the member ${quoted(member)} twice`);
}

function unpack(elements: readonly Packed[]): MemberSet {
  const set = new MemberSet();
  for (const element of elements) addMember(set, String(element));
  return set;
}

export const setCodec: Codec<ReadonlyMemberSet> = {
  typeName: 'set',
  writtenType: RdbType.set,
  *write(out, set) {
    out.length(set.size);
    for (let slot = 0; slot < set.size; slot++) yield* writeString(out, set.keyAt(slot));
  },
  readers: {
    [RdbType.set](reader) {
      const set = new MemberSet();
      for (let left = reader.length(); left > 0; left--) addMember(set, reader.string());
      return set;
    },
    [RdbType.setIntset]: (reader) => unpack(readIntset(reader)),
    [RdbType.setListpack]: (reader) => unpack(readListpack(reader)),
  },
};

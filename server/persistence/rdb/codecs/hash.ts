import type { Bytes } from '../../../structures/bytes.js';
import { Hash, type ReadonlyHash } from '../../../structures/hash.js';
import { quoted, RdbError } from '../error.js';
import { RdbType } from '../format.js';
import { type Codec, writeString } from './codec.js';

function addField(hash: Hash, field: Bytes, value: Bytes): void {
  if (!hash.set(field, value)) throw new RdbError(`a hash has the field ${quoted(field)} twice`);
}

export const hashCodec: Codec<ReadonlyHash> = {
  typeName: 'hash',
  writtenType: RdbType.hash,
  *write(out, hash) {
    out.length(hash.size);
    for (let slot = 0; slot < hash.size; slot++) {
      yield* writeString(out, hash.keyAt(slot));
      yield* writeString(out, hash.valueAt(slot));
    }
  },
  readers: {
    [RdbType.hash](reader) {
      const hash = new Hash();
      for (let left = reader.length(); left > 0; left--) addField(hash, reader.string(), reader.string());
      return hash;
    },
  },
};

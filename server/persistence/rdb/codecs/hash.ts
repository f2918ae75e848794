import type { Bytes } from '../../../structures/bytes.js';
import { Hash, type ReadonlyHash } from '../../../structures/hash.js';
import { quoted, RdbError, UnsupportedRdbError } from '../error.js';
import { RdbType, VALKEY_VERSION } from '../format.js';
import { forEachRow, type Packed } from '../packed/block.js';
import { readZiplist, readZipmap } from '../packed/legacy.js';
import { readListpack } from '../packed/listpack.js';
import type { RdbReader } from '../reader.js';
import { type Codec, writeString } from './codec.js';

/** How each says that a field does not expire. */
const REDIS_NO_DEADLINE = 0;
const VALKEY_NO_DEADLINE = -1;

function addField(hash: Hash, field: Bytes, value: Bytes, expires = false): void {
  if (expires) throw new UnsupportedRdbError(`the hash field ${quoted(field)} expires, which is not supported`);
  if (!hash.set(field, value)) throw new RdbError(`a hash has the field ${quoted(field)} twice`);
}

function readFields(reader: RdbReader, readField: (hash: Hash, reader: RdbReader) => void): Hash {
  const hash = new Hash();
  for (let left = reader.length(); left > 0; left--) readField(hash, reader);
  return hash;
}

function plainField(hash: Hash, reader: RdbReader): void {
  addField(hash, reader.string(), reader.string());
}

function fieldAfterDeadline(hash: Hash, reader: RdbReader): void {
  const expires = reader.length() !== REDIS_NO_DEADLINE;
  addField(hash, reader.string(), reader.string(), expires);
}

function fieldBeforeDeadline(hash: Hash, reader: RdbReader): void {
  addField(hash, reader.string(), reader.string(), reader.time() !== VALKEY_NO_DEADLINE);
}

/** A row is a field, its value and, at a width of 3, its deadline. */
function unpack(elements: readonly Packed[], width: 2 | 3): Hash {
  const hash = new Hash();
  forEachRow(elements, width, (at) => {
    const expires = width === 3 && elements[at + 2] !== REDIS_NO_DEADLINE;
    addField(hash, String(elements[at]), String(elements[at + 1]), expires);
  });
  return hash;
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
    [RdbType.hash]: (reader) => readFields(reader, plainField),
    [RdbType.hashZipmap]: (reader) => unpack(readZipmap(reader), 2),
    [RdbType.hashZiplist]: (reader) => unpack(readZiplist(reader), 2),
    [RdbType.hashListpack]: (reader) => unpack(readListpack(reader), 2),

    // A hash may keep these types after its last deadline has gone. The final two begin with the earliest deadline.
    [RdbType.earlyExpiringHash]: (reader, version) =>
      readFields(reader, version === VALKEY_VERSION ? fieldBeforeDeadline : fieldAfterDeadline),
    [RdbType.earlyExpiringHashListpack]: (reader) => unpack(readListpack(reader), 3),
    [RdbType.expiringHash](reader) {
      reader.time();
      return readFields(reader, fieldAfterDeadline);
    },
    [RdbType.expiringHashListpack](reader) {
      reader.time();
      return unpack(readListpack(reader), 3);
    },
  },
};

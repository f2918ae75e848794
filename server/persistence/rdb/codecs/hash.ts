import type { Bytes } from '../../../structures/bytes.js';
import { Hash, type ReadonlyHash } from '../../../structures/hash.js';
import { quoted, RdbError } from '../error.js';
import { RdbType, VALKEY_VERSION } from '../format.js';
import { forEachRow, type Packed } from '../packed/block.js';
import { readZiplist, readZipmap } from '../packed/legacy.js';
import { readListpack } from '../packed/listpack.js';
import type { RdbReader } from '../reader.js';
import type { RdbWriter } from '../writer.js';
import { type Codec, writeString } from './codec.js';

/** How each says that a field does not expire. */
const REDIS_NO_DEADLINE = 0;
const VALKEY_NO_DEADLINE = -1;
/** Redis would keep a field for ever whose deadline is 0. */
const REDIS_FIRST_DEADLINE = 1;

function addField(hash: Hash, field: Bytes, value: Bytes, deadline?: number): void {
  if (deadline !== undefined && !(deadline >= 0))
    throw new RdbError(`the field ${quoted(field)} has no valid deadline`);
  if (!hash.set(field, value, deadline)) throw new RdbError(`a hash has the field ${quoted(field)} twice`);
}

function readFields(reader: RdbReader, readField: (hash: Hash, reader: RdbReader) => void): Hash {
  const hash = new Hash();
  for (let left = reader.length(); left > 0; left--) readField(hash, reader);
  return hash;
}

function plainField(hash: Hash, reader: RdbReader): void {
  addField(hash, reader.string(), reader.string());
}

/** The stored times count from `origin`. */
function fieldAfterDeadline(origin: number): (hash: Hash, reader: RdbReader) => void {
  return (hash, reader) => {
    const time = reader.length();
    addField(hash, reader.string(), reader.string(), time === REDIS_NO_DEADLINE ? undefined : origin + time);
  };
}

function fieldBeforeDeadline(hash: Hash, reader: RdbReader): void {
  const [field, value, time] = [reader.string(), reader.string(), reader.time()];
  addField(hash, field, value, time === VALKEY_NO_DEADLINE ? undefined : time);
}

/** A row is a field, its value and, at a width of 3, its deadline. */
function unpack(elements: readonly Packed[], width: 2 | 3): Hash {
  const hash = new Hash();
  forEachRow(elements, width, (at) => {
    const time = width === 3 ? elements[at + 2] : REDIS_NO_DEADLINE;
    const deadline = time === REDIS_NO_DEADLINE ? undefined : typeof time === 'string' ? Number.NaN : Number(time);
    addField(hash, String(elements[at]), String(elements[at + 1]), deadline);
  });
  return hash;
}

function* writePlain(out: RdbWriter, hash: ReadonlyHash): Iterable<void> {
  out.length(hash.size);
  for (let slot = 0; slot < hash.size; slot++) {
    yield* writeString(out, hash.keyAt(slot));
    yield* writeString(out, hash.valueAt(slot));
  }
}

function* writeForRedis(out: RdbWriter, hash: ReadonlyHash): Iterable<void> {
  // A hidden field may be earlier than all that are visible.
  const earliest = Math.max(REDIS_FIRST_DEADLINE, hash.hiddenSize > 0 ? 0 : hash.earliestDeadline);
  out.time(earliest);
  out.length(hash.size + hash.hiddenSize);
  for (const [field, { value, deadline }] of hash.storedFields()) {
    out.length(deadline === undefined ? REDIS_NO_DEADLINE : Math.max(deadline, earliest) - earliest + 1);
    yield* writeString(out, field);
    yield* writeString(out, value);
  }
}

function* writeForValkey(out: RdbWriter, hash: ReadonlyHash): Iterable<void> {
  out.length(hash.size + hash.hiddenSize);
  for (const [field, { value, deadline }] of hash.storedFields()) {
    yield* writeString(out, field);
    yield* writeString(out, value);
    out.time(deadline ?? VALKEY_NO_DEADLINE);
  }
}

export const hashCodec: Codec<ReadonlyHash> = {
  typeName: 'hash',
  writtenType: RdbType.hash,
  newerTypeOf(hash, version) {
    if (hash.expiringSize === 0) return undefined;
    return version === VALKEY_VERSION ? RdbType.earlyExpiringHash : RdbType.expiringHash;
  },
  write(out, hash, type) {
    if (type === RdbType.hash) return writePlain(out, hash);
    return type === RdbType.expiringHash ? writeForRedis(out, hash) : writeForValkey(out, hash);
  },
  readers: {
    [RdbType.hash]: (reader) => readFields(reader, plainField),
    [RdbType.hashZipmap]: (reader) => unpack(readZipmap(reader), 2),
    [RdbType.hashZiplist]: (reader) => unpack(readZiplist(reader), 2),
    [RdbType.hashListpack]: (reader) => unpack(readListpack(reader), 2),

    // A hash may keep these types after its last deadline has gone. The final two begin with the earliest deadline.
    [RdbType.earlyExpiringHash]: (reader, version) =>
      readFields(reader, version === VALKEY_VERSION ? fieldBeforeDeadline : fieldAfterDeadline(0)),
    [RdbType.earlyExpiringHashListpack]: (reader) => unpack(readListpack(reader), 3),
    [RdbType.expiringHash]: (reader) => readFields(reader, fieldAfterDeadline(reader.time() - 1)),
    [RdbType.expiringHashListpack](reader) {
      reader.time();
      return unpack(readListpack(reader), 3);
    },
  },
};

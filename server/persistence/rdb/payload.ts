// What DUMP gives and RESTORE takes: a value's type, the value, a 16-bit version and a checksum of all three.
// A note may follow the value. Redis stops reading before it.

import type { ReadonlyValue, Value } from '../../store/value.js';
import type { Bytes } from '../../structures/bytes.js';
import { CHECKSUM_BYTES, Crc64, withChecksum } from './crc64.js';
import { RdbError } from './error.js';
import { isLaterVersion, isReadableVersion, isValkeyVersion, Opcode, RDB_VERSION, versionOfType } from './format.js';
import { skipKeyMetadata } from './module-data.js';
import { RdbReader } from './reader.js';
import { applyValueNote, rdbTypeOf, readValue, VALUE_NOTE, writeValue, writeValueNote } from './values.js';
import { RdbWriter } from './writer.js';

const FOOTER_BYTES = 2 + CHECKSUM_BYTES;
/**
 * A payload comes from a client, and each of its bytes could unfold into more than a thousand. One that unfolds into
 * more than the largest request is refused.
 */
const UNFOLDED_BYTES_MAX = 1024 * 1024 * 1024;

export interface Payload {
  readonly value: Value;
  readonly version: number;
}

/** In chunks of about 64 KB. The value must not change until the last is taken. */
export function writePayload(value: ReadonlyValue): Iterable<Buffer> {
  const type = rdbTypeOf(value);
  return sealPayload(function* (out) {
    out.byte(type);
    yield* writeValue(out, value, type);
    yield* writeValueNote(out, value, type);
  }, versionOfType(type));
}

/** Adds the version and the checksum to what `writeContent` writes. */
export function sealPayload(writeContent: (out: RdbWriter) => Iterable<void>, version = RDB_VERSION): Iterable<Buffer> {
  const out = new RdbWriter();
  function* write(): Iterable<void> {
    yield* writeContent(out);
    out.byte(version);
    out.byte(0);
  }
  return withChecksum(out.chunksOf(write()));
}

/** Undefined where the checksum is wrong, or the version one that cannot be read. */
export function openPayload(payload: Buffer): { readonly reader: RdbReader; readonly version: number } | undefined {
  if (payload.length < FOOTER_BYTES) return undefined;
  const version = payload.readUInt16LE(payload.length - FOOTER_BYTES);
  if (!isReadableVersion(version) || !hasSoundChecksum(payload, version)) return undefined;

  const reader = RdbReader.of(payload.subarray(0, -FOOTER_BYTES));
  reader.unfoldedBytesLeft = UNFOLDED_BYTES_MAX;
  return { reader, version };
}

function hasSoundChecksum(payload: Buffer, version: number): boolean {
  const stored = payload.subarray(-CHECKSUM_BYTES);
  // Redis 8.10 writes zeros in the payloads that it makes for its replicas.
  if (isLaterVersion(version) && !stored.some(Boolean)) return true;
  return stored.equals(new Crc64().update(payload.subarray(0, -CHECKSUM_BYTES)).digest());
}

export function readPayload(payload: Buffer): Payload | undefined {
  const opened = openPayload(payload);
  if (!opened) return undefined;
  const { reader, version } = opened;
  let type = reader.byte();
  if (type === Opcode.keyMetadata && !isValkeyVersion(version)) {
    skipKeyMetadata(reader);
    type = reader.byte();
  }
  const value = readValue(reader, type, version);
  if (!reader.isAtEnd) applyValueNote(value, readLastNote(reader));
  return { value, version };
}

function readLastNote(reader: RdbReader): Bytes {
  const note = reader.byte() === Opcode.aux && reader.string() === VALUE_NOTE ? reader.string() : undefined;
  if (note === undefined || !reader.isAtEnd) throw new RdbError('the payload goes on after its value');
  return note;
}

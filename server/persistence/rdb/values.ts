// Values in RDB's form, for snapshots, DUMP and Redis's files alike. Types that Redis lacks are in ../extensions.ts.

import { type ReadonlyValue, typeNameOf, type Value } from '../../store/value.js';
import type { Bytes } from '../../structures/bytes.js';
import { ExtensionValue } from '../../structures/extension/index.js';
import { type Codec, writeString } from './codecs/codec.js';
import { extensionCodec } from './codecs/extension.js';
import { hashCodec } from './codecs/hash.js';
import { TEMPLATE_HASH_READERS } from './codecs/hash-templates.js';
import { jsonCodec } from './codecs/json.js';
import { listCodec } from './codecs/list.js';
import { setCodec } from './codecs/set.js';
import { sortedSetCodec } from './codecs/sorted-set.js';
import { streamCodec } from './codecs/stream/index.js';
import { stringCodec } from './codecs/string.js';
import { RdbError } from './error.js';
import { isValkeyVersion, Opcode, RDB_VERSION, RdbType, REDIS_VERSION_MAX, VALKEY_VERSION } from './format.js';
import type { RdbReader } from './reader.js';
import { refusalOfType } from './unsupported.js';
import type { RdbWriter } from './writer.js';

const CODECS: readonly Codec[] = [stringCodec, listCodec, hashCodec, setCodec, sortedSetCodec, streamCodec, jsonCodec];

const CODECS_BY_TYPE_NAME = new Map(CODECS.map((codec) => [codec.typeName, codec]));
const READERS = new Map(
  [...CODECS, extensionCodec, { readers: TEMPLATE_HASH_READERS }]
    .flatMap(({ readers }) => Object.entries(readers))
    .map(([type, read]) => [Number(type), read]),
);

function codecOf(value: ReadonlyValue): Codec {
  if (value instanceof ExtensionValue) return extensionCodec;
  const codec = CODECS_BY_TYPE_NAME.get(typeNameOf(value));
  if (!codec) throw new Error(`the type ${typeNameOf(value)} has no codec`);
  return codec;
}

/** The type under which `readValue` reads what `writeValue` writes, for a reader that knows up to `version`. */
export function rdbTypeOf(value: ReadonlyValue, version = REDIS_VERSION_MAX): number {
  const codec = codecOf(value);
  return codec.newerTypeOf?.(value, version) ?? codec.writtenType;
}

/** The type under which the value needs no note, for our own files. */
export function exactRdbTypeOf(value: ReadonlyValue): number {
  return codecOf(value).exactTypeOf?.(value) ?? rdbTypeOf(value);
}

/** The name of the note that completes a value. */
export const VALUE_NOTE = 'tidewatch-value';

/** Writes what `type` cannot hold of the value, if anything, as one of RDB's notes. */
export function* writeValueNote(out: RdbWriter, value: ReadonlyValue, type: number): Iterable<void> {
  const note = codecOf(value).noteOf?.(value, type);
  if (note === undefined) return;
  out.byte(Opcode.aux);
  out.string(VALUE_NOTE);
  yield* writeString(out, note);
}

export function applyValueNote(value: Value, note: Bytes): void {
  const codec = codecOf(value);
  if (!codec.applyNote) throw new RdbError(`a ${typeNameOf(value)} can have no note`);
  codec.applyNote(value, note);
}

/**
 * Writes the value as the result is iterated. Each step is a pause, about 64 KB after the last, in which the caller
 * may take the bytes and let other work run. The value must not change meanwhile.
 */
export function writeValue(out: RdbWriter, value: ReadonlyValue, type = rdbTypeOf(value)): Iterable<void> {
  return codecOf(value).write(out, value, type);
}

/** `version` is that of the file or payload. */
export function readValue(reader: RdbReader, type: number, version = RDB_VERSION): Value {
  const isOfValkey = isValkeyVersion(version);
  // Past this type, Valkey gives the numbers other meanings than Redis does.
  const read = isOfValkey && type > RdbType.earlyExpiringHash ? undefined : READERS.get(type);
  if (!read) throw refusalOfType(reader, type, version);
  const value = read(reader, isOfValkey ? VALKEY_VERSION : version);
  if (typeof value !== 'string' && value.vanishes) throw new RdbError(`a ${value.typeName} is empty`);
  return value;
}

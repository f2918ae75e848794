// Whole RDB files: a magic word with a version, records that each begin with an opcode or a value's type, and a checksum.

import type { Entry } from '../../store/entries.js';
import { definitionIn } from '../../store/index-entries.js';
import { libraryEntry, libraryIn } from '../../store/libraries.js';
import { METADATA_DB } from '../../store/metadata.js';
import { DATABASE_COUNT } from '../../store/store.js';
import type { Value } from '../../store/value.js';
import type { Bytes } from '../../structures/bytes.js';
import { SkippedValue } from '../../structures/extension/skipped.js';
import { Asides } from './asides.js';
import { writeString } from './codecs/codec.js';
import { HashTemplates } from './codecs/hash-templates.js';
import { CHECKSUM_BYTES, Crc64, withChecksum } from './crc64.js';
import { quoted, RdbError, UnsupportedRdbError } from './error.js';
import {
  describeLaterVersion,
  isLaterVersion,
  isReadableVersion,
  Opcode,
  RDB_VERSION,
  REDIS_VERSION_MAX,
  VALKEY_VERSION,
  versionOfType,
} from './format.js';
import { readLibrary, writeLibrary } from './functions.js';
import { INDEX_NOTE_PREFIX, IndexReader, writeIndexNote } from './indexes.js';
import { HOW_TO_SKIP, LackedTypeError } from './lacked-types.js';
import { moduleTypeOf } from './module-id.js';
import type { RdbReader } from './reader.js';
import { REDISEARCH_TYPE } from './redisearch.js';
import { applyValueNote, rdbTypeOf, readValue, VALUE_NOTE, writeValue, writeValueNote } from './values.js';
import { RdbWriter } from './writer.js';

export const RDB_HEADER_BYTES = 9;
const HEADER = /^(?:REDIS(?=\d{4}$)|VALKEY(?=\d{3}$))(\d+)$/;
const CHECKSUM_VERSION_MIN = 5;
/** Types count up from 0, and opcodes down from 255. */
const OPCODE_MIN = 128;
const NO_DEADLINE = -1;
/** A note ahead of a key that has a cost. Redis passes over notes that it does not know. */
const COST_NOTE = 'tidewatch-cost';
/** A millisecond or two of looking at values. */
const ENTRIES_PER_PAUSE = 10_000;

/** What a file says of itself. */
type Notes = Readonly<Record<Bytes, Bytes>>;

/** Whether a file that begins with these bytes claims to be an RDB file, of any version. */
export function isRdbHeader(start: Buffer): boolean {
  return HEADER.test(start.toString('latin1', 0, RDB_HEADER_BYTES));
}

export interface ReadOptions {
  /** Whether a value of a type that Tidewatch lacks gets a stand-in. Otherwise it ends the reading. */
  readonly skipsUnsupportedTypes?: boolean;
  /** Hears once of each thing that is passed over, and of a later version. */
  readonly onWarning?: (warning: string) => void;
}

/**
 * The keys of a file, and its function libraries and search indexes as entries of the metadata.
 * The checksum comes last, so no entry is certain until the iteration has ended without an RdbError.
 * The reader is left behind the checksum. `onAux` gets the file's notes on itself, such as `repl-offset`.
 */
export function* readRdbFile(
  reader: RdbReader,
  onAux?: (name: Bytes, value: Bytes) => void,
  { skipsUnsupportedTypes = false, onWarning }: ReadOptions = {},
): Generator<Entry<Value>> {
  let db = 0;
  let key: Bytes | undefined;
  let deadline: number | undefined;
  let cost: number | undefined;
  let valueNote: Bytes | undefined;
  try {
    const checksum = new Crc64();
    reader.sumInto(checksum);
    const version = readHeader(reader);
    const templates = new HashTemplates(version);
    const asides = new Asides(reader, version);
    const indexes = new IndexReader((warning) => asides.warn(warning));
    for (let type = reader.byte(); type !== Opcode.end; type = reader.byte()) {
      if (type < OPCODE_MIN) {
        key = reader.string();
        const value = templates.readHash(reader, type) ?? readOrSkip(reader, type, version, skipsUnsupportedTypes);
        if (value instanceof SkippedValue) asides.warn(`the values of the type ${quoted(value.typeName)} are skipped`);
        if (valueNote !== undefined) applyValueNote(value, valueNote);
        if (!asides.isInTransit(key)) {
          yield { db, key, value, deadline: deadline === NO_DEADLINE ? undefined : deadline, cost };
        }
        key = undefined;
        deadline = undefined;
        cost = undefined;
        valueNote = undefined;
      } else if (type === Opcode.deadlineMs) {
        deadline = reader.time();
      } else if (type === Opcode.deadlineSeconds) {
        deadline = reader.raw(4).readInt32LE() * 1000;
      } else if (type === Opcode.selectDatabase) {
        db = readDatabase(reader);
      } else if (type === Opcode.functions) {
        yield libraryEntry(readLibrary(reader));
      } else if (type === Opcode.aux) {
        const [name, value] = [reader.string(), reader.string()];
        if (name === COST_NOTE) cost = costOf(value);
        else if (name === VALUE_NOTE) valueNote = value;
        else if (name.startsWith(INDEX_NOTE_PREFIX)) yield indexes.fromNote(name, value);
        else onAux?.(name, value);
      } else if (type === Opcode.moduleAux) {
        const module = moduleTypeOf(reader.bigLength());
        if (module.name === REDISEARCH_TYPE) yield* indexes.fromRediSearch(reader, module.version);
        else asides.skipModuleData(module.name);
      } else if (type === Opcode.hashTemplate && templates.areAllowed) {
        templates.readTemplate(reader);
      } else {
        asides.skip(type);
      }
    }
    reader.sumInto(undefined);
    if (version >= CHECKSUM_VERSION_MIN) verify(reader, checksum);
    if (isLaterVersion(version)) onWarning?.(`${describeLaterVersion(version)}, but all that it holds was understood`);
    for (const warning of asides.warnings) onWarning?.(warning);
  } catch (error) {
    if (error instanceof RdbError) {
      const within = key === undefined ? '' : `, in the key ${quoted(key)} of database ${db}`;
      error.message += ` (at byte ${reader.offset}${within})`;
      if (error instanceof LackedTypeError) error.message += `; ${HOW_TO_SKIP}`;
    }
    throw error;
  }
}

function readOrSkip(reader: RdbReader, type: number, version: number, skips: boolean): Value {
  try {
    return readValue(reader, type, version);
  } catch (error) {
    if (!(skips && error instanceof LackedTypeError)) throw error;
    error.skipRest();
    return new SkippedValue(error.typeName);
  }
}

function readHeader(reader: RdbReader): number {
  const header = HEADER.exec(reader.raw(RDB_HEADER_BYTES).toString('latin1'));
  if (!header) throw new RdbError('this is not an RDB file');
  const version = Number(header[1]);
  // Under Redis's magic word, Valkey's later numbers would leave it open whose types follow.
  const isAmbiguous = version > VALKEY_VERSION && header[0].startsWith('REDIS');
  if (isReadableVersion(version) && !isAmbiguous) return version;
  throw new UnsupportedRdbError(
    `RDB version ${version} is not supported: the newest are Redis's ${REDIS_VERSION_MAX} and Valkey's ${VALKEY_VERSION}`,
  );
}

function costOf(note: Bytes): number {
  if (/^\d+$/.test(note) && Number.isSafeInteger(Number(note))) return Number(note);
  throw new RdbError(`${quoted(note)} is no cost`);
}

function readDatabase(reader: RdbReader): number {
  const db = reader.length();
  if (db < DATABASE_COUNT) return db;
  throw new UnsupportedRdbError(`database ${db} is not supported: the last is ${DATABASE_COUNT - 1}`);
}

function verify(reader: RdbReader, checksum: Crc64): void {
  const stored = reader.raw(CHECKSUM_BYTES);
  // A server with `rdbchecksum no` writes zeros.
  if (stored.some(Boolean) && !stored.equals(checksum.digest())) throw new RdbError('the checksum is wrong');
}

/**
 * Returns the oldest version that holds these entries, for a reader that knows up to `readerVersion`. Meanwhile it yields
 * empty chunks, as pauses.
 */
export function* findRdbVersion(
  entries: Iterable<Entry>,
  readerVersion = REDIS_VERSION_MAX,
): Generator<Buffer, number> {
  let version = RDB_VERSION;
  let count = 0;
  for (const { value } of entries) {
    version = Math.max(version, versionOfType(rdbTypeOf(value, readerVersion)));
    if (++count % ENTRIES_PER_PAUSE === 0) yield Buffer.alloc(0);
  }
  return version;
}

/**
 * A file in chunks of about 64 KB and never above 256 KB. Entries are pulled as chunks are, and `version` must hold
 * them all. Of the metadata, only function libraries and search indexes are written.
 */
export function writeRdbFile(entries: Iterable<Entry>, aux: Notes = {}, version = RDB_VERSION): Iterable<Buffer> {
  const out = new RdbWriter();
  return withChecksum(out.chunksOf(writeRecords(out, entries, aux, version)));
}

function* writeRecords(out: RdbWriter, entries: Iterable<Entry>, aux: Notes, version: number): Iterable<void> {
  const magic = version === VALKEY_VERSION ? 'VALKEY' : 'REDIS';
  out.raw(magic + String(version).padStart(RDB_HEADER_BYTES - magic.length, '0'));
  for (const [name, value] of Object.entries(aux)) {
    out.byte(Opcode.aux);
    out.string(name);
    yield* writeString(out, value);
  }
  let selected: number | undefined;
  for (const entry of entries) {
    const { db, key, value, deadline, cost } = entry;
    if (db === METADATA_DB) {
      const [library, definition] = [libraryIn(entry), definitionIn(entry)];
      if (library) yield* writeLibrary(out, library);
      if (definition) yield* writeIndexNote(out, definition);
      continue;
    }
    if (db !== selected) {
      out.byte(Opcode.selectDatabase);
      out.length(db);
      selected = db;
    }
    if (cost !== undefined) {
      out.byte(Opcode.aux);
      out.string(COST_NOTE);
      out.string(String(cost));
    }
    const type = rdbTypeOf(value, version);
    yield* writeValueNote(out, value, type);
    if (deadline !== undefined) {
      out.byte(Opcode.deadlineMs);
      out.time(deadline);
    }
    out.byte(type);
    yield* writeString(out, key);
    yield* writeValue(out, value, type);
  }
  out.byte(Opcode.end);
}

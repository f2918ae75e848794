// Search indexes in RDB files. Ours are written as notes, which every Redis passes over. RediSearch's own form is only
// read, since a server without that module refuses a file that has it.

import type { Entry } from '../../store/entries.js';
import { ArrivingIndexes } from '../../store/index-entries.js';
import { type Definition, definitionOf, entryNameOf, textOfDefinition } from '../../store/indexes/definitions.js';
import { DATABASE_COUNT } from '../../store/store.js';
import type { Bytes } from '../../structures/bytes.js';
import { writeString } from './codecs/codec.js';
import { quoted, RdbError, UnsupportedRdbError } from './error.js';
import { Opcode } from './format.js';
import type { RdbReader } from './reader.js';
import { indexWarnings, NO_SYNONYMS, readSearchAux } from './redisearch.js';
import type { RdbWriter } from './writer.js';

/** The note's name goes on with the database and the index's name, and its value is the definition. */
export const INDEX_NOTE_PREFIX = 'tidewatch-index:';

export function* writeIndexNote(out: RdbWriter, definition: Definition): Iterable<void> {
  out.byte(Opcode.aux);
  out.string(INDEX_NOTE_PREFIX + entryNameOf(definition));
  yield* writeString(out, textOfDefinition(definition));
}

/** Makes entries of the indexes of one file. */
export class IndexReader {
  readonly #arriving = new ArrivingIndexes();

  constructor(private readonly warn: (warning: string) => void) {}

  fromNote(name: Bytes, value: Bytes): Entry<Bytes> {
    const definition = definitionOf(name.slice(INDEX_NOTE_PREFIX.length), value);
    if (!definition || definition.db >= DATABASE_COUNT) throw new RdbError(`the note ${quoted(name)} is malformed`);
    const entry = this.#arriving.take(definition);
    if (typeof entry !== 'string') return entry;
    throw new UnsupportedRdbError(`the search index ${quoted(definition.name)} is not supported: ${quoted(entry)}`);
  }

  /** For a reader that is behind RediSearch's id. An index holds no data, so one that cannot be had costs only a warning. */
  *fromRediSearch(reader: RdbReader, version: number): Iterable<Entry<Bytes>> {
    const indexes = readSearchAux(reader, version);
    if (!indexes) this.warn(`the search indexes are left out, since their encoding ${version} is not understood`);
    for (const { definition, leftOutFields, hasSynonyms } of indexes ?? []) {
      const entry = hasSynonyms ? NO_SYNONYMS : this.#arriving.take(definition);
      for (const field of leftOutFields) this.warn(indexWarnings.fieldLeftOut(definition.name, field));
      if (typeof entry === 'string') this.warn(indexWarnings.leftOut(definition.name, entry));
      else yield entry;
    }
  }
}

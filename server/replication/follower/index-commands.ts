// Follows what a primary with RediSearch says of its indexes. It uses spellings of its own, such as `_FT._CREATEIFNX`.
//
// An index holds no data, so one that cannot be had here does not stop replication. It is left out with a warning, and
// a search of it then fails, where a part of its definition would give wrong answers without a sign.

import { RdbError } from '../../persistence/rdb/error.js';
import { RdbReader } from '../../persistence/rdb/reader.js';
import { indexWarnings, NO_SYNONYMS, readSearchIndex } from '../../persistence/rdb/redisearch.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { compileDefinition, type Definition, INDEXES_SECTION } from '../../store/indexes/definitions.js';
import { IndexEditor } from '../../store/indexes/editor.js';
import { textOfError } from '../../store/indexes/errors.js';
import { type OnLeftOut, sourceOf, splitFields } from '../../store/indexes/schema-parser.js';
import type { Store } from '../../store/store.js';
import { type Bytes, bufferOf } from '../../structures/bytes.js';
import { coversKey } from '../../structures/search/schema.js';
import { SearchIndex } from '../../structures/search/search-index.js';

const NAME = /^_?ft\._?(create|restore|alter|drop|dropindex|aliasadd|aliasupdate|aliasdel|synupdate)(?:ifn?x)?$/i;
const UNKNOWN_KEYS = 'it deletes the keys of an index that was left out';

export interface Target {
  readonly store: Store;
  readonly db: Database;
  deleteKey(key: Bytes): void;
  warn(warning: string): void;
}

/** Returns why the stream cannot go on, if it cannot. */
export type IndexChange = (target: Target) => string | undefined;

/** Undefined for a command that changes no definition. */
export function indexChangeOf(args: Args): IndexChange | undefined {
  const verb = args.length > 1 ? NAME.exec(args[0])?.[1].toLowerCase() : undefined;
  return verb === undefined ? undefined : (target) => new Edit(target).apply(verb, args);
}

/** RediSearch drops its indexes when the data is flushed, and sends no word of that. */
export function indexChangeOfFlush(name: string): IndexChange | undefined {
  if (name !== 'flushall' && name !== 'flushdb') return undefined;
  return ({ store, db }) => {
    for (const { index } of name === 'flushall' ? store.databases : [db])
      new IndexEditor(store.metadata, INDEXES_SECTION, index).dropAll();
    return undefined;
  };
}

class Edit {
  readonly #editor: IndexEditor;

  constructor(private readonly target: Target) {
    this.#editor = new IndexEditor(target.store.metadata, INDEXES_SECTION, target.db.index);
  }

  apply(verb: string, args: Args): string | undefined {
    const editor = this.#editor;
    const [, name, ...rest] = args;
    if (verb === 'drop' || verb === 'dropindex') {
      const option = rest[0]?.toLowerCase() ?? '';
      return this.#drop(name, verb === 'drop' ? !option.endsWith('keepdocs') : option === 'dd');
    }
    if (verb === 'aliasdel') editor.deleteAlias(name);
    else if (verb === 'restore') this.#restore(Number(rest[0]), rest[1] ?? '');
    else if (verb === 'synupdate') this.#leaveOut(name, NO_SYNONYMS);
    else if (verb === 'alter') this.#orLeaveOut(name, () => this.#alter(name, rest));
    else if (verb !== 'create') this.#setAlias(name, rest[0] ?? '');
    else if (!editor.find(name))
      this.#orLeaveOut(name, () => editor.create(name, sourceOf(rest, this.#onLeftOut(name))));
    return undefined;
  }

  #alter(name: Bytes, args: Args): void {
    const definition = this.#editor.find(name);
    if (!definition) return;
    const cursor = new ArgumentCursor(args, 0);
    for (const word of ['skipinitialscan', 'schema', 'add']) cursor.accept(word);
    const fields = splitFields(cursor.rest(), this.#onLeftOut(name));
    // A primary that merges several others may send a change twice.
    const known = new Set(definition.fields.map((field) => JSON.stringify(field)));
    this.#editor.addFields(
      definition,
      fields.filter((field) => !known.has(JSON.stringify(field))),
    );
  }

  /** An alias that is given to an index which was left out must not stay with its old one. */
  #setAlias(alias: Bytes, name: Bytes): void {
    const definition = this.#editor.find(name);
    if (definition) this.#orLeaveOut(name, () => this.#editor.setAlias(alias, definition));
    else this.#editor.deleteAlias(alias);
  }

  #restore(version: number, serialized: Bytes): void {
    const index = deserialize(version, serialized);
    if (!index) {
      this.target.warn(`a search index is left out, since its encoding ${version} is not understood`);
      return;
    }
    const { name, options, fields, aliases } = index.definition;
    if (this.#editor.find(name)) return;
    index.leftOutFields.forEach(this.#onLeftOut(name));
    if (index.hasSynonyms) this.#leaveOut(name, NO_SYNONYMS);
    else this.#orLeaveOut(name, () => this.#editor.create(name, { options, fields }));
    for (const alias of aliases) this.#setAlias(alias, name);
  }

  /** Newer releases send a DEL for each key. Older ones leave that to the follower. */
  #drop(name: Bytes, deletesKeys: boolean): string | undefined {
    const definition = this.#editor.find(name);
    if (!definition) return deletesKeys ? UNKNOWN_KEYS : undefined;
    const keys = deletesKeys ? keysOf(definition, this.target.db) : [];
    this.#editor.drop(definition);
    for (const key of keys) this.target.deleteKey(key);
    return undefined;
  }

  #orLeaveOut(name: Bytes, change: () => void): void {
    try {
      change();
    } catch (thrown) {
      if (!(thrown instanceof ReplyError)) throw thrown;
      this.#leaveOut(name, textOfError(thrown));
    }
  }

  #leaveOut(name: Bytes, reason: Bytes): void {
    this.#drop(name, false);
    this.target.warn(indexWarnings.leftOut(name, reason));
  }

  #onLeftOut(name: Bytes): OnLeftOut {
    return (field) => this.target.warn(indexWarnings.fieldLeftOut(name, field));
  }
}

function deserialize(version: number, serialized: Bytes): ReturnType<typeof readSearchIndex> {
  try {
    return readSearchIndex(RdbReader.of(bufferOf(serialized)), version);
  } catch (error) {
    if (error instanceof RdbError) return undefined;
    throw error;
  }
}

/** From the keys themselves, since the index may be half built, or hidden by one of this follower's own. */
function keysOf(definition: Definition, { table: { values } }: Database): Bytes[] {
  const reader = compileDefinition(definition);
  const empty = new SearchIndex(reader.schema);
  const keys: Bytes[] = [];
  for (let slot = 0; slot < values.size; slot++) {
    const key = values.keyAt(slot);
    const indexing = coversKey(reader.schema, key) && reader.read(key, values.valueAt(slot), empty, undefined);
    if (typeof indexing === 'object') keys.push(key);
  }
  return keys;
}

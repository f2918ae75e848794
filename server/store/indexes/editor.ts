// Changes to the definitions of one database, for commands and for what a primary sends. Each checks all before it
// writes, and throws a ReplyError to refuse.

import type { Args } from '../../protocol/arguments.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Metadata } from '../metadata.js';
import {
  compileDefinition,
  type Definition,
  definitionOf,
  entryNameOf,
  INDEXES_MAX,
  INDEXES_SECTION,
  type IndexSection,
  OWN_INDEXES_SECTION,
  putDefinition,
  TOO_MANY_INDEXES,
} from './definitions.js';
import { searchError } from './errors.js';
import type { SchemaSource } from './schema-parser.js';

export const UNKNOWN_INDEX = searchError('Unknown index name');

/** For a follower that becomes a primary. Each takes the place of an index or alias of the same name, and is not built anew. */
export function shareOwnIndexes(metadata: Metadata): void {
  for (const [entryName, text] of metadata.entries(OWN_INDEXES_SECTION)) {
    const own = definitionOf(entryName, text);
    if (own) {
      const shared = new IndexEditor(metadata, INDEXES_SECTION, own.db);
      for (const name of [own.name, ...own.aliases]) shared.deleteAlias(name);
      putDefinition(metadata, INDEXES_SECTION, own);
    }
    metadata.delete(OWN_INDEXES_SECTION, entryName);
  }
}

export class IndexEditor {
  constructor(
    private readonly metadata: Metadata,
    private readonly section: IndexSection,
    private readonly db: number,
  ) {}

  /** Takes a name or an alias, and sees only this section. */
  find(name: Bytes): Definition | undefined {
    return this.#named(name) ?? this.holderOf(name);
  }

  holderOf(alias: Bytes): Definition | undefined {
    const written = JSON.stringify(alias);
    for (const [entryName, text] of this.metadata.entries(this.section)) {
      const definition = text.includes(written) ? definitionOf(entryName, text) : undefined;
      if (definition?.db === this.db && definition.aliases.includes(alias)) return definition;
    }
    return undefined;
  }

  create(name: Bytes, source: SchemaSource): void {
    if (this.find(name)) throw searchError('Index already exists');
    if (this.metadata.entries(this.section).size >= INDEXES_MAX) throw TOO_MANY_INDEXES;
    this.#put({ db: this.db, name, ...source, aliases: [] });
  }

  addFields(definition: Definition, fields: readonly Args[]): void {
    this.#put({ ...definition, fields: [...definition.fields, ...fields] });
  }

  drop(definition: Definition): void {
    this.metadata.delete(this.section, entryNameOf(definition));
  }

  dropAll(): void {
    const prefix = entryNameOf({ db: this.db, name: '' });
    for (const name of this.metadata.entries(this.section).keys())
      if (name.startsWith(prefix)) this.metadata.delete(this.section, name);
  }

  /** Takes the alias from the index that has it, if any. */
  setAlias(alias: Bytes, target: Definition): void {
    if (this.#named(alias)) throw searchError('Alias conflicts with an existing index name');
    if (target.aliases.includes(alias)) return;
    const aliased = { ...target, aliases: [...target.aliases, alias] };
    compileDefinition(aliased);
    this.deleteAlias(alias);
    putDefinition(this.metadata, this.section, aliased);
  }

  deleteAlias(alias: Bytes): void {
    const holder = this.holderOf(alias);
    if (!holder) return;
    putDefinition(this.metadata, this.section, { ...holder, aliases: holder.aliases.filter((each) => each !== alias) });
  }

  #named(name: Bytes): Definition | undefined {
    const entryName = entryNameOf({ db: this.db, name });
    const text = this.metadata.get(this.section, entryName);
    return text === undefined ? undefined : definitionOf(entryName, text);
  }

  #put(definition: Definition): void {
    compileDefinition(definition);
    putDefinition(this.metadata, this.section, definition);
  }
}

// Makes the document of a hash or a JSON value, by one schema.

import { toDouble } from '../../protocol/numbers.js';
import { type Bytes, flatCopy } from '../../structures/bytes.js';
import { Hash } from '../../structures/hash.js';
import {
  compilePath,
  doubleOf,
  isNumber,
  JsonDocument,
  JsonError,
  type JsonValue,
  printJson,
} from '../../structures/json/index.js';
import { VALUE_BREAK } from '../../structures/search/document.js';
import { compileIndexFilter, ExpressionError, type Value } from '../../structures/search/expression/index.js';
import { fieldNamed, type Schema } from '../../structures/search/schema.js';
import type { Indexing, SearchIndex } from '../../structures/search/search-index.js';
import { DEFAULT_LANGUAGE, type Language, languageNamed } from '../../structures/search/stemming.js';
import { type Cell, StoredDocument } from '../../structures/search/stored-document.js';
import { DEFAULT_STOP_WORDS } from '../../structures/search/text.js';
import type { ReadonlyValue } from '../value.js';
import { type CellTerms, cellOf, DocumentSize, type Source, Unindexable } from './cells.js';
import { excerptOf, searchError } from './errors.js';

type Stored = Hash | JsonDocument;
/** Gives null where the key has no such value. */
type Read = (value: Stored) => Source;

interface Row {
  readonly key: Bytes;
  readonly value: Stored;
}

export class DocumentReader {
  readonly #fields: readonly Read[];
  readonly #language: Read | undefined;
  readonly #score: Read | undefined;
  readonly #passes: ((row: Row) => boolean) | undefined;
  readonly #terms: CellTerms;

  /** Throws a ReplyError for a bad path or filter. */
  constructor(readonly schema: Schema) {
    const { fields, languageField, scoreField, filter, stopWords = DEFAULT_STOP_WORDS } = schema;
    this.#fields = fields.map(({ identifier, name }) => this.#compileRead(identifier, name));
    this.#language = languageField === undefined ? undefined : this.#compileRead(languageField);
    this.#score = scoreField === undefined ? undefined : this.#compileRead(scoreField);
    this.#passes = filter === undefined ? undefined : this.#compileFilter(filter);
    const language = languageNamed(schema.language) ?? DEFAULT_LANGUAGE;
    this.#terms = { isJson: schema.on === 'JSON', language, stopWords };
  }

  /** It gives `before` itself where no indexed value has changed, and costs little for the fields that have not. */
  read(key: Bytes, value: ReadonlyValue | undefined, index: SearchIndex, before: StoredDocument | undefined): Indexing {
    if (!this.#takes(value)) return undefined;
    try {
      return !this.#passes || this.#passes({ key, value }) ? this.#documentOf(key, value, index, before) : undefined;
    } catch (thrown) {
      if (thrown instanceof Unindexable) return flatCopy(thrown.reason);
      if (thrown instanceof JsonError) return flatCopy(thrown.message);
      throw thrown;
    }
  }

  #takes(value: ReadonlyValue | undefined): value is Stored {
    return value instanceof (this.#terms.isJson ? JsonDocument : Hash);
  }

  #documentOf(key: Bytes, value: Stored, index: SearchIndex, before: StoredDocument | undefined): StoredDocument {
    const { fields } = this.schema;
    const language = this.#languageOf(value);
    const terms = language ? { ...this.#terms, language } : this.#terms;
    const kept = before?.cells[fields.length] === language ? before?.cells : undefined;
    const cells = new Array<Cell>(fields.length + (language ? 1 : 0));
    if (language) cells[fields.length] = language;
    const size = new DocumentSize();
    let wordCount = 0;
    for (const field of fields) {
      const { position } = field;
      const source = this.#fields[position](value);
      const old = kept?.[position];
      const isSame = isSameSource(typeof old === 'object' ? old.source : (old ?? null), source);
      const cell = isSame ? old : cellOf(field, source, index.fields[position], terms);
      size.add(cell);
      cells[position] = cell;
      if (field.type === 'TEXT' && typeof cell === 'object') wordCount += countWords(cell.items as readonly Bytes[]);
    }
    const score = this.#scoreOf(value);
    if (before?.score === score && cells.every((cell, at) => cell === kept?.[at]) && kept) return before;
    return new StoredDocument(key, cells, score, wordCount);
  }

  /** Undefined without a LANGUAGE_FIELD. */
  #languageOf(value: Stored): Language | undefined {
    const name = this.#language && firstOf(this.#language(value));
    if (name === undefined) return undefined;
    return (typeof name === 'string' && languageNamed(name)) || this.#terms.language;
  }

  #scoreOf(value: Stored): number {
    const written = this.#score && firstOf(this.#score(value));
    const score = typeof written === 'string' ? toDouble(written) : isNumber(written) ? doubleOf(written) : undefined;
    return score !== undefined && Number.isFinite(score) ? score : this.schema.score;
  }

  #compileRead(identifier: Bytes, name = identifier): Read {
    if (this.schema.on === 'HASH') return (hash) => (hash as Hash).get(identifier) ?? null;
    try {
      const path = compilePath(identifier);
      return (document) => {
        const matches = path.valuesIn((document as JsonDocument).root);
        return matches.length > 1 ? matches : (matches[0] ?? null);
      };
    } catch (error) {
      if (!(error instanceof JsonError)) throw error;
      const [path, attribute, index] = [identifier, name, this.schema.name].map(excerptOf);
      throw searchError(`Invalid JSONPath '${path}' in attribute '${attribute}' in index '${index}'`);
    }
  }

  #compileFilter(filter: Bytes): (row: Row) => boolean {
    try {
      return compileIndexFilter(filter, { property: (name) => this.#compileProperty(name) });
    } catch (error) {
      throw error instanceof ExpressionError ? searchError(`Invalid expression: ${error.message}`) : error;
    }
  }

  /** A name that is not in the schema is a hash's field or a path. */
  #compileProperty(name: Bytes): (row: Row) => Value | undefined {
    if (name === '__key') return ({ key }) => key;
    const field = fieldNamed(this.schema, name);
    const read = field ? this.#fields[field.position] : this.#compileRead(name);
    return ({ value }) => {
      const found = firstOf(read(value));
      if (found === null) return undefined;
      if (typeof found === 'string') return field?.type === 'NUMERIC' ? (toDouble(found) ?? found) : found;
      if (typeof found === 'boolean') return Number(found);
      return isNumber(found) ? doubleOf(found) : printJson(found);
    };
  }
}

function firstOf(source: Source): JsonValue {
  return Array.isArray(source) ? source[0] : (source as JsonValue);
}

/** JSON values never change, so one that is the same object has the same content. */
function isSameSource(a: unknown, b: Source): boolean {
  if (!Array.isArray(a) || !Array.isArray(b)) return a === b;
  return a.length === b.length && a.every((match, at) => match === b[at]);
}

function countWords(words: readonly Bytes[]): number {
  let count = 0;
  for (const word of words) if (word !== VALUE_BREAK && word !== '') count++;
  return count;
}

// Turns the value of one field into its cell of a document.

import { toDouble } from '../../protocol/numbers.js';
import { willLookUp, willWork } from '../../structures/allowance.js';
import { type Bytes, flatCopy } from '../../structures/bytes.js';
import { doubleOf, isNumber, JsonArray, type JsonValue, kindOf } from '../../structures/json/index.js';
import { type Point, VALUE_BREAK } from '../../structures/search/document.js';
import type { TermPostings } from '../../structures/search/postings.js';
import type { Field, TagField, TextField } from '../../structures/search/schema.js';
import type { FieldPostings } from '../../structures/search/search-index.js';
import type { Language } from '../../structures/search/stemming.js';
import { type Cell, Values } from '../../structures/search/stored-document.js';
import { type AnalyzedText, analyze, foldCase, trimmed } from '../../structures/search/text.js';
import { excerptOf } from './errors.js';

/** A key with more in one field, or in all, is not indexed, since its write would take too much time and memory. */
const DOCUMENT_BYTES_MAX = 2 * 1024 * 1024;
const DOCUMENT_TERMS_MAX = 200_000;
const FIELD_BYTES_MAX = 1024 * 1024;
const FIELD_VALUES_MAX = 65_536;
/** Those of the GEO commands. */
const LONGITUDE_MAX = 180;
const LATITUDE_MAX = 85.05112878;
const POINT_BYTES_MAX = 128;
/** To read one value, and to split, fold and copy one byte of text. */
const VALUE_NS = 200;
const TEXT_BYTE_NS = 100;
const NONE: readonly never[] = [];

/** Thrown for a value that its field cannot take. Not an Error: clients cause it, and no trace helps. */
export class Unindexable {
  constructor(readonly reason: Bytes) {}
}

/** A hash's value, a path's one match, or its several matches. */
export type Source = JsonValue | readonly JsonValue[];

export interface CellTerms {
  readonly isJson: boolean;
  readonly language: Language;
  readonly stopWords: ReadonlySet<Bytes>;
}

export function cellOf(field: Field, source: Source, postings: FieldPostings, terms: CellTerms): Cell {
  const values = valuesOf(field, source);
  if (values.length === 0) return undefined;
  if (field.type === 'NUMERIC') {
    willWork(values.length * VALUE_NS);
    const numbers = values.map((value) => numberOf(field, value, terms.isJson));
    if (!field.isIndexed) return new Values(source, numbers[0], NONE, 0);
    return numbers.length === 1 ? numbers[0] : new Values(source, numbers[0], [...new Set(numbers)], 0);
  }
  const texts = values.map((value) => textOf(field, value));
  const bytes = texts.reduce((sum, { length }) => sum + length, 0);
  if (bytes > FIELD_BYTES_MAX) throw tooLarge(field, `${FIELD_BYTES_MAX} bytes`);
  willWork(values.length * VALUE_NS + bytes * TEXT_BYTE_NS);
  const folded = field.isSortable && !field.isUnnormalized ? foldCase(texts[0]) : texts[0];
  // An equal string may be a copy, which would take memory.
  const sortValue = folded === texts[0] ? texts[0] : folded;
  if (!field.isIndexed) return new Values(source, sortValue, NONE, bytes);
  if (field.type === 'GEO') return new Values(source, sortValue, texts.map(pointOf), bytes);
  if (field.type === 'TEXT') {
    const { words, stems } = wordsOf(field, texts, postings, terms);
    return new Values(source, sortValue, words, bytes, stems);
  }
  const tags = tagsOf(field, texts).map((tag) => shared(tag, postings.terms));
  if (tags.length !== 1) return new Values(source, sortValue, tags, bytes);
  if (tags[0] === source) return tags[0];
  return new Values(source, sortValue === tags[0] ? tags[0] : sortValue, tags[0], bytes);
}

/** Adds up the cells of one document, and throws once they are too much. */
export class DocumentSize {
  #bytes = 0;
  #terms = 0;

  add(cell: Cell): void {
    if (cell === undefined) return;
    const isBare = typeof cell !== 'object';
    this.#bytes += isBare ? (typeof cell === 'string' ? cell.length : 0) : cell.textBytes;
    this.#terms += isBare || typeof cell.items === 'string' ? 1 : cell.items.length;
    if (this.#bytes > DOCUMENT_BYTES_MAX)
      throw new Unindexable(`The fields hold more than ${DOCUMENT_BYTES_MAX} bytes`);
    if (this.#terms > DOCUMENT_TERMS_MAX)
      throw new Unindexable(`The fields hold more than ${DOCUMENT_TERMS_MAX} terms`);
  }
}

function tooLarge({ name }: Field, bound: string): Unindexable {
  return new Unindexable(`Field '${excerptOf(name)}' holds more than ${bound}`);
}

function wrongType({ name, type }: Field, value: JsonValue): Unindexable {
  return new Unindexable(
    `Invalid JSON type: ${kindOf(value)} type can not represent ${type} field '${excerptOf(name)}'`,
  );
}

/** An array stands for its items, and null for no value. */
function valuesOf(field: Field, source: Source): readonly JsonValue[] {
  if (typeof source === 'string') return [source];
  const values: JsonValue[] = [];
  for (const match of (Array.isArray(source) ? source : [source]) as readonly JsonValue[]) {
    const isArray = match instanceof JsonArray;
    if (values.length + (isArray ? match.size : 1) > FIELD_VALUES_MAX)
      throw tooLarge(field, `${FIELD_VALUES_MAX} values`);
    for (const value of isArray ? match : [match]) if (value !== null) values.push(value);
  }
  return values;
}

function numberOf(field: Field, value: JsonValue, isJson: boolean): number {
  // Adding 0 turns -0 into 0.
  if (isNumber(value)) return doubleOf(value) + 0;
  if (isJson || typeof value !== 'string') throw wrongType(field, value);
  const number = value.length <= FIELD_BYTES_MAX ? toDouble(value) : undefined;
  if (number === undefined) throw new Unindexable(`Invalid numeric value: '${excerptOf(value)}'`);
  return number + 0;
}

function textOf(field: Field, value: JsonValue): Bytes {
  if (typeof value === 'string') return value;
  if (typeof value === 'boolean' && field.type === 'TAG') return value ? 'true' : 'false';
  throw wrongType(field, value);
}

function pointOf(text: Bytes): Point {
  const parts = text.length <= POINT_BYTES_MAX ? trimmed(text).split(/ *, *| +/) : [];
  const [longitude = Number.NaN, latitude = Number.NaN] = parts.length === 2 ? parts.map(toDouble) : [];
  if (Math.abs(longitude) <= LONGITUDE_MAX && Math.abs(latitude) <= LATITUDE_MAX) return { longitude, latitude };
  throw new Unindexable(`Invalid geo string: '${excerptOf(text)}'`);
}

function tagsOf(field: TagField, texts: readonly Bytes[]): Bytes[] {
  const { separator, isCaseSensitive, indexesEmpty } = field;
  const tags: Bytes[] = [];
  for (const text of texts) {
    for (const part of separator && text.includes(separator) ? text.split(separator) : [text]) {
      const tag = separator ? trimmed(part) : part;
      if (tag !== '' || indexesEmpty) tags.push(isCaseSensitive ? tag : foldCase(tag));
    }
  }
  if (tags.length > FIELD_VALUES_MAX) throw tooLarge(field, `${FIELD_VALUES_MAX} values`);
  return tags.length > 1 ? [...new Set(tags)] : tags;
}

function wordsOf(
  field: TextField,
  texts: readonly Bytes[],
  postings: FieldPostings,
  { language, stopWords }: CellTerms,
): AnalyzedText {
  const { indexesEmpty, isStemmed } = field;
  const text = analyze(texts, { stopWords, language: isStemmed ? language : undefined, indexesEmpty });
  const words = text.words.map((word) => (word === VALUE_BREAK ? word : shared(word, postings.terms)));
  if (text.stems === text.words) return { words, stems: words };
  const stems = text.stems.map((stem, at) => (stem === words[at] ? words[at] : shared(stem, postings.stems)));
  return { words, stems };
}

/** All documents with a term hold one and the same string. */
function shared(term: Bytes, postings: TermPostings | undefined): Bytes {
  willLookUp(term, 2);
  return postings?.ids.storedKey(term) ?? flatCopy(term);
}

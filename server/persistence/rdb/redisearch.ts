// Reads the definitions that RediSearch keeps beside the keys, and words each as FT.CREATE would. It saves no contents.
//
// They are a module's tagged fields: a count of indexes, and for each its name, flags, fields, rule, stop words,
// synonyms, timeout and aliases. Texts end in a zero byte, apart from stop words and separators.

import type { Args } from '../../protocol/arguments.js';
import type { Definition } from '../../store/indexes/definitions.js';
import type { Bytes } from '../../structures/bytes.js';
import { quoted, RdbError } from './error.js';
import { FieldTag } from './module-data.js';
import type { RdbReader } from './reader.js';

export const REDISEARCH_TYPE = 'ft_index0';
/** The encodings of RediSearch 2.0 and of JSON paths, and the one that added INDEXALL. */
const VERSION = { min: 17, paths: 18, indexAll: 24 };

const IndexFlag = {
  offsets: 0x1,
  fields: 0x2,
  stopWords: 0x8,
  freqs: 0x10,
  highlights: 0x40,
  wide: 0x80,
  synonyms: 0x100,
  temporary: 0x200,
};
const TYPES = new Map([
  [0x1, 'TEXT'],
  [0x2, 'NUMERIC'],
  [0x4, 'GEO'],
  [0x8, 'TAG'],
]);
/** In an order that FT.CREATE takes. */
const FIELD_OPTIONS: readonly (readonly [bit: number, ...words: string[]])[] = [
  [0x2, 'NOSTEM'],
  [0x8, 'PHONETIC', 'dm:en'],
  [0x40, 'WITHSUFFIXTRIE'],
  [0x100, 'INDEXEMPTY'],
  [0x200, 'INDEXMISSING'],
  [0x4, 'NOINDEX'],
  [0x1, 'SORTABLE'],
  [0x21, 'UNF'],
];
const CASE_SENSITIVE = 0x1;
/** By their numbers. */
const LANGUAGES =
  `english arabic basque catalan chinese danish dutch finnish french german greek hindi hungarian italian
  indonesian irish lithuanian nepali norwegian portuguese romanian russian spanish swedish tamil turkish armenian serbian
  yiddish`.split(/\s+/);

export interface ForeignIndex {
  readonly definition: Definition;
  /** The names of its fields of vectors and shapes, which the definition lacks. */
  readonly leftOutFields: readonly Bytes[];
  readonly hasSynonyms: boolean;
}

/** The fields are sound as RDB data, but not those of an encoding that is known here. */
class UnknownLayout extends Error {}

class Fields {
  /** Undefined at the end mark. */
  #next: number | Bytes | undefined;

  constructor(private readonly reader: RdbReader) {
    this.#next = this.#read();
  }

  get isAtEnd(): boolean {
    return this.#next === undefined;
  }

  number(): number {
    const next = this.#next;
    if (typeof next !== 'number') throw new UnknownLayout();
    this.#next = this.#read();
    return next;
  }

  bytes(): Bytes {
    const next = this.#next;
    if (typeof next !== 'string') throw new UnknownLayout();
    this.#next = this.#read();
    return next;
  }

  text(): Bytes {
    const bytes = this.bytes();
    if (!bytes.endsWith('\0')) throw new UnknownLayout();
    return bytes.slice(0, -1);
  }

  optionalText(): Bytes | undefined {
    return this.number() === 0 ? undefined : this.text();
  }

  list<T>(readItem: () => T): T[] {
    const items: T[] = [];
    for (let left = this.number(); left > 0; left--) items.push(readItem());
    return items;
  }

  skipNumbers(): void {
    while (typeof this.#next === 'number') this.#next = this.#read();
  }

  skipRest(): void {
    while (!this.isAtEnd) this.#next = this.#read();
  }

  #read(): number | Bytes | undefined {
    const { reader } = this;
    const tag = reader.length();
    if (tag === FieldTag.end) return undefined;
    if (tag === FieldTag.signed || tag === FieldTag.unsigned) return Number(reader.bigLength());
    if (tag === FieldTag.float) return reader.raw(4).readFloatLE();
    if (tag === FieldTag.double) return reader.double();
    if (tag === FieldTag.string) return reader.string();
    throw new RdbError(`no field has the tag ${tag}`);
  }
}

/** For a reader that is behind the module's id. It reads to the end mark, and gives undefined for an unknown encoding. */
export function readSearchAux(reader: RdbReader, version: number): ForeignIndex[] | undefined {
  return readAll(reader, version, (fields) => {
    // Whether it stands before the keys or after them.
    fields.number();
    return fields.list(() => readIndex(fields, version));
  });
}

/** As `readSearchAux`, for one index, as a cluster's primary sends it when slots come to it. */
export function readSearchIndex(reader: RdbReader, version: number): ForeignIndex | undefined {
  return readAll(reader, version, (fields) => readIndex(fields, version));
}

function readAll<T>(reader: RdbReader, version: number, read: (fields: Fields) => T): T | undefined {
  const fields = new Fields(reader);
  let result: T | undefined;
  try {
    if (version >= VERSION.min) result = read(fields);
  } catch (thrown) {
    if (!(thrown instanceof UnknownLayout)) throw thrown;
  }
  if (fields.isAtEnd) return result;
  fields.skipRest();
  return undefined;
}

function readIndex(fields: Fields, version: number): ForeignIndex {
  const name = fields.text();
  const flags = fields.number();
  const schema = fields.list(() => readField(fields, version));
  const options = [...readRule(fields, version), ...wordsOfFlags(flags)];
  const stopWords = flags & IndexFlag.stopWords ? fields.list(() => fields.bytes()) : undefined;
  const synonyms =
    flags & IndexFlag.synonyms ? fields.list(() => [fields.bytes(), fields.list(() => fields.bytes())]) : [];
  const idleMsMax = fields.number();
  if (flags & IndexFlag.temporary) options.push('TEMPORARY', String(Math.ceil(idleMsMax / 1000)));
  return {
    definition: {
      db: 0,
      name,
      options: stopWords ? [...options, 'STOPWORDS', String(stopWords.length), ...stopWords] : options,
      fields: schema.flatMap(({ words }) => (words ? [words] : [])),
      aliases: fields.list(() => fields.text()),
    },
    leftOutFields: schema.filter(({ words }) => !words).map((field) => field.name),
    hasSynonyms: synonyms.length > 0,
  };
}

function wordsOfFlags(flags: number): string[] {
  const lacks = (bit: number, word: string): string[] => (flags & bit ? [] : [word]);
  return [
    ...lacks(IndexFlag.offsets, 'NOOFFSETS'),
    ...lacks(IndexFlag.highlights, 'NOHL'),
    ...lacks(IndexFlag.fields, 'NOFIELDS'),
    ...lacks(IndexFlag.freqs, 'NOFREQS'),
    ...(flags & IndexFlag.wide ? ['MAXTEXTFIELDS'] : []),
  ];
}

/** A field of a type that Tidewatch lacks has no words. */
function readField(fields: Fields, version: number): { name: Bytes; words: Args | undefined } {
  const name = fields.text();
  const path = version >= VERSION.paths ? fields.optionalText() : undefined;
  const type = TYPES.get(fields.number());
  const bits = fields.number();
  // Its place among the sortable fields.
  fields.number();
  if (!type) {
    // Its parameters are all numbers, and what follows them starts with a text.
    fields.skipNumbers();
    return { name, words: undefined };
  }
  const words = [...(path === undefined ? [name] : [path, 'AS', name]), type];
  if (type === 'TEXT') {
    // Its place among the text fields.
    fields.number();
    words.push('WEIGHT', String(fields.number()));
  } else if (type === 'TAG') {
    if (fields.number() & CASE_SENSITIVE) words.push('CASESENSITIVE');
    const separator = fields.bytes();
    if (separator !== '\0') words.push('SEPARATOR', separator);
  }
  for (const [mask, ...option] of FIELD_OPTIONS) if ((bits & mask) === mask) words.push(...option);
  return { name, words };
}

function readRule(fields: Fields, version: number): Args {
  const type = fields.text();
  const prefixes = fields.list(() => fields.text());
  const named = ['FILTER', 'LANGUAGE_FIELD', 'SCORE_FIELD', 'PAYLOAD_FIELD'].flatMap((option) => {
    const value = fields.optionalText();
    return value === undefined ? [] : [option, value];
  });
  const [score, language] = [fields.number(), fields.number()];
  if (version >= VERSION.indexAll) fields.number();
  const defaults = ['SCORE', String(score), 'LANGUAGE', LANGUAGES[language] ?? String(language)];
  return ['ON', type, 'PREFIX', String(prefixes.length), ...prefixes, ...named, ...defaults];
}

/** What a log says of an index that another server has defined. */
export const indexWarnings = {
  leftOut: (index: Bytes, reason: Bytes): string => `the search index ${quoted(index)} is left out: ${quoted(reason)}`,
  fieldLeftOut: (index: Bytes, field: Bytes): string =>
    `the search index ${quoted(index)} lacks its field ${quoted(field)}: Tidewatch does not support vectors and shapes`,
};

/** Searches would find less here than there, so such an index is left out. */
export const NO_SYNONYMS = 'Tidewatch does not support synonyms';

// Makes the leaves of a condition from tokens: it finds fields in the schema, fills in parameters, and analyses words.

import { willWork } from '../../allowance.js';
import { type Bytes, textOfBytes } from '../../bytes.js';
import { METERS_PER_UNIT } from '../../sphere.js';
import { type Field, fieldNamed, type Schema, type TagField, type TextField } from '../schema.js';
import { DEFAULT_LANGUAGE, type Language, languageNamed, stemOf } from '../stemming.js';
import { DEFAULT_STOP_WORDS, foldCase, trimmed, wordsOf } from '../text.js';
import { allOf, anyOf, type Condition, NONE, type Pattern, type RangeCondition, type Word } from './condition.js';
import { errorAt, excerptOf, QueryError } from './errors.js';
import { type Dialect, type Token, unescaped } from './lexer.js';

/** Words, patterns, ranges, lists of tags and operators. A query with more is refused. */
export const QUERY_PARTS_MAX = 4096;
/** The text of a query, and again the values of the parameters, counted at each use. A query with more is refused. */
export const QUERY_BYTES_MAX = 1024 * 1024;
/** A longer prefix, suffix, wildcard or fuzzy word is refused. */
export const PATTERN_BYTES_MAX = 256;
/** RediSearch's MINPREFIX. A shorter prefix or suffix matches nothing. */
const AFFIX_CHARACTERS_MIN = 2;
const PART_NS = 1000;
const STEM_NS = 15_000;
const PARAMETER_BYTE_NS = 50;
const NUMBER = /^[+-]?(?:inf(?:inity)?|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)$/i;

export interface QueryOptions {
  readonly dialect: Dialect;
  readonly parameters?: ReadonlyMap<Bytes, Bytes>;
  /** VERBATIM: no word is stemmed. */
  readonly isVerbatim?: boolean;
  /** NOSTOPWORDS. */
  readonly keepsStopWords?: boolean;
  /** The index's, unless given. */
  readonly language?: Language;
  /** INFIELDS: the names of the only fields in which words are looked for. */
  readonly inFields?: readonly Bytes[];
  /** SLOP and INORDER apply to each intersection that has no `$slop` or `$inorder` of its own. */
  readonly slop?: number;
  readonly inOrder?: boolean;
}

export interface Bound {
  readonly value: number;
  readonly isExcluded: boolean;
}

/** The fields in which a word is looked for, in the schema's order. */
export type Scope = readonly TextField[];

export function numberOf(text: Bytes): number | undefined {
  return NUMBER.test(text) ? Number(text.replace(/inf.*/i, 'Infinity')) : undefined;
}

/** A number that may have `(` in front. */
export function boundOf(text: Bytes): Bound | undefined {
  const isExcluded = text[0] === '(';
  const value = numberOf(text.slice(Number(isExcluded)));
  return value === undefined ? undefined : { value, isExcluded };
}

export function rangeOf(field: number, min: Bound, max: Bound): RangeCondition {
  return {
    kind: 'range',
    field,
    min: min.value,
    max: max.value,
    excludesMin: min.isExcluded,
    excludesMax: max.isExcluded,
  };
}

export function circleOf(field: number, [longitude, latitude, radius]: readonly number[], unit: Bytes): Condition {
  const unitMeters = METERS_PER_UNIT.get(unit.toLowerCase());
  if (unitMeters === undefined) throw new QueryError('Invalid GeoFilter unit');
  if (Math.abs(longitude) > 180 || Math.abs(latitude) > 90) throw new QueryError('Invalid GeoFilter lat/lon');
  if (radius <= 0) throw new QueryError('Invalid GeoFilter radius');
  return { kind: 'circle', field, longitude, latitude, meters: radius * unitMeters };
}

export class ConditionBuilder {
  /** Where a word without a field is looked for. */
  readonly defaultScope: Scope;
  readonly #stopWords: ReadonlySet<Bytes>;
  readonly #language: Language;
  #parts = 0;
  #parameterBytes = 0;

  constructor(
    private readonly schema: Schema,
    private readonly options: QueryOptions,
  ) {
    const inFields = options.inFields?.length ? new Set(options.inFields) : undefined;
    this.defaultScope = schema.fields.filter(
      (field): field is TextField => field.type === 'TEXT' && (inFields?.has(field.name) ?? true),
    );
    this.#stopWords = options.keepsStopWords ? new Set() : (schema.stopWords ?? DEFAULT_STOP_WORDS);
    this.#language = options.language ?? languageNamed(schema.language) ?? DEFAULT_LANGUAGE;
  }

  countPart(): void {
    if (++this.#parts > QUERY_PARTS_MAX) throw new QueryError(`ERR the query has more than ${QUERY_PARTS_MAX} parts`);
    willWork(PART_NS);
  }

  /** In dialect 1, a field that is unknown or of another type is no error, and matches nothing. */
  field<Type extends Field['type']>(token: Token, type: Type): Extract<Field, { type: Type }> | undefined {
    const field = fieldNamed(this.schema, unescaped(token.text));
    if (field?.type === type) return field as Extract<Field, { type: Type }>;
    if (this.options.dialect === 1) return undefined;
    throw errorAt(field ? `Expected a ${type} field` : 'Unknown field', token);
  }

  /** What the token stands for. A parameter's value is taken as it is, and never read as syntax. */
  valueOf(token: Token): Bytes {
    if (!token.isParameter) return unescaped(token.text);
    if (this.options.dialect === 1) throw errorAt('Syntax error', token);
    const value = this.options.parameters?.get(unescaped(token.text));
    if (value === undefined) throw new QueryError(`No such parameter \`${excerptOf(token.text)}\``);
    this.#parameterBytes += value.length;
    if (this.#parameterBytes > QUERY_BYTES_MAX) {
      throw new QueryError(`ERR the query's parameters have more than ${QUERY_BYTES_MAX} bytes`);
    }
    willWork(value.length * PARAMETER_BYTE_NS);
    return value;
  }

  isStopWord(token: Token): boolean {
    return !token.isParameter && this.#stopWords.has(foldCase(unescaped(token.text)));
  }

  /** Undefined for a stop word, which the query goes on without. */
  word(token: Token, scope: Scope): Condition | undefined {
    if (this.isStopWord(token)) return undefined;
    const value = this.valueOf(token);
    const whole = this.#word(foldCase(value), scope, true);
    if (!token.isParameter) return whole;
    // A parameter often holds what someone typed into a search box, so its words are also looked for one by one.
    const words = wordsOf(value).filter((word) => !this.#stopWords.has(word));
    if (words.length === 0 || words[0] === foldCase(value)) return whole;
    return anyOf([whole, allOf(words.map((word) => this.#word(word, scope, true)))]);
  }

  /** The words must be in lower case. Stop words are left out, as they are from documents. */
  phrase(words: readonly Bytes[], scope: Scope): Condition {
    const children = words.filter((word) => !this.#stopWords.has(word)).map((word) => this.#word(word, scope, false));
    return children.length > 1 ? { kind: 'phrase', children, slop: 0, inOrder: true } : (children[0] ?? NONE);
  }

  /** With a distance, the token is a fuzzy word. */
  textPattern(token: Token, scope: Scope, distance?: number): Condition {
    const word = this.#pattern(token, foldCase, distance);
    return word ? { kind: 'text', fields: positionsOf(scope), word } : NONE;
  }

  /** Each choice is one pattern, or the words of one tag. */
  tags(field: TagField | undefined, choices: readonly (readonly Token[])[]): Condition {
    const fold = field?.isCaseSensitive ? (tag: Bytes) => tag : foldCase;
    const tags = new Set<Bytes>();
    const patterns: Pattern[] = [];
    for (const choice of choices) {
      if (isPattern(choice[0])) {
        const pattern = this.#pattern(choice[0], fold);
        if (pattern) patterns.push(pattern);
      } else {
        const tag = fold(choice.map((token) => this.valueOf(token)).join(' '));
        // A field that splits its values also trims them.
        tags.add((field?.separator && trimmed(tag)) || tag);
      }
    }
    if (!field) return NONE;
    if (tags.has('') && !field.indexesEmpty) throw EMPTY_IS_NOT_INDEXED;
    return { kind: 'tag', field: field.position, tags, patterns };
  }

  missing(token: Token): Condition {
    const field = fieldNamed(this.schema, unescaped(token.text));
    if (!field) throw errorAt('Unknown field', token);
    if (!field.indexesMissing) throw new QueryError("'ismissing' requires defining the field with 'INDEXMISSING'");
    return { kind: 'missing', field: field.position };
  }

  #word(text: Bytes, scope: Scope, mayStem: boolean): Condition {
    this.countPart();
    if (text === '' && !scope.some((field) => field.indexesEmpty)) throw EMPTY_IS_NOT_INDEXED;
    const stemmed = mayStem && !this.options.isVerbatim && text !== '' ? scope.filter((field) => field.isStemmed) : [];
    willWork(stemmed.length > 0 ? STEM_NS : 0);
    const stem = stemmed.length > 0 ? { text: stemOf(text, this.#language), fields: positionsOf(stemmed) } : undefined;
    const word: Word = { kind: 'word', text, stem };
    return { kind: 'text', fields: positionsOf(scope), word };
  }

  #pattern(token: Token, fold: (text: Bytes) => Bytes, distance?: number): Pattern | undefined {
    this.countPart();
    // A wildcard keeps its backslashes, which tell its stars from those that it looks for.
    const text = fold(token.kind === 'wildcard' && !token.isParameter ? token.text : this.valueOf(token));
    if (text.length > PATTERN_BYTES_MAX) {
      throw new QueryError(`ERR a prefix, suffix, wildcard or fuzzy word has more than ${PATTERN_BYTES_MAX} bytes`);
    }
    if (!isPattern(token)) return { kind: 'fuzzy', text, distance: distance ?? 1 };
    // The glob that runs a wildcard knows classes in brackets, which a wildcard lacks.
    if (token.kind === 'wildcard')
      return { kind: 'wildcard', text: text.replace(/\\.|\[/gs, (part) => (part === '[' ? '\\[' : part)) };
    return textOfBytes(text).length < AFFIX_CHARACTERS_MIN ? undefined : { kind: token.kind, text };
  }
}

const EMPTY_IS_NOT_INDEXED = new QueryError(
  'Use `INDEXEMPTY` in field creation in order to index and query for empty strings',
);

export function isPattern(token: Token): token is Token & { kind: Exclude<Pattern['kind'], 'fuzzy'> } {
  return token.kind === 'prefix' || token.kind === 'suffix' || token.kind === 'infix' || token.kind === 'wildcard';
}

function positionsOf(scope: Scope): number[] {
  return scope.map((field) => field.position);
}

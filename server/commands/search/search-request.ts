// FT.SEARCH's arguments, read against an index's schema.

import type { Args } from '../../protocol/arguments.js';
import { willLookUp } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { compilePath, type JsonPath } from '../../structures/json/index.js';
import { Words } from '../../structures/search/aggregate/index.js';
import { boundOf, circleOf, QUERY_PARTS_MAX, rangeOf } from '../../structures/search/query/builder.js';
import { allOf, type Condition, type TextCondition, wantedWordsOf } from '../../structures/search/query/condition.js';
import { excerptOf, QueryError, unsupported } from '../../structures/search/query/errors.js';
import type { Marks } from '../../structures/search/query/highlight.js';
import type { SortBy } from '../../structures/search/query/order.js';
import { parseQuery } from '../../structures/search/query/parser.js';
import { type Field, fieldNamed, type Schema } from '../../structures/search/schema.js';
import { DEFAULT_LANGUAGE, type Language, languageNamed } from '../../structures/search/stemming.js';
import { defaultQueryOptions, readQueryOption, readScorer } from './query-options.js';

/** RediSearch's MAXSEARCHRESULTS. A larger offset or count is refused. */
const ROWS_MAX = 1_000_000;
const DEFAULT_ROWS = 10;
/** A longer RETURN is refused. */
const RETURNED_FIELDS_MAX = 4096;
const FLAGS = ['nocontent', 'withscores', 'withsortkeys', 'withpayloads'];
const REFUSED_OPTIONS = ['summarize', 'expander', 'explainscore', 'withcursor', 'addscores'];
/** The total is always exact, which also answers a search that asks for less. */
const NEEDLESS_OPTIONS = ['withcount', 'withoutcount'];

/** One value of a row's content. */
export interface Column {
  readonly name: Bytes;
  /** A hash's field, or a path in a JSON document. Undefined for what no document can have. */
  readonly source: Bytes | JsonPath | undefined;
  /** The schema's field that has the same source. */
  readonly field: Field | undefined;
}

export interface Highlighting extends Marks {
  /** Without these, all text fields are marked. */
  readonly names: ReadonlySet<Bytes> | undefined;
  readonly language: Language;
}

export interface SearchRequest {
  readonly schema: Schema;
  readonly condition: Condition;
  /** The words that BM25 scores and HIGHLIGHT marks. */
  readonly wantedWords: readonly TextCondition[];
  readonly sortBy: SortBy | undefined;
  /** Whether a score depends on the other documents in the index. Any other score is the document's own. */
  readonly usesBm25: boolean;
  readonly offset: number;
  readonly count: number;
  /** False under NOCONTENT or RETURN 0. */
  readonly hasContent: boolean;
  /** What RETURN lists. Without RETURN it is the sort field, and the whole document follows. */
  readonly columns: readonly Column[];
  readonly returnsAll: boolean;
  readonly highlighting: Highlighting | undefined;
  readonly withScores: boolean;
  readonly withSortKeys: boolean;
  /** Set under WITHPAYLOADS. */
  readonly payload: Column | undefined;
}

/** `args` is the whole command. It throws what `asSearchErrors` turns into replies. */
export function parseSearch(args: Args, schema: Schema): SearchRequest {
  // Errors count positions from the query.
  const words = new Words(args.slice(2), 1);
  const options = defaultQueryOptions();
  const filters: Condition[] = [];
  const flags = new Set<string>();
  let [offset, count] = [0, DEFAULT_ROWS];
  let sortBy: SortBy | undefined;
  let returned: Column[] | undefined;
  let highlight: Omit<Highlighting, 'language'> | undefined;
  let scoresWords = true;

  while (words.remaining > 0) {
    if (readQueryOption(words, options)) continue;
    const flag = [...FLAGS, ...NEEDLESS_OPTIONS].find((name) => words.accept(name));
    if (flag) flags.add(flag);
    else if (words.accept('limit')) [offset, count] = readLimit(words);
    else if (words.accept('sortby')) {
      if (sortBy) throw new QueryError('Multiple SORTBY steps are not allowed');
      sortBy = readSortBy(words, schema);
    } else if (words.accept('return')) returned = readReturn(words, schema);
    else if (words.accept('highlight')) highlight = readHighlight(words, schema);
    else if (words.accept('scorer')) scoresWords = readScorer(words) === 'BM25STD';
    else if (words.accept('inkeys')) filters.push(readKeys(words));
    else if (words.accept('filter')) filters.push(readFilter(words, schema));
    else if (words.accept('geofilter')) filters.push(readGeoFilter(words, schema));
    // Only a scorer that Tidewatch lacks would look at it.
    else if (words.accept('payload')) words.next('PAYLOAD');
    else {
      const refused = REFUSED_OPTIONS.find((name) => words.accept(name));
      throw refused ? unsupported(refused.toUpperCase()) : words.unknown('<main>');
    }
    if (filters.length > QUERY_PARTS_MAX)
      throw new QueryError(`ERR the search has more than ${QUERY_PARTS_MAX} filters`);
  }

  const condition = allOf([parseQuery(args[2], schema, options), ...filters]);
  const wantedWords = wantedWordsOf(condition);
  const language = options.language ?? languageNamed(schema.language) ?? DEFAULT_LANGUAGE;
  const { payloadField } = schema;
  return {
    schema,
    condition,
    wantedWords,
    sortBy,
    usesBm25: scoresWords && wantedWords.length > 0,
    offset,
    count,
    hasContent: !flags.has('nocontent') && returned?.length !== 0,
    columns: returned ?? (sortBy ? [columnOf(schema, schema.fields[sortBy.field].name)] : []),
    returnsAll: returned === undefined,
    highlighting: highlight && { ...highlight, language },
    withScores: flags.has('withscores'),
    withSortKeys: flags.has('withsortkeys'),
    payload: flags.has('withpayloads')
      ? { name: 'payload', source: sourceOf(schema, payloadField), field: undefined }
      : undefined,
  };
}

function readLimit(words: Words): [offset: number, count: number] {
  if (words.remaining < 2) throw new QueryError('LIMIT requires two arguments');
  const bounds = [words.next('LIMIT'), words.next('LIMIT')];
  if (!bounds.every((bound) => /^\d{1,20}$/.test(bound))) throw new QueryError('LIMIT needs two numeric arguments');
  const [offset, count] = bounds.map(Number);
  if (count === 0 && offset > 0) throw new QueryError('The `offset` of the LIMIT must be 0 when `num` is 0');
  if (count > ROWS_MAX) throw new QueryError(`LIMIT exceeds maximum of ${ROWS_MAX}`);
  if (offset > ROWS_MAX) throw new QueryError(`OFFSET exceeds maximum of ${ROWS_MAX}`);
  return [offset, count];
}

function readSortBy(words: Words, schema: Schema): SortBy {
  if (words.remaining === 0) throw new QueryError('Bad SORTBY arguments');
  const name = words.next('SORTBY');
  const field = fieldNamed(schema, name);
  if (!field) throw new QueryError(`Property \`${excerptOf(name)}\` not loaded nor in schema`);
  const isDescending = !words.accept('asc') && words.accept('desc');
  if (words.accept('max')) throw new QueryError('SORTBY MAX is not supported by FT.SEARCH');
  return { field: field.position, isDescending };
}

function readReturn(words: Words, schema: Schema): Column[] {
  const list = new Words(words.counted('RETURN'));
  const columns = new Map<Bytes, Column>();
  for (let count = 1; list.remaining > 0; count++) {
    if (count > RETURNED_FIELDS_MAX) throw new QueryError(`ERR RETURN has more than ${RETURNED_FIELDS_MAX} fields`);
    const source = list.next('RETURN');
    const isRenamed = list.accept('as');
    if (isRenamed && list.remaining === 0) throw new QueryError('RETURN path AS name - must be accompanied with NAME');
    if (isRenamed && list.accept('as')) throw new QueryError('Alias for RETURN cannot be `AS`');
    const name = isRenamed ? list.next('RETURN') : source;
    willLookUp(name, 1 + schema.fields.length / 16);
    if (!columns.has(name)) columns.set(name, { ...columnOf(schema, source), name });
  }
  return [...columns.values()];
}

/** A name is that of a field in the schema, or else says itself where the value is. */
function columnOf(schema: Schema, name: Bytes): Column {
  const field = fieldNamed(schema, name) ?? schema.fields.find(({ identifier }) => identifier === name);
  const isReadable = field || schema.on === 'HASH' || name[0] === '$';
  return { name, field, source: isReadable ? sourceOf(schema, field?.identifier ?? name) : undefined };
}

function sourceOf(schema: Schema, identifier: Bytes | undefined): Column['source'] {
  return schema.on === 'JSON' && identifier !== undefined ? compilePath(identifier) : identifier;
}

function readHighlight(words: Words, schema: Schema): Omit<Highlighting, 'language'> {
  let [open, close] = ['<b>', '</b>'];
  let names: Bytes[] = [];
  for (;;) {
    if (words.accept('fields')) names = words.counted('HIGHLIGHT');
    else if (words.accept('tags')) [open, close] = [words.next('HIGHLIGHT'), words.next('HIGHLIGHT')];
    else break;
  }
  for (const name of names) {
    willLookUp(name, 1 + schema.fields.length / 16);
    if (!fieldNamed(schema, name)) throw new QueryError(`No such property \`${excerptOf(name)}\``);
  }
  if (schema.on === 'JSON') throw unsupported('HIGHLIGHT on an index of JSON documents');
  return { open, close, names: names.length > 0 ? new Set(names) : undefined };
}

function readKeys(words: Words): Condition {
  const keys = words.counted('INKEYS');
  for (const key of keys) willLookUp(key);
  return { kind: 'keys', keys: new Set(keys) };
}

function readFilter(words: Words, schema: Schema): Condition {
  if (words.remaining < 3) throw new QueryError('FILTER requires 3 arguments');
  const field = filteredField(words, schema, 'NUMERIC');
  const [min, max] = ['lower', 'upper'].map((side) => {
    const text = words.next('FILTER');
    const bound = boundOf(text);
    if (!bound) throw new QueryError(`Bad ${side} range: ${excerptOf(text)}`);
    return bound;
  });
  return rangeOf(field, min, max);
}

function readGeoFilter(words: Words, schema: Schema): Condition {
  if (words.remaining < 5) throw new QueryError('GEOFILTER requires 5 arguments');
  const field = filteredField(words, schema, 'GEO');
  const numbers = ['<lon>', '<lat>', '<radius>'].map((name) => words.number(name));
  return circleOf(field, numbers, words.next('GEOFILTER'));
}

function filteredField(words: Words, schema: Schema, type: Field['type']): number {
  const name = words.next('FILTER');
  const field = fieldNamed(schema, name);
  if (!field) throw new QueryError(`Unknown Field '${excerptOf(name)}'`);
  if (field.type !== type) throw new QueryError(`Field '${excerptOf(name)}' is not a ${type.toLowerCase()} field`);
  return field.position;
}

// Reads the arguments of FT.CREATE and FT.ALTER. Whatever is wrong throws a ReplyError, in RediSearch's words if it has any.

import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { toDouble, toInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Field, IndexFlag, Schema } from '../../structures/search/schema.js';
import { DEFAULT_LANGUAGE, languageNamed } from '../../structures/search/stemming.js';
import { foldCase } from '../../structures/search/text.js';
import { excerptOf, searchError } from './errors.js';

/** RediSearch's bounds. */
const FIELDS_MAX = 1024;
const TEXT_FIELDS_MAX = 128;
const FLAGS: readonly IndexFlag[] = ['NOOFFSETS', 'NOHL', 'NOFIELDS', 'NOFREQS', 'MAXTEXTFIELDS'];
/** An index always holds all of its keys, or it would change with a restart. So it cannot skip its first scan. */
const WITHOUT_EFFECT = ['skipinitialscan', 'noscoreidx', 'async'];

/** A schema as it was written. The fields stand apart, since one may be named like an option of the field before it. */
export interface SchemaSource {
  /** The arguments between the index's name and `SCHEMA`. */
  readonly options: Args;
  readonly fields: readonly Args[];
}

type Options = { -readonly [Name in Exclude<keyof Schema, 'name' | 'fields'>]: Schema[Name] };

/** Given for a definition that a primary has made. It hears of each field of vectors or shapes, which is then left out. */
export type OnLeftOut = (field: Bytes) => void;

/** `args` are those of FT.CREATE after the index's name. */
export function sourceOf(args: Args, onLeftOut?: OnLeftOut): SchemaSource {
  const cursor = new ArgumentCursor(args, 0);
  readOptions(cursor);
  const options = args.slice(0, args.length - cursor.remaining);
  if (cursor.remaining === 0) throw searchError('No schema found');
  if (!cursor.accept('schema')) throw unknownArgument(cursor.next());
  return { options, fields: splitFields(cursor.rest(), onLeftOut) };
}

export function splitFields(args: Args, onLeftOut?: OnLeftOut): Args[] {
  if (args.length === 0) throw searchError('Fields arguments are missing');
  const fields: Args[] = [];
  for (const cursor = new ArgumentCursor(args, 0); cursor.remaining > 0; ) {
    const start = args.length - cursor.remaining;
    if (onLeftOut && skipLackedField(cursor, args, start, onLeftOut)) continue;
    readField(cursor, fields.length, 'HASH');
    fields.push(args.slice(start, args.length - cursor.remaining));
  }
  return fields;
}

/** Returns whether the field that starts here is one of vectors or shapes. */
function skipLackedField(cursor: ArgumentCursor, args: Args, start: number, onLeftOut: OnLeftOut): boolean {
  const typeAt = start + (args[start + 1]?.toLowerCase() === 'as' ? 3 : 1);
  const type = args[typeAt]?.toLowerCase();
  if (type !== 'vector' && type !== 'geoshape') return false;
  for (let at = start; at <= typeAt; at++) cursor.next();
  if (type === 'vector') {
    valueAfter(cursor, 'VECTOR');
    listOf(cursor, 'VECTOR');
  } else if (!cursor.accept('flat')) cursor.accept('spherical');
  while (COMMON_SWITCHES.some((each) => cursor.accept(each)));
  onLeftOut(args[typeAt - 1]);
  return true;
}

export function schemaOf(name: Bytes, source: SchemaSource): Schema {
  const options = readWhole(source.options, readOptions);
  if (source.fields.length === 0) throw searchError('Fields arguments are missing');
  const fields = source.fields.map((args, at) => readWhole(args, (cursor) => readField(cursor, at, options.on)));
  const names = new Set<Bytes>();
  for (const field of fields) {
    if (names.has(field.name)) throw searchError(`Duplicate field in schema - ${excerptOf(field.name)}`);
    names.add(field.name);
  }
  if (fields.filter(({ type }) => type === 'TEXT').length > TEXT_FIELDS_MAX)
    throw searchError(`Schema is limited to ${TEXT_FIELDS_MAX} TEXT fields`);
  return { name, ...options, fields };
}

function readWhole<T>(args: Args, read: (cursor: ArgumentCursor) => T): T {
  const cursor = new ArgumentCursor(args, 0);
  const result = read(cursor);
  if (cursor.remaining > 0) throw unknownArgument(cursor.next());
  return result;
}

function unknownArgument(argument: Bytes): ReplyError {
  return searchError(`Unknown argument \`${excerptOf(argument)}\``);
}

function unsupported(what: string): ReplyError {
  return new ReplyError(`Tidewatch does not support ${what}`);
}

function valueAfter(cursor: ArgumentCursor, option: string): Bytes {
  if (cursor.remaining > 0) return cursor.next();
  throw searchError(`Bad arguments for ${option}: Expected an argument, but none provided`);
}

function listOf(cursor: ArgumentCursor, option: string): Bytes[] {
  const count = toInteger(valueAfter(cursor, option));
  if (count === undefined || count < 0) throw badType(option);
  return Array.from({ length: Math.min(count, cursor.remaining + 1) }, () => valueAfter(cursor, option));
}

function badType(option: string): ReplyError {
  return searchError(`Bad arguments for ${option}: Could not convert argument to expected type`);
}

/** It stops at the first argument that is no option. */
function readOptions(cursor: ArgumentCursor): Options {
  const options: Options = {
    on: 'HASH',
    prefixes: [''],
    filter: undefined,
    language: DEFAULT_LANGUAGE,
    languageField: undefined,
    score: 1,
    scoreField: undefined,
    payloadField: undefined,
    stopWords: undefined,
    idleSecondsMax: undefined,
    flags: [],
  };
  for (;;) {
    if (cursor.accept('on')) {
      const type = valueAfter(cursor, 'ON').toLowerCase();
      if (type !== 'hash' && type !== 'json') throw searchError('Invalid rule type');
      options.on = type === 'hash' ? 'HASH' : 'JSON';
    } else if (cursor.accept('prefix')) {
      const prefixes = listOf(cursor, 'PREFIX');
      options.prefixes = prefixes.length > 0 ? prefixes : [''];
    } else if (cursor.accept('language')) {
      const name = valueAfter(cursor, 'LANGUAGE');
      options.language = languageNamed(name) ?? '';
      if (!options.language) throw searchError(`Invalid language: ${excerptOf(name)}`);
    } else if (cursor.accept('score')) {
      options.score = toDouble(valueAfter(cursor, 'SCORE')) ?? -1;
      if (options.score < 0 || options.score > 1) throw searchError('Invalid score');
    } else if (cursor.accept('temporary')) {
      options.idleSecondsMax = toInteger(valueAfter(cursor, 'TEMPORARY')) ?? 0;
      if (options.idleSecondsMax < 1) throw badType('TEMPORARY');
    } else if (cursor.accept('filter')) options.filter = valueAfter(cursor, 'FILTER');
    else if (cursor.accept('language_field')) options.languageField = valueAfter(cursor, 'LANGUAGE_FIELD');
    else if (cursor.accept('score_field')) options.scoreField = valueAfter(cursor, 'SCORE_FIELD');
    else if (cursor.accept('payload_field')) options.payloadField = valueAfter(cursor, 'PAYLOAD_FIELD');
    else if (cursor.accept('stopwords')) options.stopWords = new Set(listOf(cursor, 'STOPWORDS').map(foldCase));
    else if (cursor.accept('indexall')) readIndexAll(cursor);
    else if (!WITHOUT_EFFECT.some((each) => cursor.accept(each))) {
      const flag = FLAGS.find((each) => cursor.accept(each.toLowerCase()));
      if (!flag) return options;
      options.flags = FLAGS.filter((each) => each === flag || options.flags.includes(each));
    }
  }
}

/** Every index here can list all of its documents quickly. */
function readIndexAll(cursor: ArgumentCursor): void {
  const choice = valueAfter(cursor, 'INDEXALL');
  if (!/^(en|dis)able$/i.test(choice)) throw searchError('Invalid argument for `INDEXALL`, use ENABLE/DISABLE');
}

function readType(cursor: ArgumentCursor, name: Bytes): Field['type'] {
  if (cursor.remaining === 0) throw searchError(`Field \`${excerptOf(name)}\` does not have a type`);
  if (cursor.accept('vector')) throw unsupported('VECTOR fields');
  if (cursor.accept('geoshape')) throw unsupported('GEOSHAPE fields');
  const type = (['TAG', 'TEXT', 'NUMERIC', 'GEO'] as const).find((each) => cursor.accept(each.toLowerCase()));
  if (!type) throw searchError(`Invalid field type for field \`${excerptOf(name)}\``);
  return type;
}

/** The options without a value that each type takes, beside those that all take. */
const SWITCHES = {
  TAG: ['casesensitive', 'indexempty', 'withsuffixtrie'],
  TEXT: ['nostem', 'indexempty', 'withsuffixtrie'],
  NUMERIC: [],
  GEO: [],
};
const COMMON_SWITCHES = ['sortable', 'noindex', 'indexmissing'];

function readField(cursor: ArgumentCursor, position: number, on: Schema['on']): Field {
  if (position === FIELDS_MAX) throw searchError(`Schema is limited to ${FIELDS_MAX} fields`);
  if (cursor.remaining === 0) throw searchError('Fields arguments are missing');
  const identifier = cursor.next();
  const hasName = cursor.accept('as');
  if (hasName && cursor.remaining === 0) throw searchError('AS requires an argument');
  const name = hasName ? cursor.next() : identifier;
  const type = readType(cursor, name);

  const given = new Set<string>();
  let separator = on === 'HASH' ? ',' : '';
  let weight = 1;
  for (;;) {
    if (type === 'TAG' && cursor.accept('separator')) separator = readSeparator(cursor);
    else if (type === 'TEXT' && cursor.accept('weight')) weight = readWeight(cursor);
    else if (type === 'TEXT' && cursor.accept('phonetic')) throw unsupported('PHONETIC matching');
    else {
      const word = [...SWITCHES[type], ...COMMON_SWITCHES].find((each) => cursor.accept(each));
      if (!word) break;
      given.add(word);
      if (word === 'sortable' && cursor.accept('unf')) given.add('unf');
    }
  }
  if (given.has('noindex') && given.has('indexmissing'))
    throw searchError(`Field \`${excerptOf(name)}\` cannot be defined with both \`NOINDEX\` and \`INDEXMISSING\``);

  const isSortable = given.has('sortable');
  const isCaseSensitive = given.has('casesensitive');
  const base = {
    position,
    identifier,
    name,
    isSortable,
    isUnnormalized: isSortable && (given.has('unf') || isCaseSensitive || type === 'NUMERIC' || on === 'JSON'),
    isIndexed: !given.has('noindex'),
    indexesMissing: given.has('indexmissing'),
  };
  const ofTerms = { indexesEmpty: given.has('indexempty'), hasSuffixTrie: given.has('withsuffixtrie') };
  if (type === 'TAG') return { type, ...base, ...ofTerms, separator, isCaseSensitive };
  if (type === 'TEXT') return { type, ...base, ...ofTerms, weight, isStemmed: !given.has('nostem') };
  return { type, ...base };
}

function readSeparator(cursor: ArgumentCursor): Bytes {
  if (cursor.remaining === 0) throw searchError('SEPARATOR requires an argument');
  const separator = cursor.next();
  if (separator.length === 1) return separator;
  throw searchError(`Tag separator must be a single character. Got \`${excerptOf(separator)}\``);
}

function readWeight(cursor: ArgumentCursor): number {
  const weight = toDouble(valueAfter(cursor, 'weight'));
  if (weight === undefined || weight < 0 || weight === Infinity) throw badType('weight');
  return weight;
}

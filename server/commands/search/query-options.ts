// The options that tell how a query is read. FT.SEARCH and FT.AGGREGATE share them.

import { willLookUp } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Words } from '../../structures/search/aggregate/index.js';
import type { QueryOptions } from '../../structures/search/query/builder.js';
import { excerptOf, QueryError, unsupported } from '../../structures/search/query/errors.js';
import type { Dialect } from '../../structures/search/query/lexer.js';
import { languageNamed } from '../../structures/search/stemming.js';

export type ReadQueryOptions = { -readonly [Name in keyof QueryOptions]: QueryOptions[Name] };

export function defaultQueryOptions(): ReadQueryOptions {
  return { dialect: 1 };
}

/** Reads one of them into `options`, if the next word starts one. */
export function readQueryOption(words: Words, options: ReadQueryOptions): boolean {
  if (words.accept('dialect')) options.dialect = readDialect(words);
  else if (words.accept('params')) readParameters(words, options);
  else if (words.accept('verbatim')) options.isVerbatim = true;
  else if (words.accept('nostopwords')) options.keepsStopWords = true;
  else if (words.accept('inorder')) options.inOrder = true;
  else if (words.accept('infields')) options.inFields = words.counted('INFIELDS');
  else if (words.accept('slop')) {
    const slop = words.integer('SLOP', -1);
    options.slop = slop < 0 ? undefined : slop;
  } else if (words.accept('language')) {
    const name = words.next('LANGUAGE');
    options.language = languageNamed(name);
    if (!options.language) throw new QueryError('No such language');
  } else if (words.accept('timeout')) {
    // A search is never cut short, so there is nothing to do with the time.
    if (words.remaining === 0) throw new QueryError('Need argument for TIMEOUT');
    if (!/^\d+$/.test(words.next('TIMEOUT'))) throw new QueryError('TIMEOUT requires a non negative integer');
  } else if (words.accept('format')) {
    const format = words.next('FORMAT');
    if (format.toLowerCase() !== 'string') throw unsupported(`FORMAT ${excerptOf(format)}`);
  } else return false;
  return true;
}

export function readScorer(words: Words): 'BM25STD' | 'DOCSCORE' {
  const name = words.next('SCORER');
  if (name !== 'BM25STD' && name !== 'DOCSCORE') throw unsupported(`SCORER ${excerptOf(name)}`);
  return name;
}

function readDialect(words: Words): Dialect {
  if (words.remaining === 0) throw new QueryError('Need an argument for DIALECT');
  const dialect = words.next('DIALECT');
  if (dialect === '1' || dialect === '2') return dialect === '1' ? 1 : 2;
  if (dialect === '3' || dialect === '4') throw unsupported(`DIALECT ${dialect}`);
  throw new QueryError('DIALECT requires a non negative integer >=1 and <= 4');
}

function readParameters(words: Words, options: ReadQueryOptions): void {
  const pairs = words.counted('PARAMS');
  if (options.parameters) throw new QueryError('Multiple PARAMS are not allowed. Parameters can be defined only once');
  if (pairs.length === 0 || pairs.length % 2 === 1)
    throw new QueryError('Parameters must be specified in PARAM VALUE pairs');
  const parameters = new Map<Bytes, Bytes>();
  for (let at = 0; at < pairs.length; at += 2) {
    willLookUp(pairs[at]);
    if (parameters.has(pairs[at])) throw new QueryError(`Duplicate parameter \`${excerptOf(pairs[at])}\``);
    parameters.set(pairs[at], pairs[at + 1]);
  }
  options.parameters = parameters;
}

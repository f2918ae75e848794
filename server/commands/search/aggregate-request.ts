// FT.AGGREGATE's arguments, read against an index's schema.

import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import { STEP_NS, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { HASH } from '../../structures/hash.js';
import { JSON_DOCUMENT } from '../../structures/json/index.js';
import {
  type AggregatePlan,
  type Clause,
  isRandom,
  planAggregate,
  readClause,
  type Source,
  Words,
} from '../../structures/search/aggregate/index.js';
import type { IndexedDocument } from '../../structures/search/document.js';
import { ExpressionError } from '../../structures/search/expression/index.js';
import { type Condition, type TextCondition, wantedWordsOf } from '../../structures/search/query/condition.js';
import { QueryError } from '../../structures/search/query/errors.js';
import { nanosecondsToMatch, nextPosition } from '../../structures/search/query/matches.js';
import { parseQuery } from '../../structures/search/query/parser.js';
import { bm25Of, DOCUMENT_SCORE } from '../../structures/search/query/scoring.js';
import type { ReadonlySearchIndex } from '../../structures/search/readonly-index.js';
import type { Schema } from '../../structures/search/schema.js';
import { defaultQueryOptions, type ReadQueryOptions, readQueryOption, readScorer } from './query-options.js';

/** RediSearch's defaults. A longer idle time is cut to this one. */
const ROWS_PER_READ = 1000;
const IDLE_MS_MAX = 300_000;

export interface CursorOptions {
  rowsPerRead: number;
  idleMsMax: number;
}

export interface AggregateRequest {
  readonly schema: Schema;
  readonly condition: Condition;
  readonly plan: AggregatePlan;
  /** Whether `@__score` depends on the other documents in the index. Any other score is the document's own. */
  readonly usesBm25: boolean;
  readonly cursor: CursorOptions | undefined;
}

/** All that can be read without the schema. */
interface Written {
  readonly options: ReadQueryOptions;
  readonly clauses: Clause[];
  addsScores: boolean;
  scoresWords: boolean;
  cursor: CursorOptions | undefined;
}

function readArguments(args: Args): Written {
  willWork(args.length * 20 * STEP_NS);
  // Errors count positions from the query.
  const words = new Words(args.slice(2), 1);
  const options = defaultQueryOptions();
  const written: Written = { options, clauses: [], addsScores: false, scoresWords: true, cursor: undefined };
  while (words.remaining > 0) {
    if (readClause(words, written.clauses) || readQueryOption(words, options)) continue;
    if (words.accept('withcursor')) written.cursor = readCursorOptions(words);
    else if (words.accept('addscores')) written.addsScores = true;
    else if (words.accept('scorer')) written.scoresWords = readScorer(words) === 'BM25STD';
    // The total is always exact, which also answers a request that asks for less.
    else if (!words.accept('withcount') && !words.accept('withoutcount')) throw words.unknown('<main>');
  }
  return written;
}

function readCursorOptions(words: Words): CursorOptions {
  const cursor = { rowsPerRead: ROWS_PER_READ, idleMsMax: IDLE_MS_MAX };
  for (;;) {
    if (words.accept('count')) cursor.rowsPerRead = words.integer('COUNT', 1);
    else if (words.accept('maxidle')) cursor.idleMsMax = Math.min(words.integer('MAXIDLE', 1), IDLE_MS_MAX);
    else return cursor;
  }
}

/** `args` is the whole command. It throws what `asSearchErrors` turns into replies. */
export function parseAggregate(args: Args, schema: Schema): AggregateRequest {
  const { options, clauses, addsScores, scoresWords, cursor } = readArguments(args);
  const condition = parseQuery(args[2], schema, options);
  const wanted = wantedWordsOf(condition);
  const plan = planAggregate(clauses, schema, {
    addsScores,
    parameters: options.parameters ?? new Map(),
    matchedTerms: () => (row) => row.document && matchedWordsOf(row.document, wanted),
  });
  return { schema, condition, plan, usesBm25: scoresWords && wanted.length > 0 && plan.reads.has('index'), cursor };
}

/** The first word of the document that meets each of the conditions, as it is indexed. */
function matchedWordsOf(document: IndexedDocument, wanted: readonly TextCondition[]): Bytes[] {
  const found = new Set<Bytes>();
  for (const condition of wanted) {
    const { fixed, perWord } = nanosecondsToMatch(condition);
    willWork(fixed + perWord * document.wordCount);
    for (const field of condition.fields) {
      const position = nextPosition(condition, document, field, 0);
      if (position >= 0) found.add(document.words(field)[position]);
    }
  }
  return [...found];
}

/** For the command's `unwatchable`. Arguments that are wrong are left for the handler to refuse. */
export function whyUnwatchable(args: Args): string | undefined {
  try {
    const { cursor, clauses } = readArguments(args);
    return cursor ? 'opens a cursor' : isRandom(clauses) ? 'is random' : undefined;
  } catch (error) {
    if (error instanceof ExpressionError || error instanceof QueryError) return undefined;
    throw error;
  }
}

/** For a plan in which no score depends on other documents. */
export function sourceOfKeys({ db, random }: Context): Source {
  return {
    hash: (key) => db.read(key, HASH),
    json: (key) => db.read(key, JSON_DOCUMENT)?.root,
    score: DOCUMENT_SCORE,
    random,
  };
}

/** It holds for the data as they are now. */
export function sourceOf(context: Context, request: AggregateRequest, index: ReadonlySearchIndex): Source {
  const source = sourceOfKeys(context);
  return request.usesBm25 ? { ...source, score: bm25Of(index, request.condition) } : source;
}

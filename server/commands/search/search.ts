// FT.SEARCH and FT.EXPLAIN.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Tally } from '../../core/query-shape.js';
import type { Args } from '../../protocol/arguments.js';
import type { Reply } from '../../protocol/reply.js';
import { excerptOf, searchError } from '../../store/indexes/errors.js';
import type { Interest } from '../../store/selection.js';
import type { Bytes } from '../../structures/bytes.js';
import { explain } from '../../structures/search/query/explain.js';
import { type Order, orderByField, orderByScore, type Ranked } from '../../structures/search/query/order.js';
import { bm25Of, DOCUMENT_SCORE, type Scorer } from '../../structures/search/query/scoring.js';
import { windowOf } from '../../structures/search/query/window.js';
import type { ReadonlySearchIndex } from '../../structures/search/readonly-index.js';
import { demandPrefixes, openIndex } from './access.js';
import { asSearchErrors, withSearchErrors } from './errors.js';
import { dependOnAllText, dependOnMatches, IN_VALUES, inPage } from './interests.js';
import { rowReply, searchReply } from './search-reply.js';
import { parseSearch, type SearchRequest } from './search-request.js';
import { SearchTally } from './search-tally.js';

/** Under `usesBm25` it holds only until the next write to the index. */
function scorerOf({ usesBm25, condition }: SearchRequest, index: ReadonlySearchIndex): Scorer {
  return usesBm25 ? bm25Of(index, condition) : DOCUMENT_SCORE;
}

function orderOf({ sortBy }: SearchRequest, scorer: Scorer): Order {
  return sortBy ? orderByField(sortBy) : orderByScore(scorer);
}

/** Whether the reply follows from BM25's scores, and so from every document of the index. */
function showsBm25({ usesBm25, sortBy, withScores, count }: SearchRequest): boolean {
  return usesBm25 && count > 0 && (!sortBy || withScores);
}

/** Tells a view which documents this run depends on. It learns of the rows' keys separately, as they are read. */
function declare(context: Context, args: Args, request: SearchRequest, page: Interest | undefined): void {
  dependOnMatches(context, args.slice(2), request, page && !showsBm25(request) ? page : IN_VALUES);
  if (showsBm25(request)) dependOnAllText(context, request.schema);
}

function openTally(context: Context, args: Args): Tally | undefined {
  const index = openIndex(context, args);
  const request = parseSearch(args, index.schema);
  return showsBm25(request) ? undefined : new SearchTally(args[1], index, request, orderOf(request, DOCUMENT_SCORE));
}

function search(context: Context, args: Args): Reply {
  const index = openIndex(context, args);
  const request = parseSearch(args, index.schema);
  const scorer = scorerOf(request, index);
  const order = orderOf(request, scorer);
  let rows: readonly Ranked[] | undefined;
  let total: number;
  try {
    ({ total, rows } = windowOf(index, request.condition, order, request));
  } finally {
    // A run that a limit has stopped needs dependencies too, since a later write may let the next run finish.
    if (context.store.transaction.reads) declare(context, args, request, rows && inPage(order, rows));
  }
  const replies = rows.map(({ document }) =>
    rowReply(request, context.db, document, request.withScores ? scorer(document) : undefined),
  );
  return searchReply(total, replies);
}

function explanation(context: Context, args: Args): Bytes {
  // Only the definition is needed, so an index that is being built or spans a cluster's groups will do.
  const schema = context.db.indexes.catalog.target(args[1])?.entry.reader.schema;
  if (!schema) throw searchError(`No such index ${excerptOf(args[1])}`);
  demandPrefixes(context, args, schema, 'read');
  return explain(parseSearch(args, schema).condition, schema);
}

const QUERY_OPTIONS = '[PARAMS count name value [name value ...]] [DIALECT dialect]';
const EXPLAINS = {
  flags: ['readonly'],
  checksPrefixes: true,
  syntax: `index query [VERBATIM] [NOSTOPWORDS] [LANGUAGE language] ${QUERY_OPTIONS}`,
  unwatchable: 'describes a query, not data',
} as const;

export const queryCommands: readonly CommandSpec[] = [
  {
    name: 'ft.search',
    summary: 'Counts the documents that match a query, and gives a page of them in order.',
    syntax: [
      'index query [NOCONTENT] [VERBATIM] [NOSTOPWORDS] [WITHSCORES] [WITHPAYLOADS] [WITHSORTKEYS]',
      '[FILTER field min max] [GEOFILTER field longitude latitude radius <M | KM | MI | FT>]',
      '[INKEYS count name [name ...]] [INFIELDS count field [field ...]] [RETURN count [field ...]]',
      '[HIGHLIGHT [FIELDS count field [field ...]] [TAGS open close]] [SLOP slop] [INORDER] [LANGUAGE language]',
      `[SCORER scorer] [SORTBY field [ASC | DESC]] [LIMIT offset count] ${QUERY_OPTIONS}`,
    ].join(' '),
    flags: ['readonly'],
    searches: (args) => args[1],
    shape: (args) => ({ kind: 'tally', open: (context) => withSearchErrors(() => openTally(context, args)) }),
    run: asSearchErrors(search),
  },
  {
    name: 'ft.explain',
    summary: 'Shows how a query is read.',
    returns: 'string',
    ...EXPLAINS,
    run: asSearchErrors(explanation),
  },
  {
    name: 'ft.explaincli',
    summary: 'Shows how a query is read, as a list of lines.',
    returns: 'string[]',
    ...EXPLAINS,
    run: asSearchErrors((context, args) => explanation(context, args).split('\n')),
  },
];

// FT.SEARCH and FT.EXPLAIN.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import type { Reply } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { explain } from '../../structures/search/query/explain.js';
import { type Order, orderByField, orderByScore } from '../../structures/search/query/order.js';
import { bm25Of, DOCUMENT_SCORE, type Scorer } from '../../structures/search/query/scoring.js';
import { windowOf } from '../../structures/search/query/window.js';
import type { ReadonlySearchIndex } from '../../structures/search/readonly-index.js';
import { openIndex } from './access.js';
import { asSearchErrors } from './errors.js';
import { rowReply, searchReply } from './search-reply.js';
import { parseSearch, type SearchRequest } from './search-request.js';

/** Under `usesBm25` it holds only until the next write to the index. */
export function scorerOf({ usesBm25, condition }: SearchRequest, index: ReadonlySearchIndex): Scorer {
  return usesBm25 ? bm25Of(index, condition) : DOCUMENT_SCORE;
}

export function orderOf({ sortBy }: SearchRequest, scorer: Scorer): Order {
  return sortBy ? orderByField(sortBy) : orderByScore(scorer);
}

function search(context: Context, args: Args): Reply {
  const index = openIndex(context, args);
  const request = parseSearch(args, index.schema);
  const scorer = scorerOf(request, index);
  const { total, rows } = windowOf(index, request.condition, orderOf(request, scorer), request);
  const replies = rows.map(({ document }) =>
    rowReply(request, context.db, document, request.withScores ? scorer(document) : undefined),
  );
  return searchReply(total, replies);
}

function explanation(context: Context, args: Args): Bytes {
  const { schema } = openIndex(context, args);
  return explain(parseSearch(args, schema).condition, schema);
}

const QUERY_OPTIONS = '[PARAMS count name value [name value ...]] [DIALECT dialect]';
const ON_INDEX = { flags: ['readonly'], searches: (args: Args) => args[1] } as const;
const EXPLAINS = {
  ...ON_INDEX,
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
    ...ON_INDEX,
    unwatchable: 'is not kept live yet',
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

// Queries that bring their own way of reading a result, as those of `tidewatch/search` do.

import { TidewatchError } from '../protocol/errors.js';
import type { Query, Value } from '../protocol/values.js';

/** Whatever takes a query takes one of these too, and gives what `read` makes of each result. */
export interface TypedQuery<T> {
  readonly query: Query;
  /** Two that have equal queries and the same `form` read alike, so React need not watch anew. */
  readonly form: string;
  read(result: Value): T;
}

export type AnyQuery = Query | TypedQuery<unknown>;

export function isTyped(query: unknown): query is TypedQuery<unknown> {
  return typeof (query as TypedQuery<unknown> | undefined)?.read === 'function';
}

export function plainQueryOf(query: AnyQuery): Query {
  return isTyped(query) ? query.query : query;
}

/** An error stays as it is, and a result that cannot be read becomes one. */
export function readResult(query: AnyQuery, result: Value): unknown {
  try {
    return isTyped(query) && !(result instanceof TidewatchError) ? query.read(result) : result;
  } catch (cause) {
    return new TidewatchError('UNREADABLE', `the result cannot be read: ${cause}`, { cause });
  }
}

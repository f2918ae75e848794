// Queries that bring their own way of reading a result, as those of `tidewatch/search` do.

import { TidewatchError } from '../protocol/errors.js';
import type { Query, Value } from '../protocol/values.js';
import type { WatchState } from '../watches/subscription.js';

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

/** Turns the states of the plain query into this one's. The same state gives the same object, and so does the same value. */
export function stateReaderOf(query: AnyQuery): (state: WatchState<Value>) => WatchState<unknown> {
  let given: WatchState<Value> | undefined;
  let value: unknown;
  let made: WatchState<unknown>;
  return (state) => {
    if (!isTyped(query) || state.value === undefined) return state;
    if (state.value !== given?.value) value = readResult(query, state.value);
    if (state !== given)
      made = value instanceof TidewatchError ? { status: 'failed', error: value } : { ...state, value };
    given = state;
    return Object.freeze(made);
  };
}

// What a query returns, from its command's entry in the table. A command without one gives a `Value`.
// Strings are typed as text. One that is not valid UTF-8 arrives as a Uint8Array all the same.

import type { Query, Value } from '../protocol/values.js';
import type { Results } from './table.js';
import type { AnyQuery, TypedQuery } from './typed.js';

/** The type of a query's result: `ResultOf<['GET', string]>` is `string | null`. */
export type ResultOf<Q extends AnyQuery> =
  Q extends TypedQuery<infer T>
    ? T
    : Q extends readonly [infer Name extends string, ...infer Args extends Query]
      ? Uppercase<Name> extends infer Known extends keyof Results<Args>
        ? Results<Args>[Known]
        : Value
      : Value;

export type ResultsOf<Queries extends readonly AnyQuery[]> = { -readonly [I in keyof Queries]: ResultOf<Queries[I]> };

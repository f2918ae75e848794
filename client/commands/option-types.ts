// Types that choose a result by a command's options. `Args` are the arguments after the name. Where only the running
// program knows whether an option is given, the result is either.

import type { Query } from '../protocol/values.js';

type Drop<Args extends Query, Count extends number, Dropped extends unknown[] = []> = Dropped['length'] extends Count
  ? Args
  : Args extends readonly [unknown, ...infer Rest extends Query]
    ? Drop<Rest, Count, [...Dropped, unknown]>
    : Args;

type HasAny<Args extends Query> = Args extends readonly []
  ? false
  : Args extends readonly [unknown, ...unknown[]]
    ? true
    : boolean;

type Has<Args extends Query, Word extends string> = Args extends readonly [infer First, ...infer Rest extends Query]
  ? First extends string
    ? Uppercase<First> extends Word
      ? true
      : Has<Rest, Word>
    : Has<Rest, Word>
  : HasAny<Args>;

type If<Condition extends boolean, Then, Else> = Condition extends true ? Then : Else;

/** For an option that is the only thing that can follow the first `Count` arguments. */
export type IfMoreThan<Args extends Query, Count extends number, Then, Else> = If<
  HasAny<Drop<Args, Count>>,
  Then,
  Else
>;

/** For a keyword that can stand anywhere after the first `Count` arguments. */
export type IfKeyword<Args extends Query, Count extends number, Word extends string, Then, Else> = If<
  Has<Drop<Args, Count>, Word>,
  Then,
  Else
>;

type IsJsonPath<Path> = Path extends '$' | `$.${string}` | `$[${string}` ? true : string extends Path ? boolean : false;

/** For a path that stands after the first `Count` arguments. JSONPath gives an array of results, and a legacy path one. */
export type IfJsonPath<Args extends Query, Count extends number, Then, Else> = If<IsJsonPath<Args[Count]>, Then, Else>;

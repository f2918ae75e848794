// `tidewatch/search`: typed searches and aggregates, for any client's `command` and `watch`, and for `useWatch`.
//
//   indexes       an index, and its searches
//   fields        the description of an index's fields
//   aggregate     pipelines, their reducers and their cursors
//   conditions    what to look for
//   syntax        how values get into a query as parameters, and never as syntax
//   results       how a reply becomes rows

export type { TypedQuery } from '../commands/typed.js';
export type { Aggregate, AggregateResult } from './aggregate.js';
export {
  and,
  type Bounds,
  type Circle,
  type Condition,
  missing,
  near,
  not,
  or,
  range,
  syntax,
  tag,
  type WordsOptions,
  words,
} from './conditions.js';
export { type Expression, expression, numeric } from './expressions.js';
export type { Field, FieldOptions, Fields, FieldType, Use } from './fields.js';
export {
  hashIndex,
  type IndexDescription,
  jsonIndex,
  type SearchIndex,
  type SearchOptions,
  type SearchResult,
  type SearchRow,
} from './indexes.js';
export { avg, count, countDistinct, first, list, max, min, quantile, type Reducer, stddev, sum } from './reducers.js';

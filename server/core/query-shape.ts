import type { JsonTree } from '../protocol/json.js';
import type { Database } from '../store/database.js';
import type { DocumentChange } from '../store/document-change.js';
import type { Bytes } from '../structures/bytes.js';
import type { JsonValue } from '../structures/json/value.js';
import type { ScoredMember } from '../structures/score-tree.js';
import type { IndexedDocument } from '../structures/search/document.js';
import type { Condition } from '../structures/search/query/condition.js';
import type { Schema } from '../structures/search/schema.js';
import type { SortedWindow } from '../structures/sorted-range.js';
import type { IdRange } from '../structures/stream/index.js';
import type { Context } from './context.js';

/** What a read asks for, where a view can keep its rows in proportion to each change and need not run it again. */
export type QueryShape =
  WindowShape | ListRangeShape | SortedRowsShape | ElementsShape | StreamRangeShape | TallyShape | JsonTextShape;

/** The compact text of a JSON value. */
export interface JsonTextShape {
  readonly kind: 'json-text';
  /** Whether selecting takes a few steps, however large the document is. */
  readonly isSingular: boolean;
  /** Undefined where the reply is null. Throws what the handler would. */
  select(db: Database): JsonValue | undefined;
}

export interface WindowShape {
  readonly kind: 'window';
  readonly key: Bytes;
  readonly window: SortedWindow;
  readonly withScores: boolean;
}

export interface ListRangeShape {
  readonly kind: 'list-range';
  readonly key: Bytes;
  readonly start: number;
  readonly stop: number;
}

/** All of a hash, or all of a set. */
export interface ElementsShape {
  readonly kind: 'elements';
  readonly key: Bytes;
  readonly typeName: 'hash' | 'set';
}

/**
 * A result with at most one row for each name, such as a field, a member or a key, in the order of a sorted set. When a
 * commit touches the command's dependencies, the rows of the names that it changed are asked for again.
 */
export interface SortedRowsShape {
  readonly kind: 'sorted-rows';
  readonly withScores: boolean;
  /** Throws what the handler would. */
  open(db: Database): RowReader;
}

export interface RowReader {
  /** Where this differs from the last reader's, any row may have changed. */
  readonly plan?: string;
  /** Each name that may have a row, once. */
  names(): Iterable<Bytes>;
  rowOf(name: Bytes): ScoredMember | undefined;
}

/** The first entries of a stream in a range of ids, or the last ones in reverse. */
export interface StreamRangeShape {
  readonly kind: 'stream-range';
  readonly key: Bytes;
  readonly range: IdRange;
  readonly reverse: boolean;
  /** Infinity for all. */
  readonly count: number;
}

/** A result over the documents of a search index, which follows from adding those that come and removing those that go. */
export interface TallyShape {
  readonly kind: 'tally';
  /** Undefined where this one must be run again for each change. Throws what the handler would. */
  open(context: Context): Tally | undefined;
}

export interface Tally {
  readonly schema: Schema;
  readonly condition: Condition;
  /** About how many documents it would read to open again, and about the memory that it takes beside its result. */
  readonly matchCount: number;
  readonly heldBytes: number;
  /** Whether a write to a document that matches before and after needs to be applied. It must be quick. */
  cares(before: IndexedDocument, after: IndexedDocument): boolean;
  /**
   * Takes the changes in order, up to the data that `context` shows, and returns the result's rows. They may include
   * changes that do not concern it. After a throw it is of no further use.
   */
  advance(context: Context, changes: readonly DocumentChange[]): JsonTree[];
}

/** For rows without scores, which are sorted by their text. */
export function textRow(text: Bytes | undefined): ScoredMember | undefined {
  return text === undefined ? undefined : { member: text, score: 0 };
}

import type { Bytes } from '../structures/bytes.js';
import type { SortedWindow } from '../structures/sorted-range.js';
import type { IdRange } from '../structures/stream/index.js';

/** What a read asks for, where a view can follow that in proportion to each change and need not run it again. */
export type QueryShape = WindowShape | RankShape | ElementsShape | LookupShape | StreamRangeShape;

export interface WindowShape {
  readonly kind: 'window';
  readonly key: Bytes;
  readonly window: SortedWindow;
  readonly withScores: boolean;
}

export interface RankShape {
  readonly kind: 'rank';
  readonly key: Bytes;
  readonly member: Bytes;
  readonly reverse: boolean;
  readonly withScore: boolean;
}

/** All of a hash, or all of a set. */
export interface ElementsShape {
  readonly kind: 'elements';
  readonly key: Bytes;
  readonly typeName: 'hash' | 'set';
}

/** A read that depends only on some fields or members of one collection, as HGET and ZSCORE do. */
export interface LookupShape {
  readonly kind: 'lookup';
  readonly key: Bytes;
  readonly elements: readonly Bytes[];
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

/** For a command that takes a key and then elements. */
export function lookupShape([, key, ...elements]: readonly Bytes[]): LookupShape {
  return { kind: 'lookup', key, elements };
}

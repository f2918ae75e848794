// The functions of REDUCE, and their arguments.

import type { Bytes } from '../../bytes.js';
import { ExpressionError, excerptOf } from '../expression/value.js';
import {
  type Accumulator,
  Average,
  Count,
  Deviation,
  DistinctCount,
  DistinctList,
  Extreme,
  FirstValue,
  Quantile,
  RandomSample,
  type ReversibleAccumulator,
  Sum,
} from './accumulators.js';
import { Words } from './words.js';

export interface Reducer {
  start(random: () => number): Accumulator;
  /** Absent where the value depends on the order of the rows. */
  readonly startReversible?: () => ReversibleAccumulator;
}

/** `column` reads the next word as the name of a property. */
type ReducerParser = (column: () => number, words: Words) => Reducer;

const SAMPLE_SIZE_MAX = 1000;

function reversible(start: () => ReversibleAccumulator): Reducer {
  return { start, startReversible: start };
}

function ofColumn(Kind: new (column: number) => ReversibleAccumulator): ReducerParser {
  return (readColumn) => {
    const column = readColumn();
    return reversible(() => new Kind(column));
  };
}

function extreme(isLeast: boolean): ReducerParser {
  return (readColumn) => {
    const column = readColumn();
    return {
      start: () => new Extreme(column, isLeast),
      startReversible: () => (isLeast ? new Quantile(column, 0, Infinity) : new Quantile(column, 1, -Infinity)),
    };
  };
}

const PARSERS = new Map<string, ReducerParser>(
  Object.entries<ReducerParser>({
    count(_, words) {
      if (words.remaining > 0) throw new ExpressionError('Count accepts 0 values only');
      return reversible(() => new Count());
    },
    sum: ofColumn(Sum),
    avg: ofColumn(Average),
    stddev: ofColumn(Deviation),
    min: extreme(true),
    max: extreme(false),
    count_distinct: ofColumn(DistinctCount),
    count_distinctish: ofColumn(DistinctCount),
    tolist: ofColumn(DistinctList),
    quantile(readColumn, words) {
      const [column, fraction] = [readColumn(), words.number('QUANTILE')];
      if (fraction < 0 || fraction > 1) throw new ExpressionError('Percentage must be between 0.0 and 1.0');
      // The result is exact, so the resolution of RediSearch's estimate changes nothing.
      if (words.remaining > 0) words.integer('<resolution>', 1);
      return reversible(() => new Quantile(column, fraction, Number.NaN));
    },
    first_value(readColumn, words) {
      const column = readColumn();
      const by = words.accept('by') ? readColumn() : undefined;
      const isDescending = by !== undefined && !words.accept('asc') && words.accept('desc');
      return { start: () => new FirstValue(column, by, isDescending) };
    },
    collect() {
      throw new ExpressionError('ERR the reducer COLLECT is not supported');
    },
    random_sample(readColumn, words) {
      const [column, size] = [readColumn(), words.integer('<sample size>')];
      if (size > SAMPLE_SIZE_MAX) throw new ExpressionError('Sample size too large');
      return { start: (random) => new RandomSample(column, size, random) };
    },
  }),
);

export function isRandomReducer(name: Bytes): boolean {
  return name.toLowerCase() === 'random_sample';
}

export function parseReducer(name: Bytes, args: readonly Bytes[], columnOf: (property: Bytes) => number): Reducer {
  const parse = PARSERS.get(name.toLowerCase());
  if (!parse) throw new ExpressionError(`No such reducer: ${excerptOf(name)}`);
  const words = new Words(args);
  const reducer = parse(() => {
    if (words.remaining === 0) throw new ExpressionError(`Missing arguments for ${name}`);
    return columnOf(words.next(name).replace(/^@/, ''));
  }, words);
  if (words.remaining > 0) throw words.unknown(name);
  return reducer;
}

// Functions on timestamps, which are seconds since 1970 in UTC. Each gives null for what is no time.

import { BYTE_NS, willWork } from '../../allowance.js';
import { type ExpressionFunction, type FunctionTable, textArgument } from './function.js';
import { DAY_SECONDS, dayOfYear, formatTime, parseTime } from './time-formats.js';
import { numberOf, type Value } from './value.js';

/** A longer format gives null, as a longer result does in RediSearch. */
const FORMAT_BYTES_MAX = 1024;
const FORMAT_BYTE_NS = 500;

function dateOf(value: Value): Date | undefined {
  const date = new Date(Math.trunc(numberOf(value) ?? Number.NaN) * 1000);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

function ofDate(part: (date: Date) => number): ExpressionFunction {
  return {
    arity: [1, 1],
    run([value]) {
      const date = dateOf(value);
      return date && date.getTime() >= 0 ? part(date) : null;
    },
  };
}

function startOf(seconds: number): ExpressionFunction {
  return ofDate((date) => Math.floor(date.getTime() / 1000 / seconds) * seconds);
}

export const TIME_FUNCTIONS: FunctionTable = {
  minute: startOf(60),
  hour: startOf(3600),
  day: startOf(DAY_SECONDS),
  month: ofDate((date) => Date.UTC(date.getUTCFullYear(), date.getUTCMonth()) / 1000),
  dayofweek: ofDate((date) => date.getUTCDay()),
  dayofmonth: ofDate((date) => date.getUTCDate()),
  dayofyear: ofDate(dayOfYear),
  monthofyear: ofDate((date) => date.getUTCMonth()),
  year: ofDate((date) => date.getUTCFullYear()),
  timefmt: {
    arity: [1, 2],
    run(values, name) {
      const format = values.length > 1 ? textArgument(values, 1, name) : '%FT%TZ';
      const date = dateOf(values[0]);
      if (!date || format.length > FORMAT_BYTES_MAX) return null;
      willWork(format.length * FORMAT_BYTE_NS);
      return formatTime(date, format) || null;
    },
  },
  parsetime: {
    arity: [2, 2],
    run(values, name) {
      const [text, format] = [textArgument(values, 0, name), textArgument(values, 1, name)];
      if (format.length > FORMAT_BYTES_MAX) return null;
      willWork(format.length * FORMAT_BYTE_NS + text.length * BYTE_NS);
      return parseTime(text, format) ?? null;
    },
  },
};

// INCREX: an increment within bounds, which can also give the key a deadline. It is logged as the SET of its result.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { NOT_A_FLOAT, NOT_AN_INTEGER, SYNTAX_ERROR } from '../../protocol/errors.js';
import { INT64_MAX, INT64_MIN, parseInt64 } from '../../protocol/numbers.js';
import { ByProtocol, Double, type Reply, ReplyError } from '../../protocol/reply.js';
import { type Bytes, flatCopy } from '../../structures/bytes.js';
import {
  compareLongDoubles,
  type Finite,
  formatLongDouble,
  LONG_DOUBLE_MAX,
  negated,
  parseLongDouble,
  sumOfLongDoubles,
} from '../long-double.js';
import { readNumeral } from './increments.js';
import { deadlineOf, LIFETIME_SYNTAX, type Lifetime, readLifetime } from './lifetime.js';

interface Arithmetic<T> {
  readonly event: string;
  readonly min: T;
  readonly max: T;
  readonly zero: T;
  /** `name` says what the text is, where it is an argument. */
  parse(text: Bytes, name?: 'Increment' | 'LBOUND' | 'UBOUND'): T;
  /** These two give undefined where the result is out of range. */
  add(a: T, b: T): T | undefined;
  subtract(a: T, b: T): T | undefined;
  isBelow(a: T, b: T): boolean;
  readonly hugeIncrement: ReplyError;
  textOf(value: T): Bytes;
  replyOf(value: T): Reply;
}

const inRange = (value: bigint): bigint | undefined => (value >= INT64_MIN && value <= INT64_MAX ? value : undefined);

const INTEGERS: Arithmetic<bigint> = {
  event: 'incrby',
  min: INT64_MIN,
  max: INT64_MAX,
  zero: 0n,
  parse: (text, name) =>
    parseInt64(text, name ? new ReplyError(`${name} is not an integer or out of range`) : NOT_AN_INTEGER),
  add: (a, b) => inRange(a + b),
  subtract: (a, b) => inRange(a - b),
  isBelow: (a, b) => a < b,
  hugeIncrement: new ReplyError('applied increment would overflow'),
  textOf: (value) => flatCopy(String(value)),
  replyOf: (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value),
};

const FLOATS: Arithmetic<Finite> = {
  event: 'incrbyfloat',
  min: negated(LONG_DOUBLE_MAX),
  max: LONG_DOUBLE_MAX,
  zero: { significand: 0n, exponent: 0 },
  parse(text, name) {
    const value = parseLongDouble(text, name ? new ReplyError(`${name} is not a valid float`) : NOT_A_FLOAT);
    if (value !== 'infinite') return value;
    if (name === 'LBOUND' || name === 'UBOUND') return text[0] === '-' ? FLOATS.min : FLOATS.max;
    throw new ReplyError(`${name ? 'BYFLOAT increment' : 'value'} cannot be Infinity`);
  },
  add: sumOfLongDoubles,
  subtract: (a, b) => sumOfLongDoubles(a, negated(b)),
  isBelow: (a, b) => compareLongDoubles(a, b) < 0,
  hugeIncrement: new ReplyError('applied increment would be Infinity'),
  textOf: formatLongDouble,
  replyOf(value) {
    const text = formatLongDouble(value);
    return new ByProtocol(text, new Double(Number(text)));
  },
};

interface Options {
  isFloat?: boolean;
  increment?: Bytes;
  lower?: Bytes;
  upper?: Bytes;
  saturates?: boolean;
  lifetime?: Lifetime;
  persists?: boolean;
  /** The lifetime is only for a key that has none. */
  sparesDeadline?: boolean;
}

function parseOptions(args: Args): Options {
  const options: Options = {};
  for (const cursor = new ArgumentCursor(args, 2); cursor.remaining > 0; ) {
    const keyword = cursor.keyword();
    if ((keyword === 'byint' || keyword === 'byfloat') && options.increment === undefined) {
      options.isFloat = keyword === 'byfloat';
      options.increment = cursor.next();
    } else if (keyword === 'lbound') options.lower = cursor.next();
    else if (keyword === 'ubound') options.upper = cursor.next();
    else if (keyword === 'saturate') options.saturates = true;
    else if (keyword === 'persist') options.persists = true;
    else if (keyword === 'enx') options.sparesDeadline = true;
    else options.lifetime = readLifetime(keyword, cursor, options.lifetime);
  }
  if (options.persists && (options.lifetime || options.sparesDeadline)) throw SYNTAX_ERROR;
  if (options.sparesDeadline && !options.lifetime) throw new ReplyError('ENX flag requires an expiration');
  return options;
}

function incrementWithin<T>(context: Context, key: Bytes, options: Options, numbers: Arithmetic<T>): Reply {
  const { db, now, logAs } = context;
  const increment = numbers.parse(options.increment ?? '1', 'Increment');
  const lower = options.lower === undefined ? numbers.min : numbers.parse(options.lower, 'LBOUND');
  const upper = options.upper === undefined ? numbers.max : numbers.parse(options.upper, 'UBOUND');
  if (numbers.isBelow(upper, lower)) throw new ReplyError("LBOUND can't be greater than UBOUND");
  const deadline = options.lifetime && deadlineOf(options.lifetime, now, 'increx');

  const before = numbers.parse(readNumeral(db, key));
  const sum = numbers.add(before, increment);
  const isLow = sum === undefined ? numbers.isBelow(increment, numbers.zero) : numbers.isBelow(sum, lower);
  const isWithin = sum !== undefined && !isLow && !numbers.isBelow(upper, sum);
  if (!isWithin && !options.saturates) return [before, numbers.zero].map(numbers.replyOf);
  const after = isWithin ? sum : isLow ? lower : upper;
  const applied = numbers.subtract(after, before);
  if (applied === undefined) throw numbers.hugeIncrement;

  const text = numbers.textOf(after);
  db.setKeepingDeadline(key, text, numbers.event);
  // A SET with a deadline of its own would drop the key's cost.
  logAs(['SET', key, text, 'KEEPTTL']);
  if (deadline !== undefined && !(options.sparesDeadline && db.deadlineOf(key) !== undefined)) {
    db.setDeadline(key, Number(deadline), 'expire');
    logAs(['PEXPIREAT', key, String(deadline)]);
  } else if (options.persists) {
    db.setDeadline(key, undefined, 'persist');
    logAs(['PERSIST', key]);
  }
  return [after, applied].map(numbers.replyOf);
}

export const increxCommand: CommandSpec = {
  name: 'increx',
  summary: 'Adds to a number within bounds, may set its deadline, and returns the result and what was added.',
  syntax: `key [BYFLOAT increment | BYINT increment] [LBOUND min] [UBOUND max] [SATURATE] [${LIFETIME_SYNTAX} | PERSIST] [ENX]`,
  returns: { BYFLOAT: '[value: double, added: double]', otherwise: '[value: int64, added: int64]' },
  flags: ['write', 'denyoom', 'fast'],
  keys: [keyAt(1, 'RW', 'access', 'update')],
  run(context, args) {
    const options = parseOptions(args);
    return options.isFloat
      ? incrementWithin(context, args[1], options, FLOATS)
      : incrementWithin(context, args[1], options, INTEGERS);
  },
};

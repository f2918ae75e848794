// The commands that edit numbers, booleans and strings.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import { INT64_MAX, INT64_MIN } from '../../protocol/numbers.js';
import { ByProtocol, type Reply, ReplyError } from '../../protocol/reply.js';
import { BYTE_NS, willAllocate, willWork } from '../../structures/allowance.js';
import { type Bytes, flatCopy } from '../../structures/bytes.js';
import { compilePath, doubleOf, isNumber, JsonArray, parseJson, printJson } from '../../structures/json/index.js';
import { checkWeight } from '../../structures/json/limits.js';
import { pathTextOf } from '../../structures/json/locations.js';
import { floatOf, integerOf, isInteger, type JsonNumber } from '../../structures/json/value.js';
import { editMatches, GROWS_DOCUMENT, replyOf } from './editing.js';
import { wrongKind } from './errors.js';
import { checkCount, pathOf } from './reading.js';
import { replyOfNumber } from './replies.js';

const OVERFLOW = new ReplyError('numeric overflow');
const NOT_A_NUMBER = new ReplyError('result is not a number');

interface Operation {
  /** Undefined where the result is no integer of 64 bits. */
  ofIntegers(a: bigint, b: bigint): bigint | undefined;
  ofFloats(a: number, b: number): number;
  /** Its last digit depends on the release of V8, so the effect holds the results. */
  readonly isInexact?: boolean;
}

const ADDITION: Operation = { ofIntegers: (a, b) => a + b, ofFloats: (a, b) => a + b };
const MULTIPLICATION: Operation = { ofIntegers: (a, b) => a * b, ofFloats: (a, b) => a * b };
const POWER: Operation = {
  // Any base but 0, 1 and -1 overflows before 64.
  ofIntegers: (a, b) => (b < 0n ? undefined : a ** (b > 64n ? 64n + (b % 2n) : b)),
  ofFloats: (a, b) => a ** b,
  isInexact: true,
};

function calculate({ ofIntegers, ofFloats }: Operation, a: JsonNumber, b: JsonNumber): JsonNumber {
  if (isInteger(a) && isInteger(b) && a <= INT64_MAX && b <= INT64_MAX) {
    const result = ofIntegers(BigInt(a), BigInt(b));
    if (result === undefined || result < INT64_MIN || result > INT64_MAX) throw OVERFLOW;
    return integerOf(result);
  }
  const result = ofFloats(doubleOf(a), doubleOf(b));
  if (!Number.isFinite(result)) throw NOT_A_NUMBER;
  return floatOf(result);
}

function calculating(context: Context, args: Args, operation: Operation): Reply {
  const [path, operand] = [compilePath(args[2]), parseJson(args[3])];
  if (!isNumber(operand)) throw new ReplyError('bad input number');
  const effect: (Bytes | undefined)[] = ['JSON.MSET'];
  const results = editMatches(context, args, path, {
    accepts: isNumber,
    otherwise: 'does not contains a number',
    edit(number, editor, location) {
      const result = calculate(operation, number, operand);
      editor.set(location, result);
      if (operation.isInexact) effect.push(args[1], pathTextOf(location), printJson(result));
      return result;
    },
  });
  if (effect.length > 1 && effect.every((arg) => arg !== undefined)) context.logAs(effect);
  const shown = replyOf(path, results);
  return new ByProtocol(
    printJson(Array.isArray(shown) ? JsonArray.of(shown) : shown),
    results.map((result) => (result === undefined ? null : replyOfNumber(result))),
  );
}

function toggle(context: Context, args: Args): Reply {
  const path = compilePath(args[2]);
  const results = editMatches(context, args, path, {
    accepts: (value) => typeof value === 'boolean',
    otherwise: 'not a bool',
    edit(wasTrue, editor, location) {
      editor.set(location, !wasTrue);
      return path.isLegacy ? String(!wasTrue) : Number(!wasTrue);
    },
  });
  return replyOf(path, results);
}

function append(context: Context, args: Args): Reply {
  checkCount(args, 4);
  const [path, suffix] = [pathOf(args.length === 4 ? args[2] : undefined), parseJson(args[args.length - 1])];
  if (typeof suffix !== 'string') throw wrongKind('string', suffix);
  const results = editMatches(context, args, path, {
    accepts: (value) => typeof value === 'string',
    otherwise: 'not a string',
    edit(text, editor, location) {
      const length = text.length + suffix.length;
      checkWeight(length);
      willAllocate(2 * length);
      willWork(length * BYTE_NS);
      editor.set(location, flatCopy(text + suffix));
      return length;
    },
  });
  return replyOf(path, results);
}

function arithmetic(name: string, summary: string, operation: Operation): CommandSpec {
  return {
    ...GROWS_DOCUMENT,
    name,
    summary,
    syntax: 'key path number',
    returns: '(int64 | null)[]',
    run: (context, args) => calculating(context, args, operation),
  };
}

export const scalarCommands: CommandSpec[] = [
  arithmetic('json.numincrby', 'Adds to the numbers at a path.', ADDITION),
  arithmetic('json.nummultby', 'Multiplies the numbers at a path.', MULTIPLICATION),
  arithmetic('json.numpowby', 'Raises the numbers at a path to a power.', POWER),
  {
    ...GROWS_DOCUMENT,
    name: 'json.toggle',
    summary: 'Flips the booleans at a path.',
    syntax: 'key path',
    returns: { $: '(integer | null)[]', otherwise: 'string' },
    run: toggle,
  },
  {
    ...GROWS_DOCUMENT,
    name: 'json.strappend',
    summary: 'Appends a JSON string to the strings at a path.',
    syntax: 'key [path] json',
    returns: { $: '(integer | null)[]', otherwise: 'integer' },
    run: append,
  },
];

import type { Bytes } from '../../bytes.js';
import { ExpressionError, isList, numberOf, type Value } from './value.js';

/** A function of expressions. Its result follows from its arguments alone. */
export interface ExpressionFunction {
  readonly arity: readonly [least: number, most: number];
  run(values: readonly Value[], name: string): Value;
}

export type FunctionTable = Readonly<Record<string, ExpressionFunction>>;

function wrongType(value: Value, at: number, name: string, wanted: string): ExpressionError {
  const found = value === null ? 'null' : isList(value) ? 'list' : typeof value;
  return new ExpressionError(`Invalid type (${found}) for argument ${at} in function '${name}'. Expected ${wanted}`);
}

export function textArgument(values: readonly Value[], at: number, name: string): Bytes {
  const value = values[at];
  if (typeof value !== 'string') throw wrongType(value, at, name, 'string');
  return value;
}

export function integerArgument(values: readonly Value[], at: number, name: string): number {
  const number = numberOf(values[at]);
  if (number === undefined) throw wrongType(values[at], at, name, 'number');
  return Math.trunc(number) || 0;
}

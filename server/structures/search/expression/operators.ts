// What the operators do to two values. A condition gives 1 or 0.

import { BYTE_NS, willWork } from '../../allowance.js';
import type { Operator } from './parser.js';
import { bytesOfValue, compareValues, ExpressionError, excerptOf, numberOf, type Value } from './value.js';

type Operation = (left: Value, right: Value) => Value;

const NOT_NUMERIC = new ExpressionError('Could not convert value to a number');

function arithmetic(operate: (left: number, right: number) => number): Operation {
  return (left, right) => {
    const a = numberOf(left);
    const b = numberOf(right);
    if (a === undefined || b === undefined) throw NOT_NUMERIC;
    return operate(a, b);
  };
}

function comparedAsNumber(value: Value): number {
  const number = numberOf(value);
  if (number !== undefined) return number;
  if (typeof value !== 'string') throw NOT_NUMERIC;
  throw new ExpressionError(`Error converting string '${excerptOf(value)}' to number`);
}

/** Null comes first, and beside a number a text must be one. The result is NaN where either side is. */
function orderOf(left: Value, right: Value): number {
  if (left === null || right === null) return Number(left !== null) - Number(right !== null);
  if (typeof left !== 'number' && typeof right !== 'number') {
    willWork(bytesOfValue(left) * BYTE_NS);
    return compareValues(left, right);
  }
  const a = comparedAsNumber(left);
  const b = comparedAsNumber(right);
  return a === b ? 0 : a - b;
}

function areEqual(left: Value, right: Value): boolean {
  if (typeof left === 'number' || typeof right === 'number') return numberOf(left) === numberOf(right);
  return orderOf(left, right) === 0;
}

/** C's `pow` gives 1 in these cases, where JavaScript gives NaN. */
function power(base: number, exponent: number): number {
  return base === 1 || (base === -1 && Math.abs(exponent) === Infinity) ? 1 : base ** exponent;
}

/** `&&` and `||` are not here, since they may leave their right side alone. */
export const OPERATIONS: Readonly<Record<Exclude<Operator, '&&' | '||'>, Operation>> = {
  '+': arithmetic((a, b) => a + b),
  '-': arithmetic((a, b) => a - b),
  '*': arithmetic((a, b) => a * b),
  '/': arithmetic((a, b) => a / b),
  '%': arithmetic((a, b) => a % b),
  '^': arithmetic(power),
  '==': (a, b) => Number(areEqual(a, b)),
  '!=': (a, b) => Number(!areEqual(a, b)),
  '<': (a, b) => Number(orderOf(a, b) < 0),
  '<=': (a, b) => Number(orderOf(a, b) <= 0),
  '>': (a, b) => Number(orderOf(a, b) > 0),
  '>=': (a, b) => Number(orderOf(a, b) >= 0),
};

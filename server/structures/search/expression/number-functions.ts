import type { ExpressionFunction, FunctionTable } from './function.js';
import { ExpressionError, excerptOf, numberOf } from './value.js';

function ofNumber(operate: (value: number) => number): ExpressionFunction {
  return { arity: [1, 1], run: ([value]) => operate(numberOf(value) ?? Number.NaN) };
}

export const NUMBER_FUNCTIONS: FunctionTable = {
  abs: ofNumber(Math.abs),
  ceil: ofNumber(Math.ceil),
  floor: ofNumber(Math.floor),
  exp: ofNumber(Math.exp),
  log: ofNumber(Math.log),
  log2: ofNumber(Math.log2),
  sqrt: ofNumber(Math.sqrt),
  to_number: {
    arity: [1, 1],
    run([value]) {
      const number = numberOf(value);
      if (number !== undefined) return number;
      const shown = typeof value === 'string' ? excerptOf(value) : '(null)';
      throw new ExpressionError(`to_number: cannot convert string '${shown}'`);
    },
  },
};

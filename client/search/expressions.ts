import type { Kind } from './results.js';
import { filled, numeral, type Parameters, type Scalar } from './syntax.js';

/** An expression of APPLY or FILTER, whose result is read as a `T`. */
export interface Expression<T = unknown> {
  write(parameters: Parameters): string;
  readonly kind: Kind;
  /** Only for the compiler. */
  readonly result?: T;
}

function writerOf(template: TemplateStringsArray, values: Scalar[]): Expression['write'] {
  return (parameters) => {
    const written = values.map((value) =>
      typeof value === 'string' ? parameters.of(value) : `(${numeral(typeof value === 'boolean' ? +value : value)})`,
    );
    return filled(template, written);
  };
}

/** As in expression`upper(@status) == ${text}`. What is put in stays a value. */
export function expression(template: TemplateStringsArray, ...values: Scalar[]): Expression<string> {
  return { write: writerOf(template, values), kind: 'string' };
}

/** An expression whose result is a number, as in numeric`@price * ${rate}`. */
export function numeric(template: TemplateStringsArray, ...values: Scalar[]): Expression<number> {
  return { write: writerOf(template, values), kind: 'number' };
}

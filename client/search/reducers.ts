import type { Argument } from '../protocol/values.js';
import { checkedText, numeral } from './syntax.js';

export type Yield = 'number' | 'value' | 'list';

/**
 * What a group's rows come to: a number, one value of `Field`, or a list of those. `Numbers` is the fields that must
 * hold numbers, and `By` the one that orders the rows.
 */
export interface Reducer<
  Numbers extends string = never,
  Field extends string = never,
  Gives extends Yield = 'number',
  By extends string = never,
> {
  readonly name: string;
  readonly args: readonly Argument[];
  readonly gives: Gives;
  readonly field?: Field;
  /** Only for the compiler. */
  readonly uses?: readonly [Numbers, By];
}

export const property = (name: string): string => `@${checkedText(name)}`;

function toNumber(name: string, field: string, ...more: Argument[]): Reducer {
  return { name, args: [property(field), ...more], gives: 'number' };
}

export const count = (): Reducer => ({ name: 'COUNT', args: [], gives: 'number' });
export const sum = <Field extends string>(field: Field): Reducer<Field> => toNumber('SUM', field);
export const avg = <Field extends string>(field: Field): Reducer<Field> => toNumber('AVG', field);
export const min = <Field extends string>(field: Field): Reducer<Field> => toNumber('MIN', field);
export const max = <Field extends string>(field: Field): Reducer<Field> => toNumber('MAX', field);
export const stddev = <Field extends string>(field: Field): Reducer<Field> => toNumber('STDDEV', field);

export function countDistinct<Field extends string>(field: Field): Reducer<never, Field> {
  return toNumber('COUNT_DISTINCT', field);
}

/** The median is at 0.5. */
export function quantile<Field extends string>(field: Field, fraction: number): Reducer<Field> {
  return toNumber('QUANTILE', field, numeral(fraction));
}

/** The distinct values, in ascending order. */
export function list<Field extends string>(field: Field): Reducer<never, Field, 'list'> {
  return { name: 'TOLIST', args: [property(field)], gives: 'list', field };
}

/** The value in the row that comes first by another field. */
export function first<Field extends string, By extends string>(
  field: Field,
  by: By,
  order: 'asc' | 'desc' = 'asc',
): Reducer<never, Field, 'value', By> {
  const args = [property(field), 'BY', property(by), order === 'desc' ? 'DESC' : 'ASC'];
  return { name: 'FIRST_VALUE', args, gives: 'value', field };
}

// What `=> { $weight: 2; $slop: 1; $inorder: true }` does to a part of a query, and SLOP and INORDER to all of it.

import type { Bytes } from '../../bytes.js';
import { numberOf } from './builder.js';
import type { Condition } from './condition.js';
import { excerptOf, QueryError, unsupported } from './errors.js';

interface Proximity {
  readonly slop?: number;
  readonly inOrder?: boolean;
}

export interface Attributes extends Proximity {
  readonly weight?: number;
}

const BOOLEANS = new Map(Object.entries({ true: true, 1: true, false: false, 0: false }));

export function withAttribute(attributes: Attributes, name: Bytes, value: Bytes): Attributes {
  const number = numberOf(value) ?? Number.NaN;
  const flag = BOOLEANS.get(value.toLowerCase());
  switch (name.toLowerCase()) {
    case 'weight':
      if (number >= 0 && number < Infinity) return { ...attributes, weight: number };
      break;
    case 'slop':
      if (Number.isInteger(number) && number >= -1) return { ...attributes, slop: number < 0 ? Infinity : number };
      break;
    case 'inorder':
      if (flag !== undefined) return { ...attributes, inOrder: flag };
      break;
    case 'phonetic':
      if (flag) throw unsupported('phonetic matching');
      if (flag === false) return attributes;
      break;
    default:
      throw new QueryError(`Invalid attribute ${excerptOf(name)}`);
  }
  throw new QueryError(`Invalid value (${excerptOf(value)}) for \`${name}\``);
}

export function withAttributes(
  condition: Condition,
  { weight, slop, inOrder }: Attributes,
  defaults: Proximity,
): Condition {
  const child: Condition =
    condition.kind === 'and' && (slop !== undefined || inOrder !== undefined)
      ? phraseOf(condition.children, { slop: slop ?? defaults.slop, inOrder: inOrder ?? defaults.inOrder })
      : condition;
  return weight === undefined || weight === 1 ? child : { kind: 'weighted', child, weight };
}

/** Makes a phrase of each intersection. */
export function withProximity(condition: Condition, proximity: Proximity): Condition {
  if (proximity.slop === undefined && !proximity.inOrder) return condition;
  if ('child' in condition) return { ...condition, child: withProximity(condition.child, proximity) };
  if (!('children' in condition)) return condition;
  const children = condition.children.map((child) => withProximity(child, proximity));
  return condition.kind === 'and' ? phraseOf(children, proximity) : { ...condition, children };
}

function phraseOf(children: readonly Condition[], { slop = Infinity, inOrder = false }: Proximity): Condition {
  return { kind: 'phrase', children, slop, inOrder };
}

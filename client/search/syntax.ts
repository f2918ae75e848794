// A text goes to the server as a parameter, which the server never reads as syntax. Only numbers and the bare words of
// a text search are written in place.

import type { Argument } from '../protocol/values.js';

export type Scalar = string | number | boolean;

/** The values of one request. */
export class Parameters {
  readonly #names = new Map<string, string>();

  /** What stands for the value in a query or an expression. */
  of(value: Scalar): string {
    const text = typeof value === 'number' || typeof value === 'boolean' ? String(value) : checkedText(value);
    const name = this.#names.get(text) ?? `p${this.#names.size}`;
    this.#names.set(text, name);
    return `$${name}`;
  }

  /** The end of the request. */
  get args(): Argument[] {
    const pairs = [...this.#names].flatMap(([value, name]) => [name, value]);
    return [...(pairs.length > 0 ? ['PARAMS', pairs.length, ...pairs] : []), 'DIALECT', 2];
  }
}

/** What a user sent may not be what its type says, as where a request's JSON has an object in place of a text. */
export function checkedText(text: string): string {
  if (typeof text !== 'string') throw new TypeError(`a search needs a string here, not ${kindOf(text)}`);
  return text;
}

export function numeral(value: number): string {
  if (typeof value !== 'number' || Number.isNaN(value))
    throw new TypeError(`a search needs a number here, not ${kindOf(value)}`);
  return String(value).replace('Infinity', 'inf');
}

function kindOf(value: unknown): string {
  return value === null || Number.isNaN(value) ? String(value) : typeof value;
}

export function escapedName(name: string): string {
  if (!/^[ -~\x80-\uffff]+$/.test(checkedText(name)))
    throw new TypeError(`${JSON.stringify(name)} cannot name a field`);
  return name.replace(/[^\w\x80-\uffff]/g, '\\$&');
}

/**
 * Joins a template as it was typed, so that a backslash means what it does to the server. A space follows each value, so
 * that no letter runs into a parameter's name. A star is left where it is, since it makes the value a prefix.
 */
export function filled(template: TemplateStringsArray, values: readonly string[]): string {
  return template.raw.reduce((text, part, at) => `${text}${values[at - 1]}${part[0] === '*' ? '' : ' '}${part}`);
}

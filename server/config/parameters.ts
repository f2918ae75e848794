// Settings as text, which is how flags and CONFIG name them and give their values.

import { z } from 'zod';
import { settingsSchema } from './settings.js';

const BOOLEANS = new Map([
  ['yes', true],
  ['true', true],
  ['no', false],
  ['false', false],
]);

/** `httpPort` is `http-port`. */
export function nameOf(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

export function textOfValue(value: unknown): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return String(value ?? '');
}

/** One setting of the schema. */
export class Parameter {
  readonly name: string;
  readonly description: string;
  /** A flag without one is a switch. */
  readonly placeholder: string | undefined;
  /** Whether it can change while the server runs. */
  readonly isMutable: boolean;
  /** The schema without its default. */
  readonly #type: unknown;

  constructor(
    readonly key: string,
    readonly schema: z.ZodType,
  ) {
    const { placeholder, description = '', mutable } = schema.meta() ?? {};
    this.name = nameOf(key);
    this.description = description;
    this.placeholder = placeholder ? String(placeholder) : undefined;
    this.isMutable = mutable === true;
    this.#type = schema instanceof z.ZodDefault || schema instanceof z.ZodOptional ? schema.unwrap() : schema;
  }

  /** What the text stands for, still unchecked. It is a number or a boolean only where the setting takes no such text. */
  valueOfText(text: string): unknown {
    if (this.schema.safeParse(text).success) return text;
    if (this.#type instanceof z.ZodBoolean) return BOOLEANS.get(text.toLowerCase()) ?? text;
    if (this.#type instanceof z.ZodEnum) return text.toLowerCase();
    return /^-?\d+$/.test(text) ? Number(text) : text;
  }

  /** A setting that is no boolean but may be `false`, as a port may, shows that as 0. */
  textOf(value: unknown): string {
    return value === false && !(this.#type instanceof z.ZodBoolean) ? '0' : textOfValue(value);
  }

  /** Why the setting cannot take this value, in the words of Redis's CONFIG SET. */
  objectionTo(value: unknown): string | undefined {
    const { error } = this.schema.safeParse(value);
    if (!error) return undefined;
    const type = this.#type;
    if (type instanceof z.ZodBoolean) return "argument must be 'yes' or 'no'";
    if (type instanceof z.ZodEnum) return `argument(s) must be one of the following: ${type.options.join(', ')}`;
    if (!(type instanceof z.ZodNumber))
      return String(this.schema.meta()?.redisError ?? `argument ${error.issues[0].message}`);
    if (typeof value !== 'number') return "argument couldn't be parsed into an integer";
    return `argument must be between ${type.minValue} and ${type.maxValue} inclusive`;
  }
}

export const PARAMETERS: readonly Parameter[] = Object.entries(settingsSchema.shape).map(
  ([key, schema]) => new Parameter(key, schema),
);

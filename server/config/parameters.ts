// Settings as text, which is how flags, variables, files and CONFIG name them and give their values.

import { z } from 'zod';
import { NOT_A_SIZE, NOT_AN_INTEGER, NOT_YES_OR_NO, notBetween, notOneOf } from './redis/value-types.js';
import { settingsSchema, TOPICS } from './schema/index.js';
import { bytesOfSize, exactBytesOfSize, sizeOfBytes } from './schema/types.js';

const BOOLEANS = new Map(Object.entries({ yes: true, true: true, on: true, no: false, false: false, off: false }));

/** Printed in place of a secret. */
export const MASK = '********';
/** More of a wrong value would bury the message. */
const ECHO_CHARS_MAX = 80;

/** `httpPort` is `http-port`. */
export function nameOf(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** One setting of the schema. */
export class Parameter {
  readonly name: string;
  readonly topic: string;
  readonly description: string;
  /** A flag without one is a switch. */
  readonly placeholder: string | undefined;
  /** Whether it can change while the server runs. */
  readonly isMutable: boolean;
  readonly isSecret: boolean;
  /** Whether a wrong value in a file, a variable or a flag only gets a warning. */
  readonly isForgiving: boolean;
  /** Whether each flag or directive adds to it. */
  readonly isRepeatable: boolean;
  readonly notation: z.GlobalMeta['notation'];
  /** The schema without its default. */
  readonly #type: unknown;

  constructor(
    readonly key: string,
    readonly schema: z.ZodType,
  ) {
    const {
      placeholder,
      description = '',
      mutable = false,
      secret = false,
      repeatable,
      forgiving = false,
    } = schema.meta() ?? {};
    const type = schema instanceof z.ZodDefault || schema instanceof z.ZodOptional ? schema.unwrap() : schema;
    this.name = nameOf(key);
    this.topic = Object.keys(TOPICS).find((topic) => key in TOPICS[topic]) ?? 'Other';
    this.description = description;
    this.placeholder = placeholder;
    this.isMutable = mutable;
    this.isSecret = secret;
    this.isForgiving = forgiving;
    this.notation = z.globalRegistry.get(type)?.notation;
    this.isRepeatable = repeatable ?? this.notation === 'lines';
    this.#type = type;
  }

  get defaultValue(): unknown {
    return this.schema.parse(undefined);
  }

  get isBoolean(): boolean {
    return this.#type instanceof z.ZodBoolean;
  }

  get isList(): boolean {
    return this.notation === 'words' || this.notation === 'lines';
  }

  /** Takes a value or its text. The problem reads on from the setting's name, and shows no secret. */
  check(given: unknown): { value: unknown } | { problem: string } {
    const input = typeof given === 'string' ? this.valueOfText(given) : this.#wordOfBoolean(given);
    const { data, error } = this.schema.safeParse(input);
    if (!error) return { value: data };
    const [{ message }] = error.issues;
    if (this.isSecret) return { problem: message };
    const echo = typeof input === 'string' || Array.isArray(input) ? JSON.stringify(input) : String(input);
    return { problem: `${message}, not ${echo.length > ECHO_CHARS_MAX ? `${echo.slice(0, ECHO_CHARS_MAX)}…` : echo}` };
  }

  /** What the text stands for, still unchecked. It is a number or a boolean only where the setting takes no such text. */
  valueOfText(text: string): unknown {
    if (this.schema.safeParse(text).success) return text;
    if (text === '' && this.schema instanceof z.ZodOptional) return undefined;
    const word = text.toLowerCase();
    if (this.isBoolean) return BOOLEANS.get(word) ?? text;
    if (this.#type instanceof z.ZodEnum || word === 'auto') return word;
    if (this.notation === 'port' && BOOLEANS.get(word) === false) return false;
    if (this.#standsForLargest(text)) return Number.MAX_SAFE_INTEGER;
    const takesNumbers = this.#type instanceof z.ZodNumber || this.#type instanceof z.ZodUnion;
    return takesNumbers && /^-?\d+$/.test(text) ? Number(text) : text;
  }

  /** As CONFIG GET shows it: sizes in bytes, and a port that is off as 0. */
  textOf(value: unknown): string {
    if (Array.isArray(value)) return value.join(this.notation === 'lines' ? '\n' : ' ');
    if (typeof value !== 'boolean') return String(value ?? '');
    if (this.notation === 'port') return '0';
    return value ? 'yes' : 'no';
  }

  /** As a person would write it: `64mb`, `off`. */
  spell(value: unknown): string {
    if (this.notation === 'bytes' && typeof value === 'number') return sizeOfBytes(value);
    return this.notation === 'port' && value === false ? 'off' : this.textOf(value);
  }

  /** Why the setting cannot take this value, in the words of Redis's CONFIG SET. */
  objectionTo(value: unknown): string | undefined {
    const { error } = this.schema.safeParse(value);
    if (!error) return undefined;
    const type = this.#type instanceof z.ZodPipe ? this.#type.out : this.#type;
    if (type instanceof z.ZodBoolean) return NOT_YES_OR_NO;
    if (type instanceof z.ZodEnum) return notOneOf(type.options);
    if (!(type instanceof z.ZodNumber)) return this.schema.meta()?.redisError ?? `argument ${error.issues[0].message}`;
    if (this.notation === 'bytes') {
      if (Number.isNaN(bytesOfSize(String(value)))) return NOT_A_SIZE;
    } else if (typeof value !== 'number') {
      return NOT_AN_INTEGER;
    }
    return notBetween(Number(type.minValue), this.schema.meta()?.redisMax ?? Number(type.maxValue));
  }

  /** Redis's numbers have 64 bits, and people write the largest to mean no limit. */
  #standsForLargest(text: string): boolean {
    const number = this.notation === 'bytes' || /^\d+$/.test(text) ? exactBytesOfSize(text) : undefined;
    return number !== undefined && number > Number.MAX_SAFE_INTEGER && number <= (this.schema.meta()?.redisMax ?? 0);
  }

  /** Where `yes` and `no` are two of several choices, JSON and options may still say them as booleans. */
  #wordOfBoolean(value: unknown): unknown {
    const isChoice = this.#type instanceof z.ZodEnum && this.#type.options.includes('yes');
    return isChoice && typeof value === 'boolean' ? this.textOf(value) : value;
  }
}

export const PARAMETERS: readonly Parameter[] = Object.entries(settingsSchema.shape)
  .filter(([key]) => key !== 'redisTuning')
  .map(([key, schema]) => new Parameter(key, schema));

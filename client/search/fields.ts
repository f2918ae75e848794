// The description of an index's fields, and all that follows from it: their part of FT.CREATE, and their types.

import type { Argument } from '../protocol/values.js';

/**
 * A `tag` is matched as a whole, and `tags` is a list of those. A `text` is searched by its words. A `point` is written
 * as `longitude,latitude`.
 */
export type FieldType = 'tag' | 'tags' | 'text' | 'number' | 'boolean' | 'point';

export interface FieldOptions {
  readonly type: FieldType;
  /** The hash's field or the JSON path, where that is not the field's own name. */
  readonly path?: string;
  /** A document may lack it, and `missing` finds those that do. */
  readonly optional?: boolean;
  /** With false it can be read, sorted and grouped by, but no condition can name it. */
  readonly indexed?: boolean;
  /** All the tags that it can have. Only the compiler checks them. */
  readonly values?: readonly string[];
  /** For tags. Default: false. */
  readonly caseSensitive?: boolean;
  /** What stands between two tags in a hash. Default: a comma. */
  readonly separator?: string;
  /** For a text's relevance. Default: 1. */
  readonly weight?: number;
  /** Whether a text is also found by other forms of its words. Default: true. */
  readonly stemmed?: boolean;
}

export type Field = FieldType | FieldOptions;
export type Fields = Readonly<Record<string, Field>>;
export type Storage = 'HASH' | 'JSON';

export function optionsOf(field: Field): FieldOptions {
  return typeof field === 'string' ? { type: field } : field;
}

const SERVER_TYPES = { tag: 'TAG', tags: 'TAG', boolean: 'TAG', text: 'TEXT', number: 'NUMERIC', point: 'GEO' };

/** A hash's TAG field is always split somewhere. A single tag is split at a control character, so it may hold commas. */
const UNIT_SEPARATOR = '\x1f';

export function schemaArgsOf(name: string, field: Field, on: Storage): Argument[] {
  const { type, path, optional, indexed = true, caseSensitive, separator, weight, stemmed = true } = optionsOf(field);
  if (!Object.keys(SERVER_TYPES).includes(type)) throw new TypeError(`the field ${name} has an unknown type: ${type}`);
  const ownPath = on === 'HASH' ? name : /^\w+$/.test(name) ? `$.${name}` : `$[${JSON.stringify(name)}]`;
  const args: Argument[] = [path ?? ownPath, 'AS', name, SERVER_TYPES[type]];
  if (type === 'tag' || type === 'tags') {
    if (on === 'HASH') args.push('SEPARATOR', separator ?? (type === 'tag' ? UNIT_SEPARATOR : ','));
    if (caseSensitive) args.push('CASESENSITIVE');
    // Without this, a user who gives an empty text would get an error.
    args.push('INDEXEMPTY');
  }
  if (weight !== undefined) args.push('WEIGHT', weight);
  if (!stemmed) args.push('NOSTEM');
  if (!indexed) args.push('NOINDEX');
  else if (optional) args.push('INDEXMISSING');
  return args;
}

/** The same type, which an editor shows as one object. */
export type Flat<T> = { [K in keyof T]: T[K] } & {};

type TypeOf<F> = F extends FieldType ? F : F extends FieldOptions ? F['type'] : never;
type TagOf<F> = F extends { readonly values: readonly (infer Tag)[] } ? Tag : string;
type MayLack<F> = F extends FieldOptions ? (true extends F['optional' & keyof F] ? true : never) : never;

type ValueOf<F> = {
  tag: TagOf<F>;
  tags: readonly TagOf<F>[];
  text: string;
  number: number;
  boolean: boolean;
  point: string;
}[TypeOf<F>];

/** The fields' values, by their names in the index. */
export type ValuesOf<F> = Flat<
  { readonly [K in keyof F as true extends MayLack<F[K]> ? never : K]: ValueOf<F[K]> } & {
    readonly [K in keyof F as true extends MayLack<F[K]> ? K : never]?: ValueOf<F[K]>;
  }
>;

/** A field with a `path` has that name in a hash. In JSON it may be anywhere. */
export type StoredOf<F, On extends Storage> = ValuesOf<{
  [K in keyof F as F[K] extends { readonly path: infer Path extends string }
    ? On extends 'HASH'
      ? Path
      : never
    : K]: F[K];
}>;

/** Those that have one value, which a search can sort by and an aggregate can name. */
export type SingleFields<F> = { [K in keyof F as TypeOf<F[K]> extends 'tags' ? never : K]: F[K] };

/** What a condition does with a field: its function, the field's name, and the tag that it looks for. */
export type Use = readonly [condition: string, field: string, tag?: string | boolean];

type UsesOfField<Name extends string, F> = F extends { readonly indexed: false }
  ? never
  :
      | (true extends MayLack<F> ? ['missing', Name] : never)
      | {
          tag: ['tag', Name, TagOf<F> & string];
          tags: ['tag', Name, TagOf<F> & string];
          boolean: ['tag', Name, boolean];
          text: ['words', Name];
          number: ['range', Name];
          point: ['near', Name];
        }[TypeOf<F>];

/** All that conditions may do with these fields. */
export type UsesOf<F> = { [K in keyof F & string]: UsesOfField<K, F[K]> }[keyof F & string];

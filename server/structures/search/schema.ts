// What an index is defined as. A schema never changes: FT.ALTER makes a new one, in which the old fields keep their positions.

import type { Bytes } from '../bytes.js';

interface FieldBase {
  /** Its place in `Schema.fields`, by which documents and postings know it. */
  readonly position: number;
  /** Where its value is read from: a hash's field, or a JSON path. */
  readonly identifier: Bytes;
  /** What queries call it. Without `AS`, that is the identifier. */
  readonly name: Bytes;
  readonly isSortable: boolean;
  /** UNF: it sorts by the value as it was written, not in lower case. */
  readonly isUnnormalized: boolean;
  /** False under NOINDEX. Such a field has a value to sort by, and no tags, numbers, points or words. */
  readonly isIndexed: boolean;
  readonly indexesMissing: boolean;
}

export interface TagField extends FieldBase {
  readonly type: 'TAG';
  /** One byte. It is empty where values are not split, which is the default in JSON. */
  readonly separator: Bytes;
  readonly isCaseSensitive: boolean;
  readonly indexesEmpty: boolean;
  /** Only reported. Any field can be searched by suffix. */
  readonly hasSuffixTrie: boolean;
}

export interface TextField extends FieldBase {
  readonly type: 'TEXT';
  readonly weight: number;
  /** False under NOSTEM. */
  readonly isStemmed: boolean;
  readonly indexesEmpty: boolean;
  readonly hasSuffixTrie: boolean;
}

export interface NumericField extends FieldBase {
  readonly type: 'NUMERIC';
}

export interface GeoField extends FieldBase {
  readonly type: 'GEO';
}

export type Field = TagField | TextField | NumericField | GeoField;

/** Options that save memory in RediSearch. Here they are only kept and reported. */
export type IndexFlag = 'NOOFFSETS' | 'NOHL' | 'NOFIELDS' | 'NOFREQS' | 'MAXTEXTFIELDS';

export interface Schema {
  readonly name: Bytes;
  readonly on: 'HASH' | 'JSON';
  /** At least one. The empty prefix covers every key. */
  readonly prefixes: readonly Bytes[];
  /** An expression that a key must satisfy. */
  readonly filter: Bytes | undefined;
  /** In lower case, such as `english`. */
  readonly language: string;
  readonly languageField: Bytes | undefined;
  readonly score: number;
  readonly scoreField: Bytes | undefined;
  readonly payloadField: Bytes | undefined;
  /** In lower case. Undefined stands for the default ones. */
  readonly stopWords: ReadonlySet<Bytes> | undefined;
  /** TEMPORARY: once it has gone unused for this long, it is dropped with its keys. */
  readonly idleSecondsMax: number | undefined;
  readonly flags: readonly IndexFlag[];
  readonly fields: readonly Field[];
}

export function fieldNamed(schema: Schema, name: Bytes): Field | undefined {
  return schema.fields.find((field) => field.name === name);
}

/** Whether the key's name is one that the index is for. Its type and the filter decide the rest. */
export function coversKey(schema: Schema, key: Bytes): boolean {
  for (const prefix of schema.prefixes) if (key.startsWith(prefix)) return true;
  return false;
}

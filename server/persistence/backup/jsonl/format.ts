// The JSON Lines format, which docs/backups.md describes for people.
//
//   {"tidewatch":"backup","format":1,"createdAt":"…"}
//   {"library":"tools","code":"#!lua name=tools\n…"}
//   {"index":"tasks","db":0,"options":["PREFIX","1","task:"],"fields":[["due","NUMERIC"]],"aliases":[]}
//   {"db":0,"key":"k","type":"set","expiresAt":1900000000000,"value":["a","b"]}
//   {"tidewatch":"end"}
//
// Two rules keep lines short. A collection's items may be spread over lines that are numbered by `part`, of which all
// but the last have `more`. A long string, wherever it stands, is written in such parts ahead of the line that needs
// it, and `{"long":N}` takes its place there.

import type { ReadonlyValue, Value } from '../../../store/value.js';
import type { StoredString } from '../../../structures/byte-string.js';
import type { Bytes } from '../../../structures/bytes.js';
import type { Pausing } from '../sorted.js';
import type { StringReader } from './fields.js';

export const JSONL_FORMAT = 1;
/** A line ends with the item that takes it past this, and a longer string is a long one. */
export const PART_BYTES = 64 * 1024;

/** JSON text, as UTF-8 bytes. */
export type Json = Bytes;
export type Quote = (string: StoredString) => Json;

/** Its methods throw a BackupError for what makes no valid value. */
export interface ValueBuilder {
  /** Takes the `value` of each of the key's lines in turn. */
  add(json: unknown): void;
  finish(): Value;
}

/** How one type of value stands in a record. */
export interface JsonCodec<V extends ReadonlyValue = ReadonlyValue> {
  /** As TYPE gives it. The codec is asked to write values of this type only. */
  readonly typeName: string;
  /** The whole value, or the items of an array. Each must be short, apart from its strings. */
  write(value: V, quote: Quote): Json | Pausing<Json>;
  startReading(strings: StringReader): ValueBuilder;
}

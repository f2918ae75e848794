// A stored entry is one flat string, which costs a fraction of an object with an array of strings:
//
//   id (16 bytes) | layout (1 byte) | length, text | length, text | ...
//
// The texts are the values alone where the field names are those of the record's page, and otherwise names and values
// in turn. A length is one byte, or 0xff and four more. The id comes first, so `record < id` compares the two ids.

import { ROW_BYTES, willAllocate } from '../allowance.js';
import type { Bytes } from '../bytes.js';
import { ID_BYTES, type StreamId, wordAt } from './id.js';

export type EntryRecord = Bytes;

/** Its strings may point into the record: copy what is to be kept. */
export interface StreamEntry {
  readonly id: StreamId;
  /** Names and values alternate. */
  readonly fields: readonly Bytes[];
}

/** Keeps a record within the longest string that V8 makes. Callers refuse a larger entry. */
export const RECORD_BYTES_MAX = 511 * 1024 * 1024;

const VALUES_ONLY = 'v';
const NAMES_AND_VALUES = 'n';
const LONG = 0xff;
const LONG_LENGTH_BYTES = 5;

/** No record of these fields is longer. */
export function recordBytesAtMost(fields: readonly Bytes[]): number {
  let bytes = ID_BYTES + 1;
  for (const text of fields) bytes += (text.length < LONG ? 1 : LONG_LENGTH_BYTES) + text.length;
  return bytes;
}

export function packRecord(id: StreamId, fields: readonly Bytes[], pageNames: readonly Bytes[]): EntryRecord {
  const sharesNames = hasNames(fields, pageNames);
  const parts = [id, sharesNames ? VALUES_ONLY : NAMES_AND_VALUES];
  for (let i = sharesNames ? 1 : 0; i < fields.length; i += sharesNames ? 2 : 1) {
    parts.push(packLength(fields[i].length), fields[i]);
  }
  return parts.join('');
}

export function unpackRecord(record: EntryRecord, pageNames: readonly Bytes[]): StreamEntry {
  const sharesNames = record[ID_BYTES] === VALUES_ONLY;
  const fields: Bytes[] = [];
  for (let at = ID_BYTES + 1; at < record.length; ) {
    const isLong = record.charCodeAt(at) === LONG;
    const from = at + (isLong ? LONG_LENGTH_BYTES : 1);
    at = from + (isLong ? wordAt(record, at + 1) : record.charCodeAt(at));
    if (sharesNames) fields.push(pageNames[fields.length / 2]);
    fields.push(record.slice(from, at));
  }
  willAllocate((2 + fields.length) * ROW_BYTES);
  return { id: idOfRecord(record), fields };
}

export function idOfRecord(record: EntryRecord): StreamId {
  return record.slice(0, ID_BYTES);
}

function hasNames(fields: readonly Bytes[], names: readonly Bytes[]): boolean {
  if (fields.length !== 2 * names.length) return false;
  for (let i = 0; i < names.length; i++) if (fields[2 * i] !== names[i]) return false;
  return true;
}

function packLength(length: number): Bytes {
  if (length < LONG) return String.fromCharCode(length);
  return String.fromCharCode(LONG, length >>> 24, (length >>> 16) & 0xff, (length >>> 8) & 0xff, length & 0xff);
}

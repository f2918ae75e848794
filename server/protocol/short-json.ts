// A quick way to the JSON of a short list of plain values, such as a row of a join.
//
// It is written into one buffer and read back as one flat string. Concatenation would make a string for each value and
// each bracket, which must then be flattened before two rows can be compared.

import type { Bytes } from '../structures/bytes.js';
import { SAFE_INTEGER_BYTES_MAX, writeInteger } from './numbers.js';
import { isList, type Reply } from './reply.js';

const BYTES_MAX = 1024;
const [QUOTE, BACKSLASH, COMMA, OPEN, CLOSE, SPACE, TILDE] = Buffer.from('"\\,[] ~');
const UNFIT = -1;
const buffer = Buffer.alloc(BYTES_MAX);

/** Undefined where it is too long, or has anything but lists, safe integers, nulls and strings that need no escapes. */
export function shortJsonOf(items: readonly Reply[]): Bytes | undefined {
  const end = writeList(items, 0);
  return end === UNFIT ? undefined : buffer.toString('latin1', 0, end);
}

function writeList(items: readonly Reply[], at: number): number {
  if (at + 2 + 2 * items.length > BYTES_MAX) return UNFIT;
  buffer[at++] = OPEN;
  for (let i = 0; i < items.length; i++) {
    if (i > 0) buffer[at++] = COMMA;
    at = writeItem(items[i], at);
    if (at === UNFIT || at >= BYTES_MAX) return UNFIT;
  }
  buffer[at++] = CLOSE;
  return at;
}

function writeItem(item: Reply, at: number): number {
  if (typeof item === 'string') return writeString(item, at);
  if (item === null) return at + buffer.write('null', at, 'latin1');
  if (typeof item !== 'number') return isList(item) ? writeList(item, at) : UNFIT;
  return Number.isSafeInteger(item) && at + SAFE_INTEGER_BYTES_MAX < BYTES_MAX ? writeInteger(buffer, at, item) : UNFIT;
}

function writeString(bytes: Bytes, at: number): number {
  if (at + bytes.length + 2 > BYTES_MAX) return UNFIT;
  buffer[at++] = QUOTE;
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes.charCodeAt(i);
    if (byte < SPACE || byte > TILDE || byte === QUOTE || byte === BACKSLASH) return UNFIT;
    buffer[at++] = byte;
  }
  buffer[at++] = QUOTE;
  return at;
}

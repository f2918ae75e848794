// Takes parsed JSON apart. Whatever does not fit is a BackupError that says what was expected and what was found.

import { constants } from 'node:buffer';
import { ByteString, STRING_BYTES_MAX } from '../../../structures/byte-string.js';
import { type Bytes, bufferOf, bytesOfText, isAscii } from '../../../structures/bytes.js';
import { BackupError } from '../error.js';

export type Fields = Readonly<Record<string, unknown>>;

const SHOWN_CHARACTERS_MAX = 60;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Safe to print, and short however deep or large the value is. */
export function shown(json: unknown): string {
  if (Array.isArray(json)) return `an array of ${json.length}`;
  if (isObject(json)) return 'an object';
  if (typeof json !== 'string') return String(json);
  const start = JSON.stringify(json.slice(0, SHOWN_CHARACTERS_MAX)).replace(/\p{Cc}/gu, '?');
  return json.length > SHOWN_CHARACTERS_MAX ? `${start}...` : start;
}

export function unexpected(json: unknown, what: string, expected: string): BackupError {
  return new BackupError(json === undefined ? `${what} is missing` : `${what} must be ${expected}, not ${shown(json)}`);
}

export function isObject(json: unknown): json is Fields {
  return typeof json === 'object' && json !== null && !Array.isArray(json);
}

/** A misspelt name must not pass for a field that was left out. */
export function checkNames(fields: Fields, known: readonly string[]): void {
  for (const name in fields) {
    if (!known.includes(name)) throw new BackupError(`the field ${shown(name)} is not one of ${known.join(', ')}`);
  }
}

export function arrayOf(json: unknown, what: string): readonly unknown[] {
  if (Array.isArray(json)) return json;
  throw unexpected(json, what, 'an array');
}

export function pairOf(json: unknown, shape: string): readonly unknown[] {
  if (Array.isArray(json) && json.length === 2) return json;
  throw unexpected(json, 'an item', shape);
}

export function integerOf(json: unknown, what: string, min: number, max: number): number {
  if (typeof json === 'number' && Number.isInteger(json) && json >= min && json <= max) return json;
  throw unexpected(json, what, `an integer from ${min} to ${max}`);
}

/** Checks `part` and `more` on a line that should be the given part. Returns whether another follows. */
export function hasMoreParts({ part = 1, more = false }: Fields, expected: number): boolean {
  if (part !== expected) throw new BackupError(`part ${expected} should come here, not part ${shown(part)}`);
  if (typeof more !== 'boolean') throw unexpected(more, '"more"', 'true or false');
  return more;
}

interface LongString {
  readonly parts: Buffer[];
  bytes: number;
  isWhole: boolean;
}

/** Reads strings in all three forms, and holds the long ones from their own lines until the line that uses them. */
export class StringReader {
  readonly #longs = new Map<number, LongString>();

  addPart(fields: Fields): void {
    checkNames(fields, ['db', 'key', 'long', 'part', 'more', 'text']);
    const id = integerOf(fields.long, '"long"', 1, Number.MAX_SAFE_INTEGER);
    const long = this.#longs.get(id) ?? { parts: [], bytes: 0, isWhole: false };
    if (long.isWhole) throw new BackupError(`no record has used the earlier long string ${id}`);
    long.isWhole = !hasMoreParts(fields, long.parts.length + 1);
    const part = bufferOf(inlineBytesOf(fields.text, '"text"'));
    long.parts.push(part);
    long.bytes += part.length;
    if (long.bytes > STRING_BYTES_MAX) throw new BackupError('a string is longer than 512 MiB');
    this.#longs.set(id, long);
  }

  expectAllUsed(): void {
    for (const id of this.#longs.keys()) throw new BackupError(`no record has used the earlier long string ${id}`);
  }

  bytes(json: unknown, what: string): Bytes {
    const string = this.ofAnySize(json, what);
    if (typeof string === 'string') return string;
    throw new BackupError(`${what} is too long: only the value of a string may have ${string.length} bytes`);
  }

  ofAnySize(json: unknown, what: string): Bytes | ByteString {
    if (!isObject(json) || typeof json.long !== 'number') return inlineBytesOf(json, what);
    checkNames(json, ['long']);
    const long = this.#longs.get(json.long);
    if (!long?.isWhole) throw new BackupError(`the long string ${json.long} is ${long ? 'incomplete' : 'missing'}`);
    this.#longs.delete(json.long);
    const whole = Buffer.concat(long.parts);
    return whole.length > constants.MAX_STRING_LENGTH ? new ByteString(whole) : whole.toString('latin1');
  }
}

function inlineBytesOf(json: unknown, what: string): Bytes {
  if (typeof json === 'string') {
    if (isAscii(json)) return json;
    if (LONE_SURROGATE.test(json)) throw new BackupError(`${what} has half of a surrogate pair, which is no character`);
    return bytesOfText(json);
  }
  if (!isObject(json) || typeof json.base64 !== 'string') throw unexpected(json, what, 'a string or {"base64":"..."}');
  checkNames(json, ['base64']);
  // Node's decoder skips what it does not understand.
  const bytes = Buffer.from(json.base64, 'base64');
  const canonical = bytes.toString('base64');
  if (json.base64 !== canonical && json.base64 !== canonical.replace(/=?=$/, '')) {
    throw unexpected(json.base64, what, 'valid base64');
  }
  return bytes.toString('latin1');
}

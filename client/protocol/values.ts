// Between the protocol's JSON and the values that programs use.

import { errorOf, type TidewatchError } from './errors.js';
import type { WireString, WireValue } from './messages.js';

export type Argument = string | number | bigint | Uint8Array;

/** A command's name and its arguments. */
export type Query = readonly Argument[];

/** Any result. An error is an item of an array, as where a script returns one. */
export type Value = string | Uint8Array | number | bigint | boolean | null | TidewatchError | Value[];

/** What a request needs beside its arguments. */
const ENVELOPE_BYTES = 256;
/** Few enough to be a call's arguments. A string built a byte at a time would take 32 times its size in memory. */
const PIECE_BYTES = 10_000;

/** The bytes of a string in a result, whether or not they were valid UTF-8. */
export function toBytes(value: string | Uint8Array): Uint8Array {
  return typeof value === 'string' ? new TextEncoder().encode(value) : value;
}

/** One character for each byte. */
export function latin1Of(bytes: Uint8Array): string {
  let latin1 = '';
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    latin1 += Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + PIECE_BYTES));
  }
  return latin1;
}

function encodeArgument(argument: Argument): WireString {
  if (argument instanceof Uint8Array) return { base64: btoa(latin1Of(argument)) };
  if (typeof argument === 'string') return argument;
  if (typeof argument === 'bigint' || (typeof argument === 'number' && !Number.isNaN(argument))) {
    return String(argument).replace('Infinity', 'inf');
  }
  throw new TypeError(`an argument must be a string, number, bigint or Uint8Array, not ${String(argument)}`);
}

/** The name comes out in upper case, so that equal queries are equal as JSON. */
export function encodeQuery(query: Query, bytesMax?: number): WireString[] {
  if (!Array.isArray(query) || typeof query[0] !== 'string') {
    throw new TypeError('a command must be an array that starts with its name');
  }
  const encoded = [...query].map(encodeArgument);
  encoded[0] = query[0].toUpperCase();
  if (bytesMax && toBytes(JSON.stringify(encoded)).length + ENVELOPE_BYTES > bytesMax) {
    throw new RangeError(`the request is too large: requestBytesMax is ${bytesMax}`);
  }
  return encoded;
}

// JSON has no infinity and no 64-bit integer, so these arrive as strings. The command tells them from text.
const ONLY_NUMBERS = /^(Z(M?SCORE|INCRBY|ADD)|(IN|DE)CR(BY)?|HINCRBY|BITFIELD(_RO)?)$/;
const ENDS_IN_SCORE = /^B?ZPOPM/;
const ROWS_END_IN_SCORE = /^B?Z(?!SCAN)/;

function decodeNumber(text: string): Value {
  if (/^-?inf$/.test(text)) return text === 'inf' ? Infinity : -Infinity;
  return /^-?\d+$/.test(text) ? BigInt(text) : text;
}

export function decodeResult([name]: WireString[], result: WireValue): Value {
  const onlyNumbers = ONLY_NUMBERS.test(String(name));
  const rowsEndInScore = ROWS_END_IN_SCORE.test(String(name));
  const decode = (value: WireValue, isScore: boolean, hasScore: boolean): Value => {
    if (typeof value === 'string') return onlyNumbers || isScore ? decodeNumber(value) : value;
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) {
      return value.map((item, i) => decode(item, hasScore && i === value.length - 1, rowsEndInScore));
    }
    if ('error' in value) return errorOf(value.error);
    const latin1 = atob(value.base64);
    return new Uint8Array(latin1.length).map((_, i) => latin1.charCodeAt(i));
  };
  return decode(result, false, ENDS_IN_SCORE.test(String(name)));
}

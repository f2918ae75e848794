// The values that programs use, and how arguments become the protocol's JSON.

import type { TidewatchError } from './errors.js';
import type { WireString } from './messages.js';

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

// The values that programs use, and how arguments become the protocol's JSON.

import { base64Of, toBytes } from './bytes.js';
import type { TidewatchError } from './errors.js';
import type { WireString } from './messages.js';

export type Argument = string | number | bigint | Uint8Array;

/** A command's name and its arguments. */
export type Query = readonly Argument[];

/** Any result. An error is an item of an array, as where a script returns one. */
export type Value = string | Uint8Array | number | bigint | boolean | null | TidewatchError | Value[];

/** What a request needs beside its arguments. */
const ENVELOPE_BYTES = 256;

function encodeArgument(argument: Argument): WireString {
  if (argument instanceof Uint8Array) return { base64: base64Of(argument) };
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

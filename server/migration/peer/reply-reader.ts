// The replies of any Redis-compatible server, as values that can be compared across servers and protocols.

import { type ReplyFormat, RespReader } from '../../../common/resp/reader.js';
import type { Bytes } from '../../structures/bytes.js';

const SUMMARY_BYTES_MAX = 300;

/** An error reply. */
export class Refusal {
  constructor(readonly line: Bytes) {}

  get code(): string {
    return this.line.split(' ', 1)[0];
  }

  /** For messages. It lacks the arguments that the error for an unknown command repeats, which may be secret. */
  get summary(): string {
    return this.line.slice(0, SUMMARY_BYTES_MAX).replace(/,? with args beginning with.*/s, '');
  }
}

/** The same in both protocols, as far as can be: numbers are their text, and a map is a flat list. */
export type Value = Bytes | null | Refusal | readonly Value[];

export function isList(value: Value | undefined): value is readonly Value[] {
  return Array.isArray(value);
}

export function itemsOf(value: Value | undefined): readonly Value[] {
  return isList(value) ? value : [];
}

/** The strings in it, at any depth. */
export function stringsOf(value: Value | undefined): Bytes[] {
  return typeof value === 'string' ? [value] : itemsOf(value).flatMap(stringsOf);
}

/** Reads a map. */
export function fieldsOf(value: Value | undefined): Map<Value, Value> {
  const items = itemsOf(value);
  return new Map(items.flatMap((name, i) => (i % 2 === 0 ? [[name, items[i + 1]]] : [])));
}

const ANY_REPLY: ReplyFormat<Value> = {
  types: '+-:,(#_$=!*~>%|',
  // A script can make a status or an error of any length, and a deep table. Past these, the stream is given up.
  lineBytesMax: 64 * 1024 * 1024,
  depthMax: 1000,
  scalar(type, text) {
    if (text === null || type === '_') return null;
    if (type === '-' || type === '!') return new Refusal(text);
    if (type === '#') return text === 't' ? '1' : '0';
    return type === '=' ? text.slice('txt:'.length) : text;
  },
  aggregate: (_, items) => items,
};

export class ReplyReader extends RespReader<Value> {
  constructor() {
    super(ANY_REPLY);
  }
}

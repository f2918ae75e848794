// What RediSearch saves of its indexes, built by hand from its format.

import { bytes, double, length, string } from '../persistence/rdb/bytes.js';

const LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
const TYPE_ID = [...'ft_index0'].reduce((id, letter) => (id << 6n) | BigInt(LETTERS.indexOf(letter)), 0n) << 10n;
const DEFAULT_FLAGS = 0x53;
const NOT_SORTED = 2n ** 64n - 1n;

const number = (value) => [2, length(value)];
const real = (value) => [4, double(value)];
const raw = (value) => [5, string(value)];
const text = (value) => raw(`${value}\0`);
const optional = (value) => (value === undefined ? number(0) : [number(1), text(value)]);
const list = (items, write = (item) => item) => [number(items.length), items.map(write)];

const field = (type, name, { path, options = 0 }, rest = []) => [
  [text(name), optional(path), number(type), number(options), number(options & 1 ? 0 : NOT_SORTED)],
  rest,
];
export const textField = (name, more = {}) => field(1, name, more, [number(0), real(more.weight ?? 1)]);
export const numericField = (name, more = {}) => field(2, name, more);
export const geoField = (name, more = {}) => field(4, name, more);
export const tagField = (name, more = {}) =>
  field(8, name, more, [number(more.flags ?? 2), raw(more.separator ?? ',')]);
export const vectorField = (name) =>
  field(16, name, {}, [[8, 2, 0, 1, 0, 2, 0, 0, 16, 200, 10].map(number), real(0.01)]);

export function savedIndex(version, name, fields, more = {}) {
  const { type = 'HASH', prefixes = [''], filter, language = 0, stopWords, synonyms, aliases = [] } = more;
  return [
    [text(name), number(DEFAULT_FLAGS | (stopWords ? 0x8 : 0) | (synonyms ? 0x100 : 0)), list(fields)],
    [text(type), list(prefixes, text), [filter, undefined, undefined, undefined].map(optional)],
    [real(1), number(language), version >= 24 ? number(0) : []],
    stopWords ? list(stopWords, raw) : [],
    synonyms ? list(synonyms, (term) => [text(term), list(['group'], text)]) : [],
    [number(0), list(aliases, text)],
  ];
}

/** The record of an RDB file. */
export const searchAux = (version, ...indexes) => [247, length(TYPE_ID | BigInt(version)), number(1), list(indexes), 0];

export const serializedIndex = (index) => bytes(index, 0).toString('latin1');

// The line that defines a search index. Its strings are never long ones, since a definition is small.

import { jsonOfBytes } from '../../../protocol/json.js';
import type { Definition } from '../../../store/indexes/definitions.js';
import { DATABASE_COUNT } from '../../../store/store.js';
import type { Bytes } from '../../../structures/bytes.js';
import { arrayOf, checkNames, type Fields, integerOf, type StringReader } from './fields.js';
import type { Json } from './format.js';

export function lineOfIndex({ name, db, options, fields, aliases }: Definition): Json {
  const list = (words: readonly Bytes[]): Json => `[${words.map((word) => jsonOfBytes(word))}]`;
  const schema = `"options":${list(options)},"fields":[${fields.map(list)}]`;
  return `{"index":${jsonOfBytes(name)},"db":${db},${schema},"aliases":${list(aliases)}}\n`;
}

/** It checks only the form. */
export function readIndexRecord(record: Fields, strings: StringReader): Definition {
  checkNames(record, ['index', 'db', 'options', 'fields', 'aliases']);
  const { index, db = 0, options = [], fields, aliases = [] } = record;
  const wordsOf = (json: unknown, what: string): Bytes[] =>
    arrayOf(json, what).map((word) => strings.bytes(word, `a word of ${what}`));
  return {
    name: strings.bytes(index, '"index"'),
    db: integerOf(db, '"db"', 0, DATABASE_COUNT - 1),
    options: wordsOf(options, '"options"'),
    fields: arrayOf(fields, '"fields"').map((field) => wordsOf(field, 'a field')),
    aliases: wordsOf(aliases, '"aliases"'),
  };
}

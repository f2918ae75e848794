// Where the properties of a document's row come from.

import { ITEM_BYTES, willAllocate, willLookUp } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';
import type { ReadonlyHash } from '../../hash.js';
import { compilePath, doubleOf, isNumber, type JsonValue, printJson } from '../../json/index.js';
import type { IndexedDocument } from '../document.js';
import type { Value } from '../expression/value.js';
import { type Field, fieldNamed, type Schema } from '../schema.js';

/** What a pipeline needs beyond its documents. */
export interface Source {
  hash(key: Bytes): ReadonlyHash | undefined;
  json(key: Bytes): JsonValue | undefined;
  /** How well the document matches the query. */
  score(document: IndexedDocument): number;
  /** A number in [0, 1). */
  random(): number;
}

export interface Loader {
  /**
   * What the value follows from: the indexed document alone, which never changes; what the key holds now; or the whole
   * index, as a score does.
   */
  readonly reads: 'document' | 'key' | 'index';
  load(document: IndexedDocument, source: Source): Value | undefined;
  /** For a value that only the reply shows. Steps compute with doubles, but this one keeps all digits of a large integer. */
  readonly forReply?: Loader;
}

export const KEY_PROPERTY = '__key';
export const SCORE_PROPERTY = '__score';

const KEY_LOADER: Loader = { reads: 'document', load: ({ key }) => key };
export const SCORE_LOADER: Loader = { reads: 'index', load: (document, source) => source.score(document) };

function indexedLoader({ position }: Field): Loader {
  return { reads: 'document', load: (document) => document.sortValue(position) };
}

/** As in RediSearch, a boolean is 1 or 0, and an array or an object is its text. */
function valueOfJson(json: JsonValue | undefined, keepsDigits: boolean): Value | undefined {
  if (keepsDigits && typeof json === 'bigint') return String(json);
  if (json === undefined || json === null || typeof json === 'string') return json;
  if (typeof json === 'boolean') return Number(json);
  return isNumber(json) ? doubleOf(json) : printJson(json);
}

function storedLoader(schema: Schema, identifier: Bytes, keepsDigits = false): Loader {
  const path = schema.on === 'JSON' ? compilePath(identifier) : undefined;
  return {
    reads: 'key',
    load({ key }, source) {
      willLookUp(key);
      willLookUp(identifier);
      if (!path) return source.hash(key)?.get(identifier);
      const root = source.json(key);
      if (root === undefined) return undefined;
      return path.isRoot ? printJson(root) : valueOfJson(path.valuesIn(root, 1)[0], keepsDigits);
    },
    ...(path && !keepsDigits && { forReply: storedLoader(schema, identifier, true) }),
  };
}

function numberLoader(schema: Schema, field: Field): Loader {
  const [indexed, stored] = [indexedLoader(field), storedLoader(schema, field.identifier, true)];
  const load: Loader['load'] = (document, source) => {
    const value = indexed.load(document, source);
    if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    const written = stored.load(document, source);
    return typeof written === 'string' && /^-?[1-9]\d*$/.test(written) ? written : value;
  };
  return { ...indexed, forReply: { reads: 'key', load } };
}

/** For a property that a step names without a LOAD. Undefined unless the index has it. */
export function impliedLoader(schema: Schema, name: Bytes): Loader | undefined {
  const field = fieldNamed(schema, name);
  return field ? indexedLoader(field) : name === KEY_PROPERTY ? KEY_LOADER : undefined;
}

/** For LOAD, which gives a text as it was written even where the index keeps it in lower case. */
export function loaderOf(schema: Schema, path: Bytes): Loader {
  const field = fieldNamed(schema, path);
  if (field?.type === 'NUMERIC') return numberLoader(schema, field);
  if (field) {
    const isAsWritten = !field.isSortable || field.isUnnormalized;
    return isAsWritten ? indexedLoader(field) : storedLoader(schema, field.identifier);
  }
  if (path === KEY_PROPERTY) return KEY_LOADER;
  if (schema.on === 'JSON' && !path.startsWith('$')) return { reads: 'document', load: () => undefined };
  return storedLoader(schema, path);
}

/** For `LOAD *`: one list, in which names and values alternate. */
export function wholeLoader(schema: Schema): Loader {
  return {
    reads: 'key',
    load({ key }, source) {
      willLookUp(key);
      if (schema.on === 'JSON') {
        const root = source.json(key);
        return root === undefined ? [] : ['$', printJson(root)];
      }
      const hash = source.hash(key);
      const items: Bytes[] = [];
      willAllocate(2 * (hash?.size ?? 0) * ITEM_BYTES);
      for (let slot = 0; hash && slot < hash.size; slot++) items.push(hash.keyAt(slot), hash.valueAt(slot));
      return items;
    },
  };
}

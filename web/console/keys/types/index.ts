import { HASH } from './hash.js';
import { JSON_DOCUMENT } from './json.js';
import type { CreatableType, KeyType } from './key-type.js';
import { LIST } from './list.js';
import { SET } from './set.js';
import { SORTED_SET } from './sorted-set.js';
import { STREAM } from './stream.js';
import { STRING } from './string.js';
import { SUMMARIZED_TYPES, type SummarizedType } from './summarized.js';

export const KEY_TYPES: readonly KeyType[] = [STRING, HASH, LIST, SET, SORTED_SET, STREAM];
export const CREATABLE_TYPES: readonly CreatableType[] = [...KEY_TYPES, JSON_DOCUMENT];
/** Their views need only the key. */
export const UNPAGED_TYPES: readonly SummarizedType[] = [JSON_DOCUMENT, ...SUMMARIZED_TYPES];

export function keyTypeOf(name: unknown): KeyType | undefined {
  return KEY_TYPES.find((type) => type.name === name);
}

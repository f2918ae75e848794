import { HASH } from './hash.js';
import type { KeyType } from './key-type.js';
import { LIST } from './list.js';
import { SET } from './set.js';
import { SORTED_SET } from './sorted-set.js';
import { STREAM } from './stream.js';
import { STRING } from './string.js';

export const KEY_TYPES: readonly KeyType[] = [STRING, HASH, LIST, SET, SORTED_SET, STREAM];

export function keyTypeOf(name: unknown): KeyType | undefined {
  return KEY_TYPES.find((type) => type.name === name);
}

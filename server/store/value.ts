import { type Bytes, heapBytesOf } from '../structures/bytes.js';
import type { Container, ReadonlyContainer } from '../structures/container.js';

/** What a key holds. A string is stored bare, because a wrapper would cost more than most strings do. */
export type Value = Bytes | Container;
export type ReadonlyValue = Bytes | ReadonlyContainer;

export function typeNameOf(value: ReadonlyValue): string {
  return typeof value === 'string' ? 'string' : value.typeName;
}

export function memoryBytesOf(value: ReadonlyValue): number {
  return typeof value === 'string' ? heapBytesOf(value) : value.memoryBytes;
}

/** The elements of a collection, the entries of a stream or the bytes of a string. It is 0 for anything else. */
export function sizeOf(value: ReadonlyValue | undefined): number {
  if (typeof value !== 'object') return value?.length ?? 0;
  return Number('size' in value ? value.size : 'length' in value ? value.length : 0);
}

export function copyOf(value: ReadonlyValue): Value {
  return typeof value === 'string' ? value : value.clone();
}

/** Thrown where a key holds another type than the one asked for. Not an Error: clients cause it, and no trace helps. */
export const WRONG_TYPE = Symbol('wrong type');

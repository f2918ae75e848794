// The limits up to which Redis keeps a collection in a compact encoding. They change nothing in how it is kept here, only
// what OBJECT ENCODING says, and whether a scan returns it whole.

import { BYTE_NS, willWork } from './allowance.js';

/** About the work of looking at one element, in bytes. */
const ELEMENT_BYTES = 32;

export interface EncodingLimits {
  readonly hashMaxListpackEntries: number;
  readonly hashMaxListpackValue: number;
  readonly setMaxIntsetEntries: number;
  readonly setMaxListpackEntries: number;
  readonly setMaxListpackValue: number;
  readonly zsetMaxListpackEntries: number;
  readonly zsetMaxListpackValue: number;
  /** A number of elements, or from -1 to -5 a size from 4 to 64 KB. */
  readonly listMaxListpackSize: number;
}

/** Whether a collection has at most `sizeMax` elements, and each of them `fits`. */
export function isCompact(size: number, sizeMax: number, fits: (index: number) => boolean): boolean {
  if (size > sizeMax) return false;
  willWork(size * ELEMENT_BYTES * BYTE_NS);
  for (let index = 0; index < size; index++) if (!fits(index)) return false;
  return true;
}

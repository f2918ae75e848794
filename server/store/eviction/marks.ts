// What TinyLFU notes of a key, packed into 32 bits: the tick of its last use, a class of size, its frequency then, and
// whether the sketch knows that frequency.

import { Column } from '../../structures/column.js';

const FREQUENCY_BITS = 5;
const SIZE_BITS = 7;
const BYTES_MAX = 2 ** 32 - 1;

/** Set in a mark until the key is used again. */
export const IN_SKETCH = 1 << (FREQUENCY_BITS + SIZE_BITS);
const TICK_SHIFT = FREQUENCY_BITS + SIZE_BITS + 1;
/** Ticks wrap at twice this, so an older mark must be renewed, or its key would come to pass for young. */
export const IDLE_TICKS_MAX = 1 << (31 - TICK_SHIFT);
export const UNKNOWN_SIZE = 0;

export class Marks extends Column {
  constructor() {
    super(markOf(0, UNKNOWN_SIZE, 1), Int32Array);
  }
}

export function markOf(tick: number, sizeClass: number, frequency: number): number {
  return (tick << TICK_SHIFT) | (sizeClass << FREQUENCY_BITS) | frequency;
}

export function idleOf(mark: number, tick: number): number {
  return (tick - (mark >> TICK_SHIFT)) & (2 * IDLE_TICKS_MAX - 1);
}

export function frequencyOf(mark: number): number {
  return mark & ((1 << FREQUENCY_BITS) - 1);
}

export function sizeClassOf(mark: number): number {
  return (mark >>> FREQUENCY_BITS) & ((1 << SIZE_BITS) - 1);
}

export function withUnknownSize(mark: number): number {
  return mark & ~markOf(0, sizeClassOf(mark), 0);
}

/** Four classes to each doubling. No key is smaller than 4 bytes. */
export function classOfBytes(bytes: number): number {
  const capped = Math.min(bytes, BYTES_MAX);
  const shift = 29 - Math.clz32(capped);
  return 4 * shift + (capped >>> shift);
}

/** The least size in the class. */
export function bytesOfClass(sizeClass: number): number {
  return (4 + (sizeClass & 3)) * (1 << ((sizeClass >>> 2) - 1));
}

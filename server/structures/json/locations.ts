// A location is the names and indexes that lead to one value of a document.

import { willSort } from '../allowance.js';
import type { Bytes } from '../bytes.js';
import { PATH_BYTES_MAX } from './limits.js';
import { printString } from './print.js';
import type { Step } from './value.js';

type Location = readonly Step[];

export function sharedLength(a: Location, b: Location): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}

/** Those that lie inside no other, each once. The items of one array come in their order. */
export function outermost(locations: readonly Location[]): readonly Location[] {
  if (locations.length < 2) return locations;
  willSort(locations.length);
  const kept: Location[] = [];
  for (const location of locations.toSorted(compareLocations)) {
    const last = kept.at(-1);
    if (!last || sharedLength(last, location) < last.length) kept.push(location);
  }
  return kept;
}

function compareLocations(a: Location, b: Location): number {
  const at = sharedLength(a, b);
  if (at === a.length || at === b.length) return a.length - b.length;
  return a[at] < b[at] ? -1 : 1;
}

/** The JSONPath of this location alone. Undefined where that would be too long for a path. */
export function pathTextOf(location: Location): Bytes | undefined {
  let text = '$';
  for (const step of location) {
    if (typeof step === 'string' && step.length > PATH_BYTES_MAX) return undefined;
    text += `[${typeof step === 'string' ? printString(step) : step}]`;
    if (text.length > PATH_BYTES_MAX) return undefined;
  }
  return text;
}

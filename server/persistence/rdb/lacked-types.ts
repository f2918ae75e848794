// Values of the types that Tidewatch lacks and can pass over: those of Redis's modules, and arrays.

import { quoted, RdbError, UnsupportedRdbError } from './error.js';
import { skipModuleFields } from './module-data.js';
import type { RdbReader } from './reader.js';

export const HOW_TO_SKIP = 'skip-unsupported-types goes on without the data of modules and arrays';
const ElementTag = { string: 0, integer: 1, double: 2, shortString: 3 } as const;

/** The reader has stopped inside the value. Whoever may do without it calls `skipRest`, and reads on. */
export class LackedTypeError extends UnsupportedRdbError {
  constructor(
    description: string,
    /** As TYPE gives it in Redis. */
    readonly typeName: string,
    readonly skipRest: () => void,
  ) {
    super(`${description} ${quoted(typeName)} is not supported`);
  }
}

/** For a reader that is behind the module's id. */
export function refusalOfModuleValue(reader: RdbReader, name: string): LackedTypeError {
  return new LackedTypeError('the module type', name, () => skipModuleFields(reader));
}

export function refusalOfArray(reader: RdbReader): LackedTypeError {
  return new LackedTypeError('the type', 'array', () => skipArray(reader));
}

/** A count, perhaps the index of the next insert, and then each element with its index and a tag. */
function skipArray(reader: RdbReader): void {
  const count = reader.length();
  if (reader.length() === 1) reader.bigLength();
  for (let left = count; left > 0; left--) {
    reader.bigLength();
    const tag = reader.length();
    if (tag === ElementTag.string || tag === ElementTag.shortString) reader.skipString();
    else if (tag === ElementTag.integer || tag === ElementTag.double) reader.raw(8);
    else throw new RdbError(`no element of an array has the tag ${tag}`);
  }
}

// What stands in for a value of a type that Tidewatch lacks, such as a time series of the primary's.
//
// The key keeps its name, type and deadline, so whatever happens to keys of any type happens to it too: it is renamed,
// expires, and is saved. Only its contents are missing.

import { DamagedValue, type ExtensionCodec, ExtensionValue } from './index.js';

const OBJECT_BYTES = 96;
const TYPE_NAME = /^[\w-]{1,64}$/;
const CORE_TYPE_NAMES = new Set(['none', 'string', 'list', 'set', 'zset', 'hash', 'stream']);

/** The type of a key that was made by a command of which only the keys are known. */
export const UNKNOWN_TYPE = 'unknown';

export class SkippedValue extends ExtensionValue {
  constructor(readonly typeName: string) {
    super();
  }

  get codec(): ExtensionCodec<SkippedValue> {
    return skippedCodec;
  }

  get memoryBytes(): number {
    return OBJECT_BYTES;
  }

  get vanishes(): boolean {
    return false;
  }

  clone(): SkippedValue {
    return new SkippedValue(this.typeName);
  }
}

export const skippedCodec: ExtensionCodec<SkippedValue> = {
  name: 'tw-absent',
  version: 1,
  write: ({ typeName }) => [typeName],
  read(fields) {
    const typeName = fields.bytes("the type's name");
    if (TYPE_NAME.test(typeName) && !CORE_TYPE_NAMES.has(typeName.toLowerCase())) return new SkippedValue(typeName);
    throw new DamagedValue("the type's name is not that of a type which can be skipped");
  },
};

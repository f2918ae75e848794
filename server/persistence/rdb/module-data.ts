// Whatever a module stores is a run of tagged fields up to an end mark, so it can be passed over without the module.

import { RdbError } from './error.js';
import type { RdbReader } from './reader.js';

export const FieldTag = { end: 0, signed: 1, unsigned: 2, float: 3, double: 4, string: 5 } as const;
/** The name, version and flags of a class of key metadata. */
const CLASS_BYTES = 4;

export function skipModuleFields(reader: RdbReader): void {
  for (let tag = reader.length(); tag !== FieldTag.end; tag = reader.length()) {
    if (tag === FieldTag.signed || tag === FieldTag.unsigned) reader.bigLength();
    else if (tag === FieldTag.float) reader.raw(4);
    else if (tag === FieldTag.double) reader.raw(8);
    else if (tag === FieldTag.string) reader.skipString();
    else throw new RdbError(`no field has the tag ${tag}`);
  }
}

/** What modules have attached to the next key, since Redis 8.6. It is no part of the key's value. */
export function skipKeyMetadata(reader: RdbReader): void {
  for (let left = reader.length(); left > 0; left--) {
    reader.raw(CLASS_BYTES);
    skipModuleFields(reader);
  }
}

// Types of value that Redis lacks.
//
// Such a type declares one codec, which turns a value into a flat sequence of numbers and strings, and back. Snapshots,
// DUMP, RDB files and JSON backups all carry that sequence. The codecs are listed in persistence/rdb/extensions.ts.

import { Container } from '../container.js';
import type { Field, FieldReader } from './fields.js';

export { DamagedValue, type Field, FieldReader } from './fields.js';

export interface ExtensionCodec<V = unknown> {
  /** `tw-` and six more letters, digits, dashes or underscores: the form of a module type's name in Redis. */
  readonly name: string;
  /** From 1 to 1023. Data of a later version is refused before `read` sees it. */
  readonly version: number;
  /** Other work runs between fields, so yield as you go. Equal values must give equal fields. */
  write(value: V): Iterable<Field>;
  /** Gives a value that keeps all its invariants, or throws a DamagedValue. The fields may come from any client. */
  read(fields: FieldReader, version: number): ExtensionValue;
}

export abstract class ExtensionValue extends Container {
  abstract get codec(): ExtensionCodec;

  /** What Redis says of every module's value. */
  encodingUnder(): string {
    return 'raw';
  }
}

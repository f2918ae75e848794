import type { ReadonlyValue, Value } from '../../../store/value.js';
import type { StoredString } from '../../../structures/byte-string.js';
import type { Bytes } from '../../../structures/bytes.js';
import type { RdbReader } from '../reader.js';
import type { RdbWriter } from '../writer.js';

/** Gives a value that keeps all invariants of its structure, or throws an RdbError. `version` is the data's. */
export type ValueReader = (reader: RdbReader, version: number) => Value;

/** How one type of value is written, in the oldest encoding that holds it, and read, in all that it has had. */
export interface Codec<V extends ReadonlyValue = ReadonlyValue> {
  /** As TYPE gives it. The codec is asked to write values of this type only. */
  readonly typeName: string;
  readonly writtenType: number;
  /** For a value that `writtenType` cannot hold. `version` is the newest that its reader knows. */
  newerTypeOf?(value: V, version: number): number | undefined;
  write(out: RdbWriter, value: V, type: number): Iterable<void>;
  /**
   * Details that are not worth a type which Redis 7.0 refuses. They go beside the value, where Redis passes over them.
   * Undefined where `type` holds everything.
   */
  noteOf?(value: V, type: number): Bytes | undefined;
  /** For a value with such details, the type that holds them too. */
  exactTypeOf?(value: V): number | undefined;
  /** Puts the details back into a value that has just been read, or throws an RdbError. */
  applyNote?(value: Value, note: Bytes): void;
  /** By RDB type. */
  readonly readers: Readonly<Record<number, ValueReader>>;
}

/** Writes a string of any size, with the pauses that fall due. A short one is written at once. */
export function writeString(out: RdbWriter, string: StoredString): Iterable<void> {
  out.length(string.length);
  return out.content(string);
}

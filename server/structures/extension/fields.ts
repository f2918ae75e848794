import type { Bytes } from '../bytes.js';

/** A finite number, a string of any size, or a block of binary data of up to about 64 KB, which reads back as a string. */
export type Field = number | Bytes | Uint8Array;

/** Stored fields that make no valid value. */
export class DamagedValue extends Error {
  override readonly name = 'DamagedValue';
}

/** Takes stored fields in turn, and checks each. `what` names the field in the error. */
export class FieldReader {
  #next: number | Bytes | undefined;

  /** `pull` gives flat strings, and undefined at the end, after which it is not called again. */
  constructor(private readonly pull: () => number | Bytes | undefined) {
    this.#next = pull();
  }

  static of(fields: readonly (number | Bytes)[]): FieldReader {
    let at = 0;
    return new FieldReader(() => fields[at++]);
  }

  get isAtEnd(): boolean {
    return this.#next === undefined;
  }

  /** Takes the next field if it is this number. */
  accept(mark: number): boolean {
    const isNext = this.#next === mark;
    if (isNext) this.#next = this.pull();
    return isNext;
  }

  number(what: string, min = -Number.MAX_VALUE, max = Number.MAX_VALUE): number {
    const field = this.#take(what);
    if (typeof field === 'number' && field >= min && field <= max) return field;
    throw new DamagedValue(`${what} must be a number from ${min} to ${max}`);
  }

  integer(what: string, min = 0, max = Number.MAX_SAFE_INTEGER): number {
    const field = this.#take(what);
    if (typeof field === 'number' && Number.isInteger(field) && field >= min && field <= max) return field + 0;
    throw new DamagedValue(`${what} must be an integer from ${min} to ${max}`);
  }

  /** Flat, so fit to be stored. */
  bytes(what: string): Bytes {
    const field = this.#take(what);
    if (typeof field === 'string') return field;
    throw new DamagedValue(`${what} must be a string`);
  }

  /** Checks that all fields were read, and passes on the value that they made. */
  end<V>(value: V): V {
    if (!this.isAtEnd) throw new DamagedValue('there is more after its last field');
    return value;
  }

  #take(what: string): number | Bytes {
    const field = this.#next;
    if (field === undefined) throw new DamagedValue(`${what} is missing`);
    this.#next = this.pull();
    return field;
  }
}

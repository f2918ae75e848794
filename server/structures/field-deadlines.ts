import { type Bytes, heapBytesOf } from './bytes.js';
import { Dict } from './dict.js';
import { SortedSet } from './sorted-set.js';

/** The latest deadline that Redis's files can hold, which is in the year 10889. */
export const FIELD_DEADLINE_MAX = 2 ** 48 - 1;
const HIDDEN_FIELD_BYTES = 56;

/** A field as it is stored. The deadline is in milliseconds since 1970. */
export interface StoredField {
  readonly value: Bytes;
  readonly deadline: number | undefined;
}

/** The part of a hash that exists only while some of its fields have a deadline. */
export class FieldDeadlines {
  /** The visible fields that expire, scored by their deadline. */
  visible = new SortedSet();
  /** The fields that are logically expired. */
  #hidden: Dict<StoredField> | undefined;
  #hiddenBytes = 0;

  get hidden(): Pick<Dict<StoredField>, 'size' | 'get' | 'keyAt' | 'valueAt'> | undefined {
    return this.#hidden;
  }

  get isEmpty(): boolean {
    return this.visible.size === 0 && !this.#hidden;
  }

  get memoryBytes(): number {
    return this.visible.memoryBytes + (this.#hidden?.memoryBytes ?? 0) + this.#hiddenBytes;
  }

  /** Adds a hidden field, or with `undefined` removes one. Returns what it replaces. */
  setHidden(field: Bytes, stored: StoredField | undefined): StoredField | undefined {
    this.#hidden ??= new Dict();
    const before = stored ? this.#hidden.set(field, stored) : this.#hidden.delete(field);
    this.#hiddenBytes += bytesOf(field, stored) - bytesOf(field, before);
    if (this.#hidden.size === 0) this.#hidden = undefined;
    return before;
  }

  clone(): FieldDeadlines {
    const copy = new FieldDeadlines();
    copy.visible = this.visible.clone();
    copy.#hidden = this.#hidden?.clone();
    copy.#hiddenBytes = this.#hiddenBytes;
    return copy;
  }
}

function bytesOf(field: Bytes, stored: StoredField | undefined): number {
  return stored ? HIDDEN_FIELD_BYTES + heapBytesOf(field) + heapBytesOf(stored.value) : 0;
}

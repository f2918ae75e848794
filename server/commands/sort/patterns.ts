// The patterns of BY and GET, which lead from an element to a string or to a field of a hash.

import type { Database } from '../../store/database.js';
import { willLookUp } from '../../structures/allowance.js';
import { ByteString } from '../../structures/byte-string.js';
import type { Bytes } from '../../structures/bytes.js';
import { HASH } from '../../structures/hash.js';

/** Null where the key or field is missing, or the key has another type. */
export type Lookup = (element: Bytes) => Bytes | null;

const FIELD_ARROW = '->';

/** Follows the patterns of one command. */
export class PatternReader {
  /** Reading an edited string copies it, and any number of elements may lead to the same one. */
  readonly #copies = new Map<ByteString, Bytes>();

  constructor(private readonly db: Database) {}

  /** `#` is the element itself. Otherwise the element takes the place of the first `*`, and `->field` may follow. */
  lookupOf(pattern: Bytes): Lookup {
    if (pattern === '#') return (element) => element;
    const star = pattern.indexOf('*');
    if (star < 0) return () => null;
    const arrow = pattern.indexOf(FIELD_ARROW, star);
    const field = arrow < 0 ? '' : pattern.slice(arrow + FIELD_ARROW.length);
    const prefix = pattern.slice(0, star);
    const suffix = pattern.slice(star + 1, field === '' ? undefined : arrow);
    if (field === '') return (element) => this.#stringAt(prefix + element + suffix);
    return (element) => this.#fieldAt(prefix + element + suffix, field);
  }

  #stringAt(key: Bytes): Bytes | null {
    // The key is also put together, and a view must follow it.
    willLookUp(key, 3);
    const value = this.db.touch(key);
    if (typeof value === 'string') return value;
    if (!(value instanceof ByteString)) return null;
    const copy = this.#copies.get(value) ?? value.slice();
    this.#copies.set(value, copy);
    return copy;
  }

  #fieldAt(key: Bytes, field: Bytes): Bytes | null {
    // The key is also put together, and a view must follow it.
    willLookUp(key, 3);
    const value = this.db.touch(key);
    willLookUp(field);
    if (!HASH.is(value)) return null;
    return (this.db.seesHidden ? value.stored(field)?.value : value.get(field)) ?? null;
  }
}

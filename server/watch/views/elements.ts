// All of a hash or a set: HGETALL and SMEMBERS.
//
// Redis promises no order for these, so the rows are the slots of the view's own dictionary: a new element goes last,
// and in a large result the last row takes the place of one that leaves.

import type { ElementsShape } from '../../core/query-shape.js';
import { jsonOfBytes, jsonOfRows } from '../../protocol/json.js';
import type { ReplyError } from '../../protocol/reply.js';
import type { Dependency } from '../../store/dependency.js';
import { ReadSet } from '../../store/read-set.js';
import { refusalOfValue } from '../../store/skipped.js';
import type { Store } from '../../store/store.js';
import type { ReadonlyValue } from '../../store/value.js';
import type { Bytes } from '../../structures/bytes.js';
import { JOURNAL_CHANGES_MAX, type ReadonlyContainer } from '../../structures/container.js';
import { DICT_ENTRY_BYTES, Dict, ORDERED_ENTRIES_MAX, type Slotted } from '../../structures/dict.js';
import { HASH } from '../../structures/hash.js';
import { SET } from '../../structures/member-set.js';
import { type Delta, Splices } from '../diffs/splices.js';
import type { Changes } from '../triggers/edge.js';
import type { LiveResult, ResultHost } from './live-result.js';

/** A hash, or a set in which every member has the empty value. */
interface Elements {
  readonly keys: Slotted;
  readonly contentBytes: number;
  get(element: Bytes): Bytes | undefined;
}

const NO_ELEMENTS: Elements = { keys: new Dict(), contentBytes: 0, get: () => undefined };

function elementsOf(keys: Slotted & ReadonlyContainer, get: Elements['get']): Elements {
  return { keys, contentBytes: keys.memoryBytes - keys.size * DICT_ENTRY_BYTES, get };
}

export class ElementsResult implements LiveResult {
  error: ReplyError | undefined = undefined;
  bytes = 0;
  #rows = new Dict<Bytes>();
  /** Since the last refresh on the live data. Undefined where any element may have changed. */
  #touched: Set<Bytes> | undefined;

  constructor(
    private readonly shape: ElementsShape,
    private readonly host: ResultHost,
  ) {
    host.follow(ReadSet.of([{ on: 'contents', key: shape.key }]));
  }

  get isIncremental(): boolean {
    return this.error === undefined;
  }

  note(_dependency: Dependency, changes: Changes): void {
    for (const { element } of changes ?? []) this.#touched?.add(element);
    if (!changes || (this.#touched?.size ?? 0) > JOURNAL_CHANGES_MAX) this.#touched = undefined;
  }

  json(): Bytes {
    return jsonOfRows(Array.from({ length: this.#rows.size }, (_, slot) => this.#rowAt(slot)));
  }

  refresh(isWanted: boolean, snapshot?: Store): Delta {
    const splices = isWanted ? new Splices() : undefined;
    const value = this.host.query.storedValue(this.shape.key, snapshot);
    const elements = this.#elementsOf(value);
    this.error = elements
      ? this.host.limits.objectionTo(elements.keys.size, elements.contentBytes)
      : refusalOfValue(value);
    if (elements && !this.error) {
      if (this.#touched) for (const element of this.#touched) this.#put(element, elements.get(element), splices);
      else this.#compareAll(elements, splices);
      this.bytes = elements.contentBytes;
      if (!snapshot) this.#touched = new Set();
    } else {
      this.bytes = 0;
      this.#rows = new Dict();
      this.#touched = undefined;
    }
    return splices?.toDelta(this.#rows.size);
  }

  #elementsOf(value: ReadonlyValue | undefined): Elements | undefined {
    if (value === undefined) return NO_ELEMENTS;
    if (this.shape.typeName === 'hash') return HASH.is(value) ? elementsOf(value, (key) => value.get(key)) : undefined;
    return SET.is(value) ? elementsOf(value, (key) => (value.has(key) ? '' : undefined)) : undefined;
  }

  #compareAll({ keys, get }: Elements, splices: Splices | undefined): void {
    if (keys.size === 0) {
      splices?.add(0, this.#rows.size, []);
      this.#rows = new Dict();
    }
    for (let slot = this.#rows.size - 1; slot >= 0; slot--) {
      if (get(this.#rows.keyAt(slot)) === undefined) this.#removeAt(slot, splices);
    }
    for (let slot = 0; slot < keys.size; slot++) this.#put(keys.keyAt(slot), get(keys.keyAt(slot)), splices);
  }

  #put(element: Bytes, value: Bytes | undefined, splices: Splices | undefined): void {
    const rows = this.#rows;
    const slot = rows.slotOf(element);
    if (value === undefined) {
      if (slot >= 0) this.#removeAt(slot, splices);
    } else if (slot < 0) {
      rows.append(element, value);
      splices?.add(rows.size - 1, 0, [this.#rowAt(rows.size - 1)]);
    } else if (rows.valueAt(slot) !== value) {
      rows.setAt(slot, value);
      splices?.add(slot, 1, [this.#rowAt(slot)]);
    }
  }

  #removeAt(slot: number, splices: Splices | undefined): void {
    const rows = this.#rows;
    if (rows.size <= ORDERED_ENTRIES_MAX) {
      rows.shiftRemove(slot);
      splices?.add(slot, 1, []);
    } else {
      rows.swapRemove(slot);
      splices?.add(rows.size, 1, []);
      if (slot < rows.size) splices?.add(slot, 1, [this.#rowAt(slot)]);
    }
  }

  #rowAt(slot: number): Bytes {
    const element = jsonOfBytes(this.#rows.keyAt(slot));
    return this.shape.typeName === 'set' ? element : `[${element},${jsonOfBytes(this.#rows.valueAt(slot))}]`;
  }
}

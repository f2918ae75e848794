// A stream's entries, in the order of their ids: a queue of pages, none of them empty.
//
// Entries only arrive at the end, so a page is filled once and afterwards only shrinks. Pages close at the size of
// Redis's nodes, because approximate trimming drops whole pages and people know how much that leaves.
//
// A log changes only pages that carry its own mark and copies the others first, so a clone shares them all.

import { ITEM_BYTES, willAllocate } from '../allowance.js';
import { type Bytes, flatCopy, heapBytesOf } from '../bytes.js';
import { ID_BYTES, type IdRange, type StreamId } from './id.js';
import { type EntryRecord, idOfRecord, packRecord, type StreamEntry, unpackRecord } from './record.js';

/** Where a page closes. 0 is no limit of that kind. */
export interface PageLimits {
  readonly streamNodeMaxEntries: number;
  readonly streamNodeMaxBytes: number;
}

/** For entries that are loaded. */
const DEFAULT_PAGE_LIMITS: PageLimits = { streamNodeMaxEntries: 100, streamNodeMaxBytes: 4096 };
/** A page is copied and saved in one step, so it closes here whatever the limits say. */
const PAGE_ENTRIES_MAX = 10_000;
const PAGE_BYTES_MAX = 1024 * 1024;
/** What an id counts for in a page's size. */
const PACKED_ID_BYTES = 8;
const EMPTY_PAGE_HEAP_BYTES = 200;
const CELL_BYTES = 8;

/** Which entries a trim removes: all but the newest `maxLength`, or those below `minId`. */
export type TrimGoal = { readonly maxLength: number } | { readonly minId: StreamId };

interface Page {
  readonly owner: symbol;
  /** The field names of the entry that opened it. */
  readonly names: readonly Bytes[];
  readonly records: EntryRecord[];
  heapBytes: number;
  /** These three count deleted entries too. */
  addedCount: number;
  addedBytes: number;
  lastAddedId: StreamId;
}

/** Stands in the places before the queue's head, so that dropped pages can be collected. */
const DROPPED = openPage(Symbol(), []);

export class EntryLog {
  #owner = Symbol();
  #pages: Page[] = [];
  #head = 0;
  #length = 0;
  #heapBytes = 0;

  get length(): number {
    return this.#length;
  }

  get pageCount(): number {
    return this.#pages.length - this.#head;
  }

  get heapBytes(): number {
    return this.#heapBytes;
  }

  get firstId(): StreamId | undefined {
    return this.#length === 0 ? undefined : idOfRecord(this.#pages[this.#head].records[0]);
  }

  has(id: StreamId): boolean {
    const records = this.#pages[this.#pageFor(id)]?.records ?? [];
    return records[countBelow(records, id)]?.startsWith(id) ?? false;
  }

  /** Finds its start in O(log n). The log must not change while this is read. */
  *scan({ min, max }: IdRange, reverse: boolean): Generator<StreamEntry, undefined> {
    if (this.#length === 0 || min > max) return;
    const step = reverse ? -1 : 1;
    let index = this.#pageFor(reverse ? max : min);
    let page = this.#pages[index];
    let at = reverse ? countUpTo(page.records, max) - 1 : countBelow(page.records, min);
    for (;;) {
      for (; at >= 0 && at < page.records.length; at += step) {
        const record = page.records[at];
        if (reverse ? record < min : isAbove(record, max)) return;
        yield unpackRecord(record, page.names);
      }
      index += step;
      if (index < this.#head || index === this.#pages.length) return;
      page = this.#pages[index];
      at = reverse ? page.records.length - 1 : 0;
    }
  }

  *pages(): Generator<StreamEntry[], undefined> {
    for (const { records, names } of this.#pages.slice(this.#head)) {
      yield records.map((record) => unpackRecord(record, names));
    }
  }

  /** The id must be above all that are present. */
  append(id: StreamId, fields: readonly Bytes[], limits = DEFAULT_PAGE_LIMITS): void {
    const page = this.#pageWithRoomFor(fields, limits);
    const record = packRecord(id, fields, page.names);
    page.records.push(record);
    page.addedCount++;
    page.addedBytes += record.length - ID_BYTES + PACKED_ID_BYTES;
    page.lastAddedId = id;
    this.#length++;
    this.#grow(page, CELL_BYTES + heapBytesOf(record));
  }

  delete(id: StreamId): boolean {
    if (!this.has(id)) return false;
    const index = this.#pageFor(id);
    this.#remove(index, countBelow(this.#pages[index].records, id), 1);
    return true;
  }

  /** How many entries a goal removes. With `limit`, only whole pages count, and no more entries than that. */
  countTrimmed(goal: TrimGoal, limit?: number): number {
    const excess = 'maxLength' in goal ? Math.max(0, this.#length - goal.maxLength) : 0;
    let count = 0;
    for (let index = this.#head; index < this.#pages.length; index++) {
      const { records, lastAddedId } = this.#pages[index];
      const doomed = 'minId' in goal ? countBelow(records, goal.minId) : Math.min(excess - count, records.length);
      const isWhole = doomed === records.length;
      if (limit !== undefined) {
        if (!isWhole || count + doomed > limit || ('minId' in goal && lastAddedId >= goal.minId)) break;
      }
      count += doomed;
      if (!isWhole) break;
    }
    return count;
  }

  /** As in Redis, it ends with the first page that the goal would not empty, even if kept entries leave the goal unmet. */
  idsToTrim(goal: TrimGoal, limit: number, isKept: (id: StreamId) => boolean, lastRemovableId: StreamId): StreamId[] {
    const ids: StreamId[] = [];
    const excess = 'maxLength' in goal ? this.#length - goal.maxLength : Infinity;
    for (let index = this.#head; index < this.#pages.length; index++) {
      const { records, lastAddedId } = this.#pages[index];
      if (ids.length + records.length > limit) break;
      willAllocate(records.length * (ITEM_BYTES + heapBytesOf(lastAddedId)));
      const isLast = 'minId' in goal ? lastAddedId >= goal.minId : ids.length + records.length > excess;
      for (const record of records) {
        const id = idOfRecord(record);
        if (ids.length >= excess || id > lastRemovableId || ('minId' in goal && id >= goal.minId)) return ids;
        if (!isKept(id)) ids.push(id);
      }
      if (isLast) break;
    }
    return ids;
  }

  /** Returns the range of the ids that went. `count` is above zero. Costs by the pages that it touches. */
  dropOldest(count: number): IdRange {
    const [first] = this.#pages[this.#head].records;
    let last = first;
    while (count > 0) {
      const { records } = this.#pages[this.#head];
      const dropped = Math.min(count, records.length);
      last = records[dropped - 1];
      this.#remove(this.#head, 0, dropped);
      count -= dropped;
    }
    return { min: idOfRecord(first), max: idOfRecord(last) };
  }

  clone(): EntryLog {
    const copy = new EntryLog();
    copy.#pages = this.#pages.slice(this.#head);
    copy.#length = this.#length;
    copy.#heapBytes = this.#heapBytes;
    this.#owner = Symbol();
    return copy;
  }

  /** The last page that starts at or before the id, or else the first page. */
  #pageFor(id: StreamId): number {
    let low = this.#head;
    for (let high = this.#pages.length - 1; low < high; ) {
      const middle = (low + high + 1) >>> 1;
      if (isAbove(this.#pages[middle].records[0], id)) high = middle - 1;
      else low = middle;
    }
    return low;
  }

  #pageWithRoomFor(fields: readonly Bytes[], limits: PageLimits): Page {
    const last = this.#pages.length - 1;
    if (last >= this.#head && hasRoom(this.#pages[last], fields, limits)) return this.#own(last);
    const page = openPage(this.#owner, fields);
    this.#pages.push(page);
    this.#heapBytes += page.heapBytes;
    return page;
  }

  #remove(index: number, at: number, count: number): void {
    this.#length -= count;
    if (count === this.#pages[index].records.length) {
      this.#dropPage(index);
      return;
    }
    const page = this.#own(index);
    for (const record of page.records.splice(at, count)) this.#grow(page, -CELL_BYTES - heapBytesOf(record));
  }

  #dropPage(index: number): void {
    this.#heapBytes -= this.#pages[index].heapBytes;
    if (index > this.#head) this.#pages.splice(index, 1);
    else this.#pages[this.#head++] = DROPPED;
    if (this.#head < this.pageCount) return;
    this.#pages = this.#pages.slice(this.#head);
    this.#head = 0;
  }

  #own(index: number): Page {
    const page = this.#pages[index];
    if (page.owner !== this.#owner) this.#pages[index] = { ...page, owner: this.#owner, records: page.records.slice() };
    return this.#pages[index];
  }

  #grow(page: Page, bytes: number): void {
    page.heapBytes += bytes;
    this.#heapBytes += bytes;
  }
}

function openPage(owner: symbol, fields: readonly Bytes[]): Page {
  const names = fields.filter((_, i) => i % 2 === 0).map(flatCopy);
  const heapBytes = names.reduce((bytes, name) => bytes + CELL_BYTES + heapBytesOf(name), EMPTY_PAGE_HEAP_BYTES);
  const addedBytes = names.reduce((bytes, name) => bytes + name.length, 0);
  return { owner, names, records: [], heapBytes, addedCount: 0, addedBytes, lastAddedId: '' };
}

function hasRoom(page: Page, fields: readonly Bytes[], limits: PageLimits): boolean {
  let bytes = page.addedBytes;
  for (const text of fields) bytes += text.length;
  const entriesMax = Math.min(limits.streamNodeMaxEntries || Infinity, PAGE_ENTRIES_MAX);
  return page.addedCount < entriesMax && bytes < Math.min(limits.streamNodeMaxBytes || Infinity, PAGE_BYTES_MAX);
}

function isAbove(record: EntryRecord, id: StreamId): boolean {
  return record > id && !record.startsWith(id);
}

function countBelow(records: readonly EntryRecord[], id: StreamId): number {
  let low = 0;
  for (let high = records.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (records[middle] < id) low = middle + 1;
    else high = middle;
  }
  return low;
}

function countUpTo(records: readonly EntryRecord[], id: StreamId): number {
  const below = countBelow(records, id);
  return records[below]?.startsWith(id) ? below + 1 : below;
}

import { ROW_BYTES, willAllocate } from '../allowance.js';
import type { Bytes } from '../bytes.js';
import { Container, type ContainerType, type ElementChange, type ReadonlyContainer } from '../container.js';
import { EntryLog, type PageLimits, type TrimGoal } from './entry-log.js';
import { Group, type GroupListener, type GroupPosition, type ReadonlyGroup } from './group.js';
import { type IdRange, MIN_ID, type StreamId } from './id.js';
import { OrderedMap } from './ordered-map.js';
import { NO_PRODUCERS, Producers, type ReadonlyProducers } from './producers.js';
import type { StreamEntry } from './record.js';

const EMPTY_STREAM_BYTES = 1030;

/** What a stream remembers of entries that may be gone. */
export interface StreamCounters {
  /** A new entry's id must be above this. */
  readonly lastId: StreamId;
  readonly entriesAdded: bigint;
  /** The highest id that was deleted other than by a trim. */
  readonly maxDeletedId: StreamId;
}

export interface ReadonlyStream extends ReadonlyContainer, StreamCounters {
  readonly length: number;
  readonly pageCount: number;
  readonly firstId: StreamId | undefined;
  has(id: StreamId): boolean;
  get(id: StreamId): StreamEntry | undefined;
  /** Finds its start in O(log n). The stream must not change while this is read. */
  entries(range: IdRange, reverse?: boolean): Iterable<StreamEntry>;
  /** All entries, in `pageCount` runs of a few kilobytes or of one larger entry. */
  pages(): Iterable<StreamEntry[]>;
  readonly groupCount: number;
  group(name: Bytes): ReadonlyGroup | undefined;
  /** In the order of their names. */
  groups(): Iterable<ReadonlyGroup>;
  readonly producers: ReadonlyProducers;
  clone(): Stream;
  /** The ids that a trim would remove if it passed over those that `isKept`. It starts no page that could exceed `limit`. */
  idsToTrim(goal: TrimGoal, limit: number, isKept: (id: StreamId) => boolean, lastRemovableId: StreamId): StreamId[];
}

/**
 * The ids of the entries that came or went in one change of a stream's journal. The element is an id. A trim of any
 * size is one change, of its last id, with its first id as the state before. Groups and counters are no elements.
 */
export function idsOfChange({ element, before }: ElementChange): IdRange {
  return { min: typeof before === 'string' ? before : element, max: element };
}

export class Stream extends Container implements ReadonlyStream {
  #log = new EntryLog();
  #lastId = MIN_ID;
  #entriesAdded = 0n;
  #maxDeletedId = MIN_ID;
  #groups = new OrderedMap<Group>();
  #producers: Producers | undefined;
  /** With those of the producers. */
  #groupBytes = 0;
  /** Also marks the groups and producers that this stream may change in place. The others are shared with a clone. */
  #groupListener = this.#newGroupListener();

  get typeName(): string {
    return 'stream';
  }

  encodingUnder(): string {
    return 'stream';
  }

  get memoryBytes(): number {
    return EMPTY_STREAM_BYTES + this.#log.heapBytes + this.#groupBytes;
  }

  /** An empty stream still has its last id and its groups. */
  get vanishes(): boolean {
    return false;
  }

  get length(): number {
    return this.#log.length;
  }

  get pageCount(): number {
    return this.#log.pageCount;
  }

  get firstId(): StreamId | undefined {
    return this.#log.firstId;
  }

  get lastId(): StreamId {
    return this.#lastId;
  }

  get entriesAdded(): bigint {
    return this.#entriesAdded;
  }

  get maxDeletedId(): StreamId {
    return this.#maxDeletedId;
  }

  has(id: StreamId): boolean {
    return this.#log.has(id);
  }

  get(id: StreamId): StreamEntry | undefined {
    return this.#log.scan({ min: id, max: id }, false).next().value;
  }

  entries(range: IdRange, reverse = false): Iterable<StreamEntry> {
    return this.#log.scan(range, reverse);
  }

  pages(): Iterable<StreamEntry[]> {
    return this.#log.pages();
  }

  /** Names and values alternate in `fields`. The id must be above `lastId`. */
  append(id: StreamId, fields: readonly Bytes[], limits?: PageLimits): void {
    if (id <= this.#lastId) throw new Error("a stream's ids must ascend");
    this.#log.append(id, fields, limits);
    this.#lastId = id;
    this.#entriesAdded++;
    this.changedElement(id, undefined, true);
  }

  delete(id: StreamId): boolean {
    if (!this.#log.delete(id)) return false;
    if (id > this.#maxDeletedId) this.#maxDeletedId = id;
    this.changedElement(id, true, undefined);
    return true;
  }

  /** Returns how many entries it removed. With `limit`, it removes only whole pages, and no more entries than that. */
  trim(goal: TrimGoal, limit?: number): number {
    const count = this.#log.countTrimmed(goal, limit);
    if (count === 0) return 0;
    const { min, max } = this.#log.dropOldest(count);
    this.changedElement(max, min, undefined);
    return count;
  }

  idsToTrim(goal: TrimGoal, limit: number, isKept: (id: StreamId) => boolean, lastRemovableId: StreamId): StreamId[] {
    return this.#log.idsToTrim(goal, limit, isKept, lastRemovableId);
  }

  /** Removes an entry as a trim does, so it does not count as deleted. */
  trimEntry(id: StreamId): void {
    if (this.#log.delete(id)) this.changedElement(id, true, undefined);
  }

  /** `lastId` must not be below an entry that is present. */
  setCounters({ lastId, entriesAdded, maxDeletedId }: StreamCounters): void {
    this.#lastId = lastId;
    this.#entriesAdded = entriesAdded;
    this.#maxDeletedId = maxDeletedId;
    this.#changedNoEntry();
  }

  get groupCount(): number {
    return this.#groups.size;
  }

  group(name: Bytes): ReadonlyGroup | undefined {
    return this.#groups.get(name);
  }

  groups(): Iterable<ReadonlyGroup> {
    return this.#groups.values();
  }

  /** The group, to be changed before this stream is next cloned. */
  openGroup(name: Bytes): Group | undefined {
    const group = this.#groups.get(name);
    if (!group || group.listener === this.#groupListener) return group;
    const copy = group.clone(this.#groupListener);
    this.#groups.set(name, copy);
    return copy;
  }

  /** Returns the group, open, or undefined where the name is taken. */
  createGroup(name: Bytes, position: GroupPosition): Group | undefined {
    if (this.#groups.get(name)) return undefined;
    const group = new Group(name, position, this.#groupListener);
    this.#groups.set(name, group);
    this.#groupListener(group.memoryBytes);
    return group;
  }

  deleteGroup(name: Bytes): boolean {
    const group = this.#groups.delete(name);
    if (group) this.#groupListener(-group.memoryBytes);
    return group !== undefined;
  }

  get producers(): ReadonlyProducers {
    return this.#producers ?? NO_PRODUCERS;
  }

  /** The producers, to be changed before this stream is next cloned. */
  openProducers(): Producers {
    if (!this.#producers) {
      this.#producers = new Producers(this.#groupListener);
      this.#groupBytes += this.#producers.memoryBytes;
    } else if (this.#producers.listener !== this.#groupListener) {
      this.#producers = this.#producers.clone(this.#groupListener);
    }
    return this.#producers;
  }

  /** Redis stores the defaults with every stream, and those should take no memory. */
  dropUnusedProducers(): void {
    if (!this.#producers || this.#producers.isUsed) return;
    this.#groupBytes -= this.#producers.memoryBytes;
    this.#producers = undefined;
  }

  clone(): Stream {
    const copy = new Stream();
    copy.#log = this.#log.clone();
    copy.#lastId = this.#lastId;
    copy.#entriesAdded = this.#entriesAdded;
    copy.#maxDeletedId = this.#maxDeletedId;
    copy.#groups = this.#groups.clone();
    copy.#producers = this.#producers;
    copy.#groupBytes = this.#groupBytes;
    this.#groupListener = this.#newGroupListener();
    return copy;
  }

  #newGroupListener(): GroupListener {
    return (grownBytes) => {
      this.#groupBytes += grownBytes;
      this.#changedNoEntry();
    };
  }

  /** Unlike `changed`, this keeps the journal, so views of the entries are left alone. */
  #changedNoEntry(): void {
    this.revision++;
  }
}

export const STREAM: ContainerType<ReadonlyStream, Stream> = {
  is: (value) => value instanceof Stream,
  create: () => new Stream(),
};

/** The first `count` items. None beyond them is read. */
export function take<T>(items: Iterable<T>, count: number): T[] {
  const taken: T[] = [];
  for (const item of count > 0 ? items : []) {
    willAllocate(ROW_BYTES);
    if (taken.push(item) >= count) break;
  }
  // For the rows that the caller makes of them.
  willAllocate(3 * taken.length * ROW_BYTES);
  return taken;
}

// A consumer group: how far it has read, its consumers, and the entries that they have not acknowledged.
//
// Each pending entry is listed twice: by id, and in one tree by (its consumer's serial, id), of which each consumer's
// own list is a range. Consumers and pending entries are replaced, never changed, so a clone can share them.

import { REMOVAL_NS, willWork } from '../allowance.js';
import { type Bytes, flatCopy, heapBytesOf } from '../bytes.js';
import { ScoreTree } from '../score-tree.js';
import { ALL_IDS, type IdRange, MIN_ID, type StreamId } from './id.js';
import { justAbove, keysOfRanks, ORDERED_MAP_ENTRY_BYTES, OrderedMap, TREE_KEY_BYTES } from './ordered-map.js';

const EMPTY_GROUP_BYTES = 2600;
/** An object, and the boxed number of its time. */
const RECORD_BYTES = 72;
const PENDING_BYTES = ORDERED_MAP_ENTRY_BYTES + TREE_KEY_BYTES + RECORD_BYTES + heapBytesOf(MIN_ID);

export interface Consumer {
  readonly name: Bytes;
  /** When it last read or claimed, in milliseconds since 1970. */
  readonly seenAt: number;
}

interface NumberedConsumer extends Consumer {
  readonly serial: number;
}

/** The stream may have lost the entry since. */
export interface PendingEntry {
  readonly id: StreamId;
  readonly consumer: Bytes;
  readonly deliveredAt: number;
  readonly deliveryCount: number;
}

export interface GroupPosition {
  readonly lastDeliveredId: StreamId;
  /** How many of all entries ever added lie up to that id, where that is known. */
  readonly entriesRead: bigint | undefined;
}

export interface ReadonlyGroup {
  readonly name: Bytes;
  readonly position: GroupPosition;
  readonly consumerCount: number;
  consumer(name: Bytes): Consumer | undefined;
  /** In the order of their names. */
  consumers(): Iterable<Consumer>;
  pending(id: StreamId): PendingEntry | undefined;
  /** Of one consumer, or of all. */
  pendingCount(consumer?: Bytes): number;
  /** The highest pending id. */
  lastPendingId(): StreamId | undefined;
  /** Ascending. The group must not change while they are read. */
  pendingIn(range: IdRange, consumer?: Bytes): Iterable<PendingEntry>;
}

/** Tells a group's stream of a change, and by how many bytes the group grew. */
export type GroupListener = (grownBytes: number) => void;

export class Group implements ReadonlyGroup {
  #position: GroupPosition;
  #consumers = new OrderedMap<NumberedConsumer>();
  #pending = new OrderedMap<PendingEntry>();
  #pendingByConsumer = new ScoreTree();
  #lastSerial = 0;
  #memoryBytes: number;

  constructor(
    readonly name: Bytes,
    position: GroupPosition,
    readonly listener: GroupListener,
  ) {
    this.#position = position;
    this.#memoryBytes = EMPTY_GROUP_BYTES + heapBytesOf(name);
  }

  get position(): GroupPosition {
    return this.#position;
  }

  get memoryBytes(): number {
    return this.#memoryBytes;
  }

  get consumerCount(): number {
    return this.#consumers.size;
  }

  consumer(name: Bytes): Consumer | undefined {
    return this.#consumers.get(name);
  }

  consumers(): Iterable<Consumer> {
    return this.#consumers.values();
  }

  pending(id: StreamId): PendingEntry | undefined {
    return this.#pending.get(id);
  }

  pendingCount(consumer?: Bytes): number {
    if (consumer === undefined) return this.#pending.size;
    const [from, to] = this.#ranksOf(consumer, ALL_IDS);
    return to - from;
  }

  lastPendingId(): StreamId | undefined {
    return this.#pending.size === 0 ? undefined : this.#pending.keyAt(this.#pending.size - 1);
  }

  pendingIn(range: IdRange, consumer?: Bytes): Iterable<PendingEntry> {
    const pending = this.#pending;
    return pending.valuesOf(
      consumer === undefined
        ? pending.keysBetween(range.min, range.max)
        : keysOfRanks(this.#pendingByConsumer, ...this.#ranksOf(consumer, range)),
    );
  }

  /** Counts as a change even where it stays in place, as it does in Redis. */
  moveTo({ lastDeliveredId, entriesRead }: GroupPosition): void {
    this.#position = { lastDeliveredId: flatCopy(lastDeliveredId), entriesRead };
    this.#changed(0);
  }

  /** Creates the consumer where it is new. */
  markSeen(name: Bytes, seenAt: number): void {
    const known = this.#consumers.get(name);
    if (known?.seenAt === seenAt) return;
    this.#consumers.set(name, { name: known?.name ?? name, seenAt, serial: known?.serial ?? ++this.#lastSerial });
    this.#changed(known ? 0 : consumerBytesOf(name));
  }

  /** Its pending entries go with it. */
  deleteConsumer(name: Bytes): void {
    willWork(this.pendingCount(name) * 3 * REMOVAL_NS);
    for (const { id } of Array.from(this.pendingIn(ALL_IDS, name))) this.acknowledge(id);
    if (this.#consumers.delete(name)) this.#changed(-consumerBytesOf(name));
  }

  /** Makes an entry pending for an existing consumer, whoever had it before. */
  setPending({ id: givenId, consumer: name, deliveredAt, deliveryCount }: PendingEntry): void {
    const consumer = this.#existing(name);
    const before = this.#pending.get(givenId);
    const id = before?.id ?? flatCopy(givenId);
    if (before?.consumer !== name) {
      if (before) this.#pendingByConsumer.remove(this.#existing(before.consumer).serial, id);
      this.#pendingByConsumer.insert(consumer.serial, id);
    }
    this.#pending.set(id, { id, consumer: consumer.name, deliveredAt, deliveryCount });
    this.#changed(before ? 0 : PENDING_BYTES);
  }

  /** Returns whether the entry was pending. */
  acknowledge(id: StreamId): boolean {
    const entry = this.#pending.delete(id);
    if (!entry) return false;
    this.#pendingByConsumer.remove(this.#existing(entry.consumer).serial, id);
    this.#changed(-PENDING_BYTES);
    return true;
  }

  clone(listener: GroupListener): Group {
    const copy = new Group(this.name, this.#position, listener);
    copy.#consumers = this.#consumers.clone();
    copy.#pending = this.#pending.clone();
    copy.#pendingByConsumer = this.#pendingByConsumer.clone();
    copy.#lastSerial = this.#lastSerial;
    copy.#memoryBytes = this.#memoryBytes;
    return copy;
  }

  #existing(name: Bytes): NumberedConsumer {
    const consumer = this.#consumers.get(name);
    if (!consumer) throw new Error('a pending entry needs an existing consumer');
    return consumer;
  }

  #ranksOf(name: Bytes, { min, max }: IdRange): [from: number, to: number] {
    const serial = this.#consumers.get(name)?.serial;
    if (serial === undefined) return [0, 0];
    const tree = this.#pendingByConsumer;
    return [tree.countBefore(serial, min), tree.countBefore(serial, justAbove(max))];
  }

  #changed(grownBytes: number): void {
    this.#memoryBytes += grownBytes;
    this.listener(grownBytes);
  }
}

function consumerBytesOf(name: Bytes): number {
  return ORDERED_MAP_ENTRY_BYTES + RECORD_BYTES + heapBytesOf(name);
}

// A consumer group: how far it has read, its consumers, and the entries that they have not acknowledged.
//
// A pending entry is listed three times: by id, by age, and in one tree by (its consumer's serial, id), of which each
// consumer's own list is a range. One that was released has no consumer, and counts as older than all that have one.
// Consumers and pending entries are replaced, never changed, so a clone can share them.

import { REMOVAL_NS, willWork } from '../allowance.js';
import { type Bytes, flatCopy, heapBytesOf } from '../bytes.js';
import { ScoreTree } from '../score-tree.js';
import { ALL_IDS, type IdRange, MIN_ID, type StreamId } from './id.js';
import { justAbove, keysOfRanks, ORDERED_MAP_ENTRY_BYTES, OrderedMap, TREE_KEY_BYTES } from './ordered-map.js';

const EMPTY_GROUP_BYTES = 2900;
/** An object, and the boxed number of its time. */
const RECORD_BYTES = 72;
/** The same with a second time. */
const CONSUMER_BYTES = RECORD_BYTES + 24;
const PENDING_BYTES = ORDERED_MAP_ENTRY_BYTES + 2 * TREE_KEY_BYTES + RECORD_BYTES + heapBytesOf(MIN_ID);

/** A count stays here once it arrives, so that it is always exact as a number. It stands for Redis's 2^63 - 1. */
export const DELIVERY_COUNT_MAX = Number.MAX_SAFE_INTEGER;

/** A count of deliveries as Redis has it. */
export function countInRedis(deliveryCount: number): number | bigint {
  return deliveryCount < DELIVERY_COUNT_MAX ? deliveryCount : 2n ** 63n - 1n;
}

export interface Consumer {
  readonly name: Bytes;
  /** When it last tried to read or claim, in milliseconds since 1970. */
  readonly seenAt: number;
  /** When an entry last became its own, if one ever did. */
  readonly activeAt: number | undefined;
}

interface NumberedConsumer extends Consumer {
  readonly serial: number;
}

/** The stream may have lost the entry since. */
export interface PendingEntry {
  readonly id: StreamId;
  /** Undefined while it is released, which also makes its time 0. */
  readonly consumer: Bytes | undefined;
  readonly deliveredAt: number;
  readonly deliveryCount: number;
}

interface ListedEntry extends PendingEntry {
  /** Only a released entry has one. They are below zero, and ascend in the order of release. */
  readonly turn?: number;
}

const ageRankOf = ({ turn, deliveredAt }: ListedEntry): number => turn ?? Math.max(0, deliveredAt);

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
  readonly releasedCount: number;
  /** The released entries in the order of their release, and then the others from the longest idle on. */
  pendingByAge(count?: number): Iterable<PendingEntry>;
}

/** Tells a group's stream of a change, and by how many bytes the group grew. */
export type GroupListener = (grownBytes: number) => void;

export class Group implements ReadonlyGroup {
  #position: GroupPosition;
  #consumers = new OrderedMap<NumberedConsumer>();
  #pending = new OrderedMap<ListedEntry>();
  #pendingByConsumer = new ScoreTree();
  #pendingByAge = new ScoreTree();
  #lastSerial = 0;
  #lastTurn = Number.MIN_SAFE_INTEGER;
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

  get releasedCount(): number {
    return this.#pendingByAge.countBefore(0, '');
  }

  pendingByAge(count = this.#pending.size): Iterable<PendingEntry> {
    return this.#pending.valuesOf(keysOfRanks(this.#pendingByAge, 0, count));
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
    const serial = known?.serial ?? ++this.#lastSerial;
    this.#consumers.set(name, { name: known?.name ?? name, seenAt, activeAt: known?.activeAt, serial });
    this.#changed(known ? 0 : consumerBytesOf(name));
  }

  /** For an existing consumer. */
  markActive(name: Bytes, activeAt: number | undefined): void {
    const known = this.#existing(name);
    if (known.activeAt === activeAt) return;
    this.#consumers.set(name, { name: known.name, seenAt: known.seenAt, activeAt, serial: known.serial });
    this.#changed(0);
  }

  /** Its pending entries go with it. */
  deleteConsumer(name: Bytes): void {
    willWork(this.pendingCount(name) * 3 * REMOVAL_NS);
    for (const { id } of Array.from(this.pendingIn(ALL_IDS, name))) this.acknowledge(id);
    if (this.#consumers.delete(name)) this.#changed(-consumerBytesOf(name));
  }

  /** Makes an entry pending for an existing consumer, whoever had it before. */
  setPending({ id: givenId, consumer: name, deliveredAt, deliveryCount }: PendingEntry & { consumer: Bytes }): void {
    const consumer = this.#existing(name).name;
    const before = this.#pending.get(givenId);
    this.#list({ id: before?.id ?? flatCopy(givenId), consumer, deliveredAt, deliveryCount }, before);
  }

  /** Makes an entry pending for nobody, behind those that were released before it. */
  release(givenId: StreamId, deliveryCount: number): void {
    const before = this.#pending.get(givenId);
    const id = before?.id ?? flatCopy(givenId);
    this.#list({ id, consumer: undefined, deliveredAt: 0, deliveryCount, turn: ++this.#lastTurn }, before);
  }

  /** Returns whether the entry was pending. */
  acknowledge(id: StreamId): boolean {
    const entry = this.#pending.delete(id);
    if (!entry) return false;
    this.#disown(entry);
    this.#pendingByAge.remove(ageRankOf(entry), id);
    this.#changed(-PENDING_BYTES);
    return true;
  }

  clone(listener: GroupListener): Group {
    const copy = new Group(this.name, this.#position, listener);
    copy.#consumers = this.#consumers.clone();
    copy.#pending = this.#pending.clone();
    copy.#pendingByConsumer = this.#pendingByConsumer.clone();
    copy.#pendingByAge = this.#pendingByAge.clone();
    copy.#lastSerial = this.#lastSerial;
    copy.#lastTurn = this.#lastTurn;
    copy.#memoryBytes = this.#memoryBytes;
    return copy;
  }

  #list(entry: ListedEntry, before: ListedEntry | undefined): void {
    const { id, consumer } = entry;
    if (before?.consumer !== consumer) {
      if (before) this.#disown(before);
      if (consumer !== undefined) this.#pendingByConsumer.insert(this.#existing(consumer).serial, id);
    }
    if (before) this.#pendingByAge.remove(ageRankOf(before), id);
    this.#pendingByAge.insert(ageRankOf(entry), id);
    this.#pending.set(id, entry);
    this.#changed(before ? 0 : PENDING_BYTES);
  }

  #disown({ id, consumer }: PendingEntry): void {
    if (consumer !== undefined) this.#pendingByConsumer.remove(this.#existing(consumer).serial, id);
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
  return ORDERED_MAP_ENTRY_BYTES + CONSUMER_BYTES + heapBytesOf(name);
}

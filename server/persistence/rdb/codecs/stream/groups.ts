// A group is its name, its position, all its pending entries, and then its consumers, each with the IDs that it holds.
// In the fifth form, the IDs that were released follow.

import { Dict } from '../../../../structures/dict.js';
import {
  ALL_IDS,
  countInRedis,
  DELIVERY_COUNT_MAX,
  formatId,
  type Group,
  type GroupPosition,
  type PendingEntry,
  positionAfter,
  type ReadonlyGroup,
  type Stream,
  type StreamId,
} from '../../../../structures/stream/index.js';
import { quoted, RdbError } from '../../error.js';
import { RdbType } from '../../format.js';
import type { RdbReader } from '../../reader.js';
import type { RdbWriter } from '../../writer.js';
import { writeString } from '../codec.js';
import {
  checkedCount,
  readActiveTime,
  readId,
  readRawId,
  readTime,
  writeActiveTime,
  writeCount,
  writeId,
} from './numbers.js';

/** Redis's -1. */
const UNKNOWN_COUNT = 2n ** 64n - 1n;

type Delivery = Pick<PendingEntry, 'deliveredAt' | 'deliveryCount'>;

export function* writeGroup(out: RdbWriter, group: ReadonlyGroup, type: number): Iterable<void> {
  yield* writeString(out, group.name);
  const { lastDeliveredId, entriesRead } = group.position;
  writeId(out, lastDeliveredId);
  if (entriesRead === undefined) out.bigLength(UNKNOWN_COUNT);
  else writeCount(out, entriesRead);

  out.length(group.pendingCount());
  for (const { id, deliveredAt, deliveryCount } of group.pendingIn(ALL_IDS)) {
    out.raw(id);
    out.time(deliveredAt);
    out.bigLength(BigInt(countInRedis(deliveryCount)));
    yield* out.pauseIfDue();
  }

  out.length(group.consumerCount);
  for (const { name, seenAt, activeAt } of group.consumers()) {
    yield* writeString(out, name);
    out.time(seenAt);
    if (type >= RdbType.stream3) writeActiveTime(out, activeAt);
    yield* writeIds(out, group.pendingCount(name), group.pendingIn(ALL_IDS, name));
  }
  if (type >= RdbType.stream5) yield* writeIds(out, group.releasedCount, group.pendingByAge(group.releasedCount));
}

function* writeIds(out: RdbWriter, count: number, entries: Iterable<PendingEntry>): Iterable<void> {
  out.length(count);
  for (const { id } of entries) {
    out.raw(id);
    yield* out.pauseIfDue();
  }
}

export function readGroup(reader: RdbReader, stream: Stream, type: number): void {
  const name = reader.string();
  const group = stream.createGroup(name, readPosition(reader, stream, type));
  if (!group) throw new RdbError(`a stream has the group ${quoted(name)} twice`);
  reader.unfold(group.memoryBytes);

  const unclaimed = new Dict<Delivery>();
  for (let left = reader.length(); left > 0; left--) {
    const id = readRawId(reader);
    const delivery = { deliveredAt: readTime(reader), deliveryCount: readDeliveryCount(reader) };
    if (unclaimed.set(id, delivery)) throw new RdbError(`the entry ${formatId(id)} is pending twice`);
  }
  for (let left = reader.length(); left > 0; left--) readConsumer(reader, group, unclaimed, type);
  for (let left = type >= RdbType.stream5 ? reader.length() : 0; left > 0; left--) {
    const id = readRawId(reader);
    group.release(id, takeDelivery(unclaimed, id).deliveryCount);
  }
  if (unclaimed.size > 0) throw new RdbError(`the pending entry ${formatId(unclaimed.keyAt(0))} has no consumer`);
}

/** Commands stop counting at the same place, where a number is still exact. */
function readDeliveryCount(reader: RdbReader): number {
  return Math.min(Number(checkedCount(reader.bigLength())), DELIVERY_COUNT_MAX);
}

function readPosition(reader: RdbReader, stream: Stream, type: number): GroupPosition {
  const uncounted = { lastDeliveredId: readId(reader), entriesRead: undefined };
  if (type < RdbType.stream2) return positionAfter(stream, uncounted, uncounted.lastDeliveredId);
  const entriesRead = reader.bigLength();
  return entriesRead === UNKNOWN_COUNT ? uncounted : { ...uncounted, entriesRead: checkedCount(entriesRead) };
}

function readConsumer(reader: RdbReader, group: Group, unclaimed: Dict<Delivery>, type: number): void {
  const consumer = reader.string();
  if (group.consumer(consumer)) throw new RdbError(`a group has the consumer ${quoted(consumer)} twice`);
  const seenAt = readTime(reader);
  group.markSeen(consumer, seenAt);
  group.markActive(consumer, type >= RdbType.stream3 ? readActiveTime(reader) : seenAt);
  for (let left = reader.length(); left > 0; left--) {
    const id = readRawId(reader);
    group.setPending({ id, consumer, ...takeDelivery(unclaimed, id) });
  }
}

function takeDelivery(unclaimed: Dict<Delivery>, id: StreamId): Delivery {
  const delivery = unclaimed.delete(id);
  if (!delivery) throw new RdbError(`the entry ${formatId(id)} is not pending, or has two consumers`);
  return delivery;
}

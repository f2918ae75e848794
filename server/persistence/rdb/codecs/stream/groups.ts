// A group is its name, its position, all its pending entries, and then its consumers, each with the IDs that it holds.

import { Dict } from '../../../../structures/dict.js';
import {
  ALL_IDS,
  formatId,
  type Group,
  type GroupPosition,
  type PendingEntry,
  positionAfter,
  type ReadonlyGroup,
  type Stream,
} from '../../../../structures/stream/index.js';
import { quoted, RdbError } from '../../error.js';
import { RdbType } from '../../format.js';
import type { RdbReader } from '../../reader.js';
import type { RdbWriter } from '../../writer.js';
import { writeString } from '../codec.js';
import { checkedCount, readId, readRawId, readTime, writeCount, writeId } from './numbers.js';

/** Redis's -1. */
const UNKNOWN_COUNT = 2n ** 64n - 1n;

type Delivery = Pick<PendingEntry, 'deliveredAt' | 'deliveryCount'>;

export function* writeGroup(out: RdbWriter, group: ReadonlyGroup): Iterable<void> {
  yield* writeString(out, group.name);
  const { lastDeliveredId, entriesRead } = group.position;
  writeId(out, lastDeliveredId);
  if (entriesRead === undefined) out.bigLength(UNKNOWN_COUNT);
  else writeCount(out, entriesRead);

  out.length(group.pendingCount());
  for (const { id, deliveredAt, deliveryCount } of group.pendingIn(ALL_IDS)) {
    out.raw(id);
    out.time(deliveredAt);
    out.length(deliveryCount);
    yield* out.pauseIfDue();
  }

  out.length(group.consumerCount);
  for (const { name, seenAt } of group.consumers()) {
    yield* writeString(out, name);
    out.time(seenAt);
    out.length(group.pendingCount(name));
    for (const { id } of group.pendingIn(ALL_IDS, name)) {
      out.raw(id);
      yield* out.pauseIfDue();
    }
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
  if (unclaimed.size > 0) throw new RdbError(`the pending entry ${formatId(unclaimed.keyAt(0))} has no consumer`);
}

/** Commands stop counting at the same place, where a number is still exact. */
function readDeliveryCount(reader: RdbReader): number {
  return Math.min(Number(checkedCount(reader.bigLength())), Number.MAX_SAFE_INTEGER);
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
  group.markSeen(consumer, readTime(reader));
  // When it last got an entry, which no command of Redis 7.0 shows.
  if (type >= RdbType.stream3) reader.time();
  for (let left = reader.length(); left > 0; left--) {
    const id = readRawId(reader);
    const delivery = unclaimed.delete(id);
    if (!delivery) throw new RdbError(`the entry ${formatId(id)} is not pending, or has two consumers`);
    group.setPending({ id, consumer, ...delivery });
  }
}

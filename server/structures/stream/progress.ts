// How far a group has read, as a count of entries. Ids don't tell that, so a group counts as it reads. The count is
// lost where an entry ahead of the group was deleted, and found again where the group stands at an end of the stream.

import type { GroupPosition } from './group.js';
import { MIN_ID, type StreamId } from './id.js';
import type { ReadonlyStream } from './stream.js';

/** The position of a group that has just read its next entry. */
export function positionAfter(stream: ReadonlyStream, position: GroupPosition, id: StreamId): GroupPosition {
  const { lastDeliveredId, entriesRead } = position;
  // A trim may have removed entries that the group never read.
  const isInStream = lastDeliveredId >= (stream.firstId ?? MIN_ID);
  const isCounting = entriesRead !== undefined && isInStream && !hasHoleFrom(stream, lastDeliveredId);
  return { lastDeliveredId: id, entriesRead: isCounting ? entriesRead + 1n : countUpTo(stream, id) };
}

/** How many entries a group has yet to read, where that is known. */
export function lagOf(stream: ReadonlyStream, { lastDeliveredId, entriesRead }: GroupPosition): bigint | undefined {
  const { firstId } = stream;
  if (stream.entriesAdded === 0n || firstId === undefined) return 0n;
  if (lastDeliveredId < firstId && stream.maxDeletedId < firstId) return BigInt(stream.length);
  const isCounting = entriesRead !== undefined && !hasHoleFrom(stream, lastDeliveredId);
  const read = isCounting ? entriesRead : countUpTo(stream, lastDeliveredId);
  return read === undefined ? undefined : stream.entriesAdded - read;
}

/** Whether an entry at or after `id` may have been deleted. */
function hasHoleFrom({ firstId, maxDeletedId }: ReadonlyStream, id: StreamId): boolean {
  return firstId !== undefined && maxDeletedId !== MIN_ID && maxDeletedId >= id;
}

/** How many entries were ever added up to `id`, where the stream's counters tell. */
function countUpTo(stream: ReadonlyStream, id: StreamId): bigint | undefined {
  const { entriesAdded, firstId, lastId } = stream;
  if (entriesAdded === 0n) return 0n;
  if (id > lastId) return undefined;
  if (firstId === undefined) return entriesAdded;
  if (id !== MIN_ID && id < stream.maxDeletedId) return undefined;
  if (id === lastId) return entriesAdded;
  if (id > firstId || hasHoleFrom(stream, firstId)) return undefined;
  return entriesAdded - BigInt(stream.length) + (id === firstId ? 1n : 0n);
}

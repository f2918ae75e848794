// A stream is its entries, its counters and its groups. The second form added counters, the third a second time for
// each consumer, the fourth the records of idempotent appends, and the fifth released entries.

import { MIN_ID, type ReadonlyStream, Stream } from '../../../../structures/stream/index.js';
import { RdbError } from '../../error.js';
import { isValkeyVersion, RdbType, REDIS_VERSION_MAX, versionOfType } from '../../format.js';
import type { RdbReader } from '../../reader.js';
import type { Codec } from '../codec.js';
import { applyActiveTimes, hasActiveTimes, noteOfActiveTimes } from './active-times.js';
import { readGroup, writeGroup } from './groups.js';
import { readNode, writeNodes } from './nodes.js';
import { checkedCount, readId, writeCount, writeId } from './numbers.js';
import { readProducers, writeProducers } from './producers.js';

const TYPES = [RdbType.stream1, RdbType.stream2, RdbType.stream3, RdbType.stream4, RdbType.stream5];

function readStream(reader: RdbReader, type: number): Stream {
  const stream = new Stream();
  for (let left = reader.length(); left > 0; left--) readNode(reader, stream);
  readCounters(reader, stream, type);
  for (let left = reader.length(); left > 0; left--) readGroup(reader, stream, type);
  if (type >= RdbType.stream4) readProducers(reader, stream);
  return stream;
}

function readCounters(reader: RdbReader, stream: Stream, type: number): void {
  // Old releases of Redis miscounted the length, and later ones carry that on. The entries tell the true one.
  reader.bigLength();
  const { length } = stream;
  const counters = { lastId: readId(reader), maxDeletedId: MIN_ID, entriesAdded: BigInt(length) };
  if (type >= RdbType.stream2) {
    // The first ID, which the entries have told already.
    readId(reader);
    counters.maxDeletedId = readId(reader);
    counters.entriesAdded = checkedCount(reader.bigLength());
  }
  if (counters.lastId < stream.lastId) throw new RdbError('a stream has an entry beyond its last ID');
  if (counters.entriesAdded < length) throw new RdbError('a stream has more entries than were ever added');
  stream.setCounters(counters);
}

function hasReleased(stream: ReadonlyStream): boolean {
  for (const group of stream.groups()) if (group.releasedCount > 0) return true;
  return false;
}

/** A reader that knows neither type gets no idempotent appends, and the released entries as `fittedTo` leaves them. */
function newerTypeOf(stream: ReadonlyStream, version: number): number | undefined {
  const isKnown = (type: number): boolean => !isValkeyVersion(version) && versionOfType(type) <= version;
  if (isKnown(RdbType.stream5) && hasReleased(stream)) return RdbType.stream5;
  return isKnown(RdbType.stream4) && stream.producers.isUsed ? RdbType.stream4 : undefined;
}

/** In older types each pending entry needs a consumer. The released ones go to one without a name, idle since 1970. */
function fittedTo(type: number, stream: ReadonlyStream): ReadonlyStream {
  if (type >= RdbType.stream5 || !hasReleased(stream)) return stream;
  const copy = stream.clone();
  for (const original of stream.groups()) {
    const group = original.releasedCount > 0 ? copy.openGroup(original.name) : undefined;
    if (group && !group.consumer('')) group.markSeen('', 0);
    for (const entry of original.pendingByAge(original.releasedCount)) group?.setPending({ ...entry, consumer: '' });
  }
  return copy;
}

export const streamCodec: Codec<ReadonlyStream> = {
  typeName: 'stream',
  writtenType: RdbType.stream2,
  newerTypeOf,
  exactTypeOf: (stream) =>
    newerTypeOf(stream, REDIS_VERSION_MAX) ?? (hasActiveTimes(stream) ? RdbType.stream3 : undefined),
  noteOf: (stream, type) => (type < RdbType.stream3 ? noteOfActiveTimes(fittedTo(type, stream)) : undefined),
  applyNote(value, note) {
    if (value instanceof Stream) applyActiveTimes(value, note);
  },
  *write(out, original, type) {
    const stream = fittedTo(type, original);
    yield* writeNodes(out, stream);
    out.length(stream.length);
    for (const id of [stream.lastId, stream.firstId ?? MIN_ID, stream.maxDeletedId]) writeId(out, id);
    writeCount(out, stream.entriesAdded);
    out.length(stream.groupCount);
    for (const group of stream.groups()) yield* writeGroup(out, group, type);
    if (type >= RdbType.stream4) yield* writeProducers(out, stream.producers);
  },
  readers: Object.fromEntries(TYPES.map((type) => [type, (reader: RdbReader) => readStream(reader, type)])),
};

// A stream's idempotent appends are two limits, the producers with their records, and two counters.

import { PRODUCER_LIMITS_MAX, type ReadonlyProducers, type Stream } from '../../../../structures/stream/index.js';
import { RdbError } from '../../error.js';
import type { RdbReader } from '../../reader.js';
import type { RdbWriter } from '../../writer.js';
import { writeString } from '../codec.js';
import { checkedCount, readId, writeCount, writeId } from './numbers.js';

export function* writeProducers(out: RdbWriter, producers: ReadonlyProducers): Iterable<void> {
  out.length(producers.limits.durationSeconds);
  out.length(producers.limits.recordsPerProducer);
  out.length(producers.size);
  for (const name of producers.names()) {
    yield* writeString(out, name);
    out.length(producers.recordCountOf(name));
    for (const { request, id } of producers.recordsOf(name)) {
      yield* writeString(out, request);
      writeId(out, id);
    }
  }
  writeCount(out, producers.counters.recordsAdded);
  writeCount(out, producers.counters.duplicates);
}

export function readProducers(reader: RdbReader, stream: Stream): void {
  const producers = stream.openProducers();
  producers.setLimits({
    durationSeconds: readLimit(reader, PRODUCER_LIMITS_MAX.durationSeconds),
    recordsPerProducer: readLimit(reader, PRODUCER_LIMITS_MAX.recordsPerProducer),
  });
  for (let producersLeft = reader.length(); producersLeft > 0; producersLeft--) {
    const producer = reader.string();
    for (let left = reader.length(); left > 0; left--) {
      const bytesBefore = producers.memoryBytes;
      producers.add({ producer, request: reader.string(), id: readId(reader) });
      // Each record also costs a lookup of its producer's name, however long that is.
      reader.unfold(Math.max(producer.length, producers.memoryBytes - bytesBefore));
    }
  }
  producers.setCounters({
    recordsAdded: checkedCount(reader.bigLength()),
    duplicates: checkedCount(reader.bigLength()),
  });
  stream.dropUnusedProducers();
}

function readLimit(reader: RdbReader, max: number): number {
  const limit = reader.length();
  if (limit < 1 || limit > max) throw new RdbError(`a stream has the limit ${limit}, which is out of range`);
  return limit;
}

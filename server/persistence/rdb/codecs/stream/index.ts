// A stream is its entries, its counters and its groups. The second form added counters, and the third a time for each
// consumer.

import { MIN_ID, type ReadonlyStream, Stream } from '../../../../structures/stream/index.js';
import { RdbError } from '../../error.js';
import { RdbType } from '../../format.js';
import type { RdbReader } from '../../reader.js';
import type { Codec } from '../codec.js';
import { readGroup, writeGroup } from './groups.js';
import { readNode, writeNodes } from './nodes.js';
import { checkedCount, readId, writeCount, writeId } from './numbers.js';

function readStream(reader: RdbReader, type: number): Stream {
  const stream = new Stream();
  for (let left = reader.length(); left > 0; left--) readNode(reader, stream);
  readCounters(reader, stream, type);
  for (let left = reader.length(); left > 0; left--) readGroup(reader, stream, type);
  return stream;
}

function readCounters(reader: RdbReader, stream: Stream, type: number): void {
  const length = reader.length();
  if (length !== stream.length) throw new RdbError(`a stream has ${stream.length} entries, not ${length}`);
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

export const streamCodec: Codec<ReadonlyStream> = {
  typeName: 'stream',
  writtenType: RdbType.stream2,
  *write(out, stream) {
    yield* writeNodes(out, stream);
    out.length(stream.length);
    for (const id of [stream.lastId, stream.firstId ?? MIN_ID, stream.maxDeletedId]) writeId(out, id);
    writeCount(out, stream.entriesAdded);
    out.length(stream.groupCount);
    for (const group of stream.groups()) yield* writeGroup(out, group);
  },
  readers: {
    [RdbType.stream1]: (reader) => readStream(reader, RdbType.stream1),
    [RdbType.stream2]: (reader) => readStream(reader, RdbType.stream2),
    [RdbType.stream3]: (reader) => readStream(reader, RdbType.stream3),
  },
};

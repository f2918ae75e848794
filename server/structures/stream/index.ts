// Streams. A `Stream` holds its entries in an `EntryLog` of packed records, its consumer groups by name, and its producers.

export type { TrimGoal } from './entry-log.js';
export type { Consumer, Group, GroupPosition, PendingEntry, ReadonlyGroup } from './group.js';
export { countInRedis, DELIVERY_COUNT_MAX } from './group.js';
export * from './id.js';
export { OrderedMap } from './ordered-map.js';
export {
  type AppendRecord,
  PRODUCER_LIMITS_DEFAULT,
  PRODUCER_LIMITS_MAX,
  type ProducerLimits,
  type ReadonlyProducers,
} from './producers.js';
export { lagOf, positionAfter } from './progress.js';
export { RECORD_BYTES_MAX, recordBytesAtMost, type StreamEntry } from './record.js';
export { idsOfChange, type ReadonlyStream, STREAM, Stream, type StreamCounters, take } from './stream.js';

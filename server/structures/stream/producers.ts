// What a stream remembers of idempotent appends: which entry each request of each producer made.
//
// A record is as old as its entry's id says. It is listed three times: by request, by producer to keep each one within
// its size, and by id to find those that have expired. All is replaced, never changed, so a clone can share it.

import { type Bytes, flatCopy, heapBytesOf } from '../bytes.js';
import { DICT_ENTRY_BYTES, Dict } from '../dict.js';
import { ScoreTree } from '../score-tree.js';
import { ID_BYTES, msOf, type StreamId } from './id.js';
import { keysOfRanks, ORDERED_MAP_ENTRY_BYTES, OrderedMap, TREE_KEY_BYTES } from './ordered-map.js';

export interface ProducerLimits {
  readonly durationSeconds: number;
  readonly recordsPerProducer: number;
}

export const PRODUCER_LIMITS_DEFAULT: ProducerLimits = { durationSeconds: 100, recordsPerProducer: 100 };
/** The least of each is 1. */
export const PRODUCER_LIMITS_MAX: ProducerLimits = { durationSeconds: 86_400, recordsPerProducer: 10_000 };

/** Each append forgets at most this many expired records. It adds at most one, so they cannot pile up. */
const EXPIRIES_PER_STEP_MAX = 64;
const EMPTY_BYTES = 2600;
const OBJECT_BYTES = 56;

export interface AppendRecord {
  readonly producer: Bytes;
  /** The producer's own name for the append, which Redis calls the idempotent id. */
  readonly request: Bytes;
  readonly id: StreamId;
}

export interface ProducerCounters {
  readonly recordsAdded: bigint;
  readonly duplicates: bigint;
}

export interface ReadonlyProducers {
  readonly limits: ProducerLimits;
  readonly counters: ProducerCounters;
  /** These two include what has expired and is not yet forgotten. */
  readonly size: number;
  readonly recordCount: number;
  /** Whether it differs from that of a new stream. */
  readonly isUsed: boolean;
  /** Passes over a record that has expired by `now`. */
  find(producer: Bytes, request: Bytes, now?: number): StreamId | undefined;
  /** In byte order. */
  names(): Iterable<Bytes>;
  recordCountOf(producer: Bytes): number;
  /** From the oldest on. */
  recordsOf(producer: Bytes): Iterable<AppendRecord>;
}

interface Producer {
  readonly name: Bytes;
  readonly serial: number;
}

export class Producers implements ReadonlyProducers {
  #limits = PRODUCER_LIMITS_DEFAULT;
  #counters: ProducerCounters = { recordsAdded: 0n, duplicates: 0n };
  #producers = new OrderedMap<Producer>();
  /** By the producer's serial and the request. In the other two, that key follows the id. */
  #byRequest = new Dict<AppendRecord>();
  #byProducer = new ScoreTree();
  #byId = new ScoreTree();
  #lastSerial = 0;
  #memoryBytes = EMPTY_BYTES;

  /** `listener` hears of each change, and by how many bytes this grew. */
  constructor(readonly listener: (grownBytes: number) => void) {}

  get limits(): ProducerLimits {
    return this.#limits;
  }

  get counters(): ProducerCounters {
    return this.#counters;
  }

  get size(): number {
    return this.#producers.size;
  }

  get recordCount(): number {
    return this.#byRequest.size;
  }

  get memoryBytes(): number {
    return this.#memoryBytes;
  }

  get isUsed(): boolean {
    const { recordsAdded, duplicates } = this.#counters;
    return this.size > 0 || recordsAdded + duplicates > 0n || !areSame(this.#limits, PRODUCER_LIMITS_DEFAULT);
  }

  find(producer: Bytes, request: Bytes, now = -Infinity): StreamId | undefined {
    const serial = this.#producers.get(producer)?.serial;
    const record = serial === undefined ? undefined : this.#byRequest.get(keyOf(serial, request));
    return record && !this.#hasExpired(record, now) ? record.id : undefined;
  }

  names(): Iterable<Bytes> {
    return this.#producers.keys();
  }

  recordCountOf(producer: Bytes): number {
    const [from, to] = this.#ranksOf(producer);
    return to - from;
  }

  *recordsOf(producer: Bytes): Iterable<AppendRecord> {
    for (const place of keysOfRanks(this.#byProducer, ...this.#ranksOf(producer))) yield this.#recordAt(place);
  }

  /** Other limits than before forget all records. */
  setLimits(limits: ProducerLimits): void {
    if (areSame(limits, this.#limits)) return;
    this.#limits = limits;
    this.#producers = new OrderedMap();
    this.#byRequest = new Dict();
    this.#byProducer = new ScoreTree();
    this.#byId = new ScoreTree();
    this.#changed(EMPTY_BYTES - this.#memoryBytes);
  }

  setCounters(counters: ProducerCounters): void {
    this.#counters = counters;
    this.#changed(0);
  }

  countDuplicate(): void {
    this.setCounters({ ...this.#counters, duplicates: this.#counters.duplicates + 1n });
  }

  /** Replaces the request's record, if it has one. A producer that has too many loses its oldest. */
  add({ producer: name, request, id }: AppendRecord): void {
    const earlierId = this.find(name, request);
    if (earlierId !== undefined) this.#forget({ producer: name, request, id: earlierId });
    const { name: producer, serial } = this.#producers.get(name) ?? this.#addProducer(name);
    const record = { producer, request, id: flatCopy(id) };
    const key = flatCopy(keyOf(serial, request));
    const place = flatCopy(id + key);
    this.#byRequest.set(key, record);
    this.#byProducer.insert(serial, place);
    this.#byId.insert(0, place);
    this.#counters = { ...this.#counters, recordsAdded: this.#counters.recordsAdded + 1n };
    this.#changed(bytesOfRecord(record));

    const [from, to] = this.#ranksOf(name);
    if (to - from > this.#limits.recordsPerProducer) this.#forget(this.#recordAt(this.#byProducer.at(from).member));
  }

  forgetSomeExpired(now: number): void {
    for (let left = EXPIRIES_PER_STEP_MAX; left > 0 && this.recordCount > 0; left--) {
      const oldest = this.#recordAt(this.#byId.at(0).member);
      if (!this.#hasExpired(oldest, now)) return;
      this.#forget(oldest);
    }
  }

  clone(listener: Producers['listener']): Producers {
    const copy = new Producers(listener);
    copy.#limits = this.#limits;
    copy.#counters = this.#counters;
    copy.#producers = this.#producers.clone();
    copy.#byRequest = this.#byRequest.clone();
    copy.#byProducer = this.#byProducer.clone();
    copy.#byId = this.#byId.clone();
    copy.#lastSerial = this.#lastSerial;
    copy.#memoryBytes = this.#memoryBytes;
    return copy;
  }

  #hasExpired({ id }: AppendRecord, now: number): boolean {
    return msOf(id) <= now - 1000 * this.#limits.durationSeconds;
  }

  #addProducer(name: Bytes): Producer {
    const producer = { name, serial: ++this.#lastSerial };
    this.#producers.set(name, producer);
    this.#changed(bytesOfProducer(name));
    return producer;
  }

  /** A producer goes with its last record. */
  #forget(record: AppendRecord): void {
    const producer = this.#producers.get(record.producer);
    if (!producer) throw new Error('a record needs its producer');
    const key = keyOf(producer.serial, record.request);
    this.#byRequest.swapRemove(this.#byRequest.slotOf(key));
    this.#byProducer.remove(producer.serial, record.id + key);
    this.#byId.remove(0, record.id + key);
    this.#changed(-bytesOfRecord(record));
    if (this.recordCountOf(producer.name) > 0) return;
    this.#producers.delete(producer.name);
    this.#changed(-bytesOfProducer(producer.name));
  }

  #recordAt(place: Bytes): AppendRecord {
    return this.#byRequest.valueAt(this.#byRequest.slotOf(place.slice(ID_BYTES)));
  }

  #ranksOf(producer: Bytes): [from: number, to: number] {
    const serial = this.#producers.get(producer)?.serial;
    if (serial === undefined) return [0, 0];
    return [this.#byProducer.countBefore(serial, ''), this.#byProducer.countBefore(serial + 1, '')];
  }

  #changed(grownBytes: number): void {
    this.#memoryBytes += grownBytes;
    this.listener(grownBytes);
  }
}

const keyOf = (serial: number, request: Bytes): Bytes => `${serial}:${request}`;

function areSame(a: ProducerLimits, b: ProducerLimits): boolean {
  return a.durationSeconds === b.durationSeconds && a.recordsPerProducer === b.recordsPerProducer;
}

function bytesOfProducer(name: Bytes): number {
  return ORDERED_MAP_ENTRY_BYTES + OBJECT_BYTES + heapBytesOf(name);
}

function bytesOfRecord({ request, id }: AppendRecord): number {
  return DICT_ENTRY_BYTES + 2 * TREE_KEY_BYTES + OBJECT_BYTES + 3 * heapBytesOf(request) + 2 * heapBytesOf(id);
}

/** Those of a stream that has had no idempotent append. */
export const NO_PRODUCERS: ReadonlyProducers = new Producers(() => {});

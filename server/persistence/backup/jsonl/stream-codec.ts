// A stream is a flat array, so that it can be cut into lines anywhere: its entries, its counters, its groups, and its
// idempotent appends. A group is followed by its consumers, each with its pending entries, and then by the released ones.

import { jsonOfReply } from '../../../protocol/json.js';
import { INT64_MAX } from '../../../protocol/numbers.js';
import type { Bytes } from '../../../structures/bytes.js';
import {
  ALL_IDS,
  formatId,
  type Group,
  PRODUCER_LIMITS_MAX,
  RECORD_BYTES_MAX,
  type ReadonlyGroup,
  type ReadonlyProducers,
  type ReadonlyStream,
  recordBytesAtMost,
  Stream,
  type StreamEntry,
  type StreamId,
  toId,
} from '../../../structures/stream/index.js';
import { quoted } from '../../rdb/error.js';
import { BackupError } from '../error.js';
import {
  arrayOf,
  checkNames,
  type Fields,
  integerOf,
  isObject,
  pairOf,
  type StringReader,
  unexpected,
} from './fields.js';
import { type Json, type JsonCodec, PART_BYTES, type Quote, type ValueBuilder } from './format.js';

const jsonOfId = (id: StreamId): Json => `"${formatId(id)}"`;
/** A client can set a count to the limit and then raise it. What is written must still be readable. */
const jsonOfCount = (count: bigint): Json => jsonOfReply(count > INT64_MAX ? INT64_MAX : count);

function* writeEntry({ id, fields }: StreamEntry, quote: Quote): Iterable<Json> {
  for (let at = 0; at < fields.length; ) {
    let item = at === 0 ? `{"entry":${jsonOfId(id)},"fields":[` : '{"moreFields":[';
    for (let comma = ''; at < fields.length && item.length < PART_BYTES; at += 2, comma = ',') {
      item += `${comma}[${quote(fields[at])},${quote(fields[at + 1])}]`;
    }
    yield `${item}]}`;
  }
}

function* writeGroup(group: ReadonlyGroup, quote: Quote): Iterable<Json> {
  const { lastDeliveredId, entriesRead } = group.position;
  const read = entriesRead === undefined ? 'null' : jsonOfCount(entriesRead);
  yield `{"group":${quote(group.name)},"lastDeliveredId":${jsonOfId(lastDeliveredId)},"entriesRead":${read}}`;
  for (const { name, seenAt, activeAt } of group.consumers()) {
    const active = activeAt === seenAt ? '' : `,"activeAt":${activeAt ?? null}`;
    yield `{"consumer":${quote(name)},"seenAt":${seenAt}${active}}`;
    for (const { id, deliveredAt, deliveryCount } of group.pendingIn(ALL_IDS, name)) {
      yield `{"pending":${jsonOfId(id)},"deliveredAt":${deliveredAt},"deliveryCount":${deliveryCount}}`;
    }
  }
  for (const { id, deliveryCount } of group.pendingByAge(group.releasedCount)) {
    yield `{"released":${jsonOfId(id)},"deliveryCount":${deliveryCount}}`;
  }
}

function* writeProducers(producers: ReadonlyProducers, quote: Quote): Iterable<Json> {
  const { limits, counters } = producers;
  yield `{"idmpDuration":${limits.durationSeconds},"idmpMaxSize":${limits.recordsPerProducer},` +
    `"iidsAdded":${jsonOfCount(counters.recordsAdded)},"iidsDuplicates":${jsonOfCount(counters.duplicates)}}`;
  for (const name of producers.names()) {
    yield `{"producer":${quote(name)}}`;
    for (const { request, id } of producers.recordsOf(name)) yield `{"iid":${quote(request)},"id":${jsonOfId(id)}}`;
  }
}

function idIn(item: Fields, name: string): StreamId {
  const json = item[name];
  const id = typeof json === 'string' && /^\d+-\d+$/.test(json) ? toId(json) : undefined;
  if (id === undefined) throw unexpected(json, `"${name}"`, 'an id such as "1700000000000-0"');
  return id;
}

function countIn(item: Fields, name: string): bigint {
  const json = item[name];
  const digits = typeof json === 'string' || Number.isSafeInteger(json) ? String(json) : '';
  if (/^\d{1,19}$/.test(digits) && BigInt(digits) <= INT64_MAX) return BigInt(digits);
  throw unexpected(json, `"${name}"`, 'a count below 2^63, as a string from 2^53 on');
}

function timeIn(item: Fields, name: string): number {
  return integerOf(item[name], `"${name}"`, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
}

function deliveryCountIn(item: Fields): number {
  return integerOf(item.deliveryCount, '"deliveryCount"', 0, Number.MAX_SAFE_INTEGER);
}

const ITEM_NAMES = 'entry, moreFields, lastId, group, consumer, pending, released, idmpDuration, producer, iid';

class StreamBuilder implements ValueBuilder {
  readonly #stream = new Stream();
  /** Not yet appended, since more fields may follow. */
  #entry: { readonly id: StreamId; readonly fields: Bytes[] } | undefined;
  #group: Group | undefined;
  #consumer: Bytes | undefined;
  #producer: Bytes | undefined;

  constructor(private readonly strings: StringReader) {}

  add(json: unknown): void {
    for (const item of arrayOf(json, '"value"')) {
      if (!isObject(item)) throw unexpected(item, "a stream's item", 'an object');
      if ('moreFields' in item) this.#addMoreFields(item);
      else this.#addItem(item);
    }
  }

  finish(): Stream {
    this.#appendEntry();
    return this.#stream;
  }

  #addItem(item: Fields): void {
    this.#appendEntry();
    if ('entry' in item) this.#startEntry(item);
    else if ('lastId' in item) this.#setCounters(item);
    else if ('group' in item) this.#addGroup(item);
    else if ('consumer' in item) this.#addConsumer(item);
    else if ('pending' in item) this.#addPending(item);
    else if ('released' in item) this.#addReleased(item);
    else if ('idmpDuration' in item) this.#setProducerTerms(item);
    else if ('producer' in item) this.#startProducer(item);
    else if ('iid' in item) this.#addRecord(item);
    else throw new BackupError(`a stream's item must have one of ${ITEM_NAMES}`);
  }

  #startEntry(item: Fields): void {
    checkNames(item, ['entry', 'fields']);
    const id = idIn(item, 'entry');
    const { lastId } = this.#stream;
    if (id <= lastId) throw new BackupError(`the entry ${formatId(id)} must have an id above ${formatId(lastId)}`);
    this.#entry = { id, fields: [] };
    this.#readFields(item.fields, this.#entry.fields);
  }

  #addMoreFields(item: Fields): void {
    checkNames(item, ['moreFields']);
    if (!this.#entry) throw new BackupError('"moreFields" must follow an entry');
    this.#readFields(item.moreFields, this.#entry.fields);
  }

  #readFields(json: unknown, fields: Bytes[]): void {
    const pairs = arrayOf(json, '"fields"');
    if (pairs.length === 0) throw new BackupError('an entry needs a field');
    for (const pair of pairs) {
      const [name, value] = pairOf(pair, '[field, value]');
      fields.push(this.strings.bytes(name, 'a field'), this.strings.bytes(value, "a field's value"));
    }
  }

  #appendEntry(): void {
    if (!this.#entry) return;
    const { id, fields } = this.#entry;
    if (recordBytesAtMost(fields) > RECORD_BYTES_MAX) throw new BackupError(`the entry ${formatId(id)} is too large`);
    this.#stream.append(id, fields);
    this.#entry = undefined;
  }

  #setCounters(item: Fields): void {
    checkNames(item, ['lastId', 'entriesAdded', 'maxDeletedId']);
    const stream = this.#stream;
    const [lastId, entriesAdded] = [idIn(item, 'lastId'), countIn(item, 'entriesAdded')];
    if (lastId < stream.lastId) throw new BackupError(`"lastId" must be at least ${formatId(stream.lastId)}`);
    if (entriesAdded < stream.length) throw new BackupError(`"entriesAdded" must be at least ${stream.length}`);
    stream.setCounters({ lastId, entriesAdded, maxDeletedId: idIn(item, 'maxDeletedId') });
  }

  #addGroup(item: Fields): void {
    checkNames(item, ['group', 'lastDeliveredId', 'entriesRead']);
    const name = this.strings.bytes(item.group, '"group"');
    const entriesRead = item.entriesRead == null ? undefined : countIn(item, 'entriesRead');
    this.#group = this.#stream.createGroup(name, { lastDeliveredId: idIn(item, 'lastDeliveredId'), entriesRead });
    this.#consumer = undefined;
    if (!this.#group) throw new BackupError(`the group ${quoted(name)} comes twice`);
  }

  #addConsumer(item: Fields): void {
    checkNames(item, ['consumer', 'seenAt', 'activeAt']);
    const name = this.strings.bytes(item.consumer, '"consumer"');
    if (!this.#group) throw new BackupError('a consumer must follow its group');
    if (this.#group.consumer(name)) throw new BackupError(`the consumer ${quoted(name)} comes twice`);
    this.#group.markSeen(name, timeIn(item, 'seenAt'));
    const activeName = 'activeAt' in item ? 'activeAt' : 'seenAt';
    this.#group.markActive(name, item[activeName] === null ? undefined : timeIn(item, activeName));
    this.#consumer = name;
  }

  #addPending(item: Fields): void {
    checkNames(item, ['pending', 'deliveredAt', 'deliveryCount']);
    const [id, group, consumer] = [idIn(item, 'pending'), this.#group, this.#consumer];
    if (!group || consumer === undefined) throw new BackupError('a pending entry must follow its consumer');
    if (group.pending(id)) throw new BackupError(`the entry ${formatId(id)} is pending twice`);
    const deliveryCount = deliveryCountIn(item);
    group.setPending({ id, consumer, deliveredAt: timeIn(item, 'deliveredAt'), deliveryCount });
  }

  #addReleased(item: Fields): void {
    checkNames(item, ['released', 'deliveryCount']);
    const id = idIn(item, 'released');
    if (!this.#group) throw new BackupError('a released entry must follow its group');
    if (this.#group.pending(id)) throw new BackupError(`the entry ${formatId(id)} is pending twice`);
    this.#group.release(id, deliveryCountIn(item));
  }

  #setProducerTerms(item: Fields): void {
    checkNames(item, ['idmpDuration', 'idmpMaxSize', 'iidsAdded', 'iidsDuplicates']);
    const producers = this.#stream.openProducers();
    if (producers.size > 0) throw new BackupError('"idmpDuration" must come before the producers');
    producers.setLimits({
      durationSeconds: integerOf(item.idmpDuration, '"idmpDuration"', 1, PRODUCER_LIMITS_MAX.durationSeconds),
      recordsPerProducer: integerOf(item.idmpMaxSize, '"idmpMaxSize"', 1, PRODUCER_LIMITS_MAX.recordsPerProducer),
    });
    producers.setCounters({ recordsAdded: countIn(item, 'iidsAdded'), duplicates: countIn(item, 'iidsDuplicates') });
  }

  #startProducer(item: Fields): void {
    checkNames(item, ['producer']);
    this.#producer = this.strings.bytes(item.producer, '"producer"');
  }

  #addRecord(item: Fields): void {
    checkNames(item, ['iid', 'id']);
    const [producer, producers] = [this.#producer, this.#stream.openProducers()];
    if (producer === undefined) throw new BackupError('an "iid" must follow its producer');
    const { counters } = producers;
    producers.add({ producer, request: this.strings.bytes(item.iid, '"iid"'), id: idIn(item, 'id') });
    // The backup's own counter includes this record.
    producers.setCounters(counters);
  }
}

export const streamCodec: JsonCodec<ReadonlyStream> = {
  typeName: 'stream',
  *write(stream, quote) {
    for (const entry of stream.entries(ALL_IDS)) yield* writeEntry(entry, quote);
    const [last, deleted] = [jsonOfId(stream.lastId), jsonOfId(stream.maxDeletedId)];
    yield `{"lastId":${last},"entriesAdded":${jsonOfCount(stream.entriesAdded)},"maxDeletedId":${deleted}}`;
    for (const group of stream.groups()) yield* writeGroup(group, quote);
    if (stream.producers.isUsed) yield* writeProducers(stream.producers, quote);
  },
  startReading: (strings) => new StreamBuilder(strings),
};

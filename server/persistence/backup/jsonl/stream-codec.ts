// A stream is a flat array, so that it can be cut into lines anywhere: its entries, its counters, and its groups, each
// followed by its consumers, each followed by its pending entries.

import { jsonOfReply } from '../../../protocol/json.js';
import { INT64_MAX } from '../../../protocol/numbers.js';
import type { Bytes } from '../../../structures/bytes.js';
import {
  ALL_IDS,
  formatId,
  type Group,
  RECORD_BYTES_MAX,
  type ReadonlyGroup,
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
  for (const { name, seenAt } of group.consumers()) {
    yield `{"consumer":${quote(name)},"seenAt":${seenAt}}`;
    for (const { id, deliveredAt, deliveryCount } of group.pendingIn(ALL_IDS, name)) {
      yield `{"pending":${jsonOfId(id)},"deliveredAt":${deliveredAt},"deliveryCount":${deliveryCount}}`;
    }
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

class StreamBuilder implements ValueBuilder {
  readonly #stream = new Stream();
  /** Not yet appended, since more fields may follow. */
  #entry: { readonly id: StreamId; readonly fields: Bytes[] } | undefined;
  #group: Group | undefined;
  #consumer: Bytes | undefined;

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
    else throw new BackupError("a stream's item must have one of entry, moreFields, lastId, group, consumer, pending");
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
    checkNames(item, ['consumer', 'seenAt']);
    const name = this.strings.bytes(item.consumer, '"consumer"');
    if (!this.#group) throw new BackupError('a consumer must follow its group');
    if (this.#group.consumer(name)) throw new BackupError(`the consumer ${quoted(name)} comes twice`);
    this.#group.markSeen(name, timeIn(item, 'seenAt'));
    this.#consumer = name;
  }

  #addPending(item: Fields): void {
    checkNames(item, ['pending', 'deliveredAt', 'deliveryCount']);
    const [id, group, consumer] = [idIn(item, 'pending'), this.#group, this.#consumer];
    if (!group || consumer === undefined) throw new BackupError('a pending entry must follow its consumer');
    if (group.pending(id)) throw new BackupError(`the entry ${formatId(id)} is pending twice`);
    const deliveryCount = integerOf(item.deliveryCount, '"deliveryCount"', 0, Number.MAX_SAFE_INTEGER);
    group.setPending({ id, consumer, deliveredAt: timeIn(item, 'deliveredAt'), deliveryCount });
  }
}

export const streamCodec: JsonCodec<ReadonlyStream> = {
  typeName: 'stream',
  *write(stream, quote) {
    for (const entry of stream.entries(ALL_IDS)) yield* writeEntry(entry, quote);
    const [last, deleted] = [jsonOfId(stream.lastId), jsonOfId(stream.maxDeletedId)];
    yield `{"lastId":${last},"entriesAdded":${jsonOfCount(stream.entriesAdded)},"maxDeletedId":${deleted}}`;
    for (const group of stream.groups()) yield* writeGroup(group, quote);
  },
  startReading: (strings) => new StreamBuilder(strings),
};

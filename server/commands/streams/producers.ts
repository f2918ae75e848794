// Idempotent appends: the limits of what a stream remembers of them, and the records themselves.
//
// XADD logs an idempotent append as a plain one and an XIDMPRECORD. A replay never asks whether a record has expired,
// since its clock may differ from the one that decided.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { NO_SUCH_KEY, SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { OK, type Reply, ReplyError } from '../../protocol/reply.js';
import { BYTE_NS, willAllocateBuffers, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import {
  type AppendRecord,
  formatId,
  PRODUCER_LIMITS_MAX,
  type ProducerLimits,
  STREAM,
  type Stream,
} from '../../structures/stream/index.js';
import { xxh3Of128Bits } from '../../structures/xxh3.js';
import { parseId } from './ids.js';

const HASH_NS = 3000;
const LENGTH_BYTES = 8;

/** The name that IDMPAUTO gives a request. It is Redis's, so that records which came from a Redis still match. */
export function requestNameOf(fields: readonly Bytes[]): Bytes {
  const [sums, xors] = [new BigUint64Array(2), new BigUint64Array(2)];
  for (let at = 0; at < fields.length; at += 2) {
    const [name, value] = [fields[at], fields[at + 1]];
    const size = name.length + LENGTH_BYTES + value.length;
    willWork(HASH_NS + size * BYTE_NS);
    willAllocateBuffers(size);
    const pair = Buffer.allocUnsafe(size);
    pair.write(value, pair.writeBigUInt64LE(BigInt(name.length), pair.write(name, 'latin1')), 'latin1');
    const hash = xxh3Of128Bits(pair);
    for (const [half, bits] of [hash, hash >> 64n].entries()) {
      sums[half] += bits;
      xors[half] ^= bits;
    }
  }
  const name = Buffer.alloc(16);
  for (const half of [0, 1]) {
    const other = xors[1 - half];
    name.writeBigUInt64LE(BigInt.asUintN(64, sums[half] ^ ((other << 1n) | (other >> 63n))), 8 * half);
  }
  return name.toString('latin1');
}

function logRecord({ logAs }: Context, key: Bytes, { producer, request, id }: AppendRecord): void {
  logAs(['XIDMPRECORD', key, producer, request, formatId(id)]);
}

/** `stream` is open for writing. */
export function addRecord(context: Context, key: Bytes, stream: Stream, record: AppendRecord): void {
  stream.openProducers().add(record);
  logRecord(context, key, record);
}

/** It is logged as the same record again, which no primary sends otherwise. */
export function countDuplicate(context: Context, key: Bytes, record: AppendRecord): void {
  context.db.write(key, STREAM, '').openProducers().countDuplicate();
  logRecord(context, key, record);
}

function recordAppend(context: Context, [, key, producer, request, idText]: Args): Reply {
  const record = { producer, request, id: parseId(idText) };
  if (producer === '') throw new ReplyError('producer ID must be non-empty');
  if (request === '') throw new ReplyError('idempotent ID must be non-empty');
  const stream = context.db.writeExisting(key, STREAM, '');
  if (!stream) throw NO_SUCH_KEY;

  if (context.isReplay) {
    if (stream.producers.find(producer, request) === record.id) countDuplicate(context, key, record);
    else addRecord(context, key, stream, record);
    return OK;
  }
  if (!stream.has(record.id)) throw new ReplyError('No such message in stream');
  if (stream.producers.find(producer, request) === record.id) return OK;
  if (stream.producers.find(producer, request, context.now) !== undefined) {
    throw new ReplyError('IID already exists for this producer with a different stream ID');
  }
  addRecord(context, key, stream, record);
  return OK;
}

const LIMIT_OPTIONS = new Map<string, [limit: keyof ProducerLimits, unit: string]>([
  ['idmp-duration', ['durationSeconds', 'seconds']],
  ['idmp-maxsize', ['recordsPerProducer', 'entries']],
]);

function configure({ db }: Context, args: Args): Reply {
  const stream = db.writeExisting(args[1], STREAM, '');
  if (!stream) throw NO_SUCH_KEY;
  if (args.length === 2) throw new ReplyError('At least one parameter must be specified');
  const given: Partial<Record<keyof ProducerLimits, number>> = {};
  for (const cursor = new ArgumentCursor(args, 2); cursor.remaining > 0; ) {
    const option = cursor.keyword();
    const [limit, unit] = LIMIT_OPTIONS.get(option) ?? [];
    if (!limit || cursor.remaining === 0) throw SYNTAX_ERROR;
    if (limit in given) throw new ReplyError(`${option.toUpperCase()} specified multiple times`);
    const [value, max] = [parseInteger(cursor.next()), PRODUCER_LIMITS_MAX[limit]];
    if (value < 1 || value > max) throw new ReplyError(`${option.toUpperCase()} must be between 1 and ${max} ${unit}`);
    given[limit] = value;
  }
  stream.openProducers().setLimits({ ...stream.producers.limits, ...given });
  return OK;
}

export const producerCommands: readonly CommandSpec[] = [
  {
    name: 'xcfgset',
    summary: 'Sets for how long a stream remembers idempotent appends, and how many of each producer.',
    syntax: 'key [IDMP-DURATION seconds] [IDMP-MAXSIZE count]',
    returns: 'OK',
    flags: ['write', 'fast'],
    keepsMemory: 'upkeep',
    keys: [keyAt(1, 'RW', 'update')],
    isSparedToRedis: () => true,
    run: configure,
  },
  {
    name: 'xidmprecord',
    summary: "Records an existing entry as the outcome of a producer's idempotent append.",
    syntax: 'key producer-id idempotent-id id',
    returns: 'OK',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'update')],
    isSparedToRedis: () => true,
    run: recordAppend,
  },
];

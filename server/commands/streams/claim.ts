// XCLAIM and XAUTOCLAIM: handing pending entries to another consumer. Both give up those that the stream has lost.

import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInt64, parseInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import {
  formatId,
  MAX_ID,
  MIN_ID,
  type PendingEntry,
  type ReadonlyStream,
  type StreamId,
  toId,
} from '../../structures/stream/index.js';
import { changeGroup, type Delivery } from './delivery.js';
import { parseId, parseStart } from './ids.js';
import { entryReply, readGroup, refuseManyMentions } from './replies.js';

const BAD_COUNT = new ReplyError('COUNT must be > 0');
const AUTOCLAIM_COUNT_DEFAULT = 100;
/** Redis refuses a count from here on. */
const AUTOCLAIM_COUNT_END = 2n ** 59n;
/** XAUTOCLAIM looks at this many pending entries for each that it may claim. */
const LOOKS_PER_CLAIM = 10;

function parseNumberOf(text: Bytes, what: string, command = 'XCLAIM'): number {
  return parseInteger(text, new ReplyError(`Invalid ${what} argument for ${command}`));
}

function isIdleFor(idleMsMin: number, { consumer, deliveredAt }: PendingEntry, now: number): boolean {
  return idleMsMin <= 0 || consumer === undefined || now - deliveredAt >= idleMsMin;
}

function claimedReply(stream: ReadonlyStream, deliveries: readonly Delivery[], onlyIds: boolean): Reply {
  return deliveries.map(({ id }) => {
    const entry = onlyIds ? undefined : stream.get(id);
    return entry ? entryReply(entry) : formatId(id);
  });
}

interface ClaimRequest {
  readonly ids: StreamId[];
  isForced: boolean;
  onlyIds: boolean;
  deliveredAt: number;
  /** Below zero where it is not given. */
  retryCount: number;
  lastId: StreamId;
}

function parseClaim(args: Args, now: number): ClaimRequest {
  const ids: StreamId[] = [];
  for (const text of args.slice(5)) {
    const id = toId(text);
    if (id === undefined) break;
    ids.push(id);
  }
  const request = { ids, isForced: false, onlyIds: false, deliveredAt: now, retryCount: -1, lastId: MIN_ID };
  for (const cursor = new ArgumentCursor(args, 5 + ids.length); cursor.remaining > 0; ) {
    const text = cursor.next();
    const option = text.toLowerCase();
    const hasValue = cursor.remaining > 0;
    if (option === 'force') request.isForced = true;
    else if (option === 'justid') request.onlyIds = true;
    else if (option === 'idle' && hasValue) request.deliveredAt = now - parseNumberOf(cursor.next(), 'IDLE option');
    else if (option === 'time' && hasValue) request.deliveredAt = parseNumberOf(cursor.next(), 'TIME option');
    else if (option === 'retrycount' && hasValue)
      request.retryCount = parseNumberOf(cursor.next(), 'RETRYCOUNT option');
    else if (option === 'lastid' && hasValue) request.lastId = parseId(cursor.next());
    else throw new ReplyError(`Unrecognized XCLAIM option '${echoOf(text, text.length)}'`);
  }
  // The client's clock may differ from ours, so an impossible time is no error.
  if (request.deliveredAt < 0 || request.deliveredAt > now) request.deliveredAt = now;
  if (!request.onlyIds) refuseManyMentions(ids, 'ID');
  return request;
}

function claim(context: Context, args: Args): Reply {
  const { db, now } = context;
  const [, key, name, consumer] = args;
  const { stream, group } = readGroup(db, key, name);
  const idleMsMin = parseNumberOf(args[4], 'min-idle-time');
  const { ids, isForced, onlyIds, deliveredAt, retryCount, lastId } = parseClaim(args, now);

  const deliveries: Delivery[] = [];
  const abandoned: StreamId[] = [];
  // An id that is given again meets the entry as this command has left it.
  const claimed = new Map<StreamId, PendingEntry>();
  for (const id of ids) {
    const pending = claimed.get(id) ?? group.pending(id);
    if (!stream.has(id)) {
      if (pending) abandoned.push(id);
    } else if (pending ? isIdleFor(idleMsMin, pending, now) : isForced) {
      const count = retryCount >= 0 ? retryCount : (pending?.deliveryCount ?? 1) + Number(!onlyIds);
      claimed.set(id, { id, consumer, deliveredAt, deliveryCount: count });
      deliveries.push({ id, count });
    }
  }
  const position = lastId > group.position.lastDeliveredId ? { ...group.position, lastDeliveredId: lastId } : undefined;
  const change = { isRepeat: context.isReplay && !isForced, deliveries, deliveredAt, abandoned, position };
  changeGroup(context, { key, group: name, consumer }, change);
  return claimedReply(stream, deliveries, onlyIds);
}

function parseAutoClaimOptions(args: Args): { count: number; onlyIds: boolean } {
  const options = { count: AUTOCLAIM_COUNT_DEFAULT, onlyIds: false };
  for (const cursor = new ArgumentCursor(args, 6); cursor.remaining > 0; ) {
    if (cursor.accept('justid')) {
      options.onlyIds = true;
    } else if (cursor.accept('count')) {
      const count = parseInt64(cursor.next(), BAD_COUNT);
      if (count < 1n || count >= AUTOCLAIM_COUNT_END) throw BAD_COUNT;
      options.count = Number(count);
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return options;
}

function autoClaim(context: Context, args: Args): Reply {
  const { db, now } = context;
  const [, key, name, consumer] = args;
  const idleMsMin = parseNumberOf(args[4], 'min-idle-time', 'XAUTOCLAIM');
  const start = parseStart(args[5]);
  const { count, onlyIds } = parseAutoClaimOptions(args);
  const { stream, group } = readGroup(db, key, name);

  const deliveries: Delivery[] = [];
  const abandoned: StreamId[] = [];
  let looksLeft = count * LOOKS_PER_CLAIM;
  let nextStart = MIN_ID;
  for (const pending of group.pendingIn({ min: start, max: MAX_ID })) {
    const { id, deliveryCount } = pending;
    if (looksLeft-- === 0 || deliveries.length + abandoned.length === count) {
      nextStart = id;
      break;
    }
    if (!stream.has(id)) abandoned.push(id);
    else if (isIdleFor(idleMsMin, pending, now)) deliveries.push({ id, count: deliveryCount + Number(!onlyIds) });
  }
  changeGroup(context, { key, group: name, consumer }, { deliveries, abandoned });
  return [formatId(nextStart), claimedReply(stream, deliveries, onlyIds), abandoned.map(formatId)];
}

export const claimCommands: readonly CommandSpec[] = [
  {
    name: 'xclaim',
    summary: 'Hands the named pending entries to a consumer, if they have been idle for long enough.',
    syntax:
      'key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds] [RETRYCOUNT count] ' +
      '[FORCE] [JUSTID] [LASTID id]',
    flags: ['write', 'fast'],
    keepsMemory: 'upkeep',
    keys: [keyAt(1, 'RW', 'update')],
    run: claim,
  },
  {
    name: 'xautoclaim',
    summary: "Walks a group's pending entries from an id on, and hands the idle ones to a consumer.",
    syntax: 'key group consumer min-idle-time start [COUNT count] [JUSTID]',
    flags: ['write', 'fast'],
    keepsMemory: 'upkeep',
    keys: [keyAt(1, 'RW', 'delete')],
    run: autoClaim,
  },
];

// XREAD and XREADGROUP: reading several streams from given ids on, and waiting for entries where there are none.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { Wait } from '../../core/deferred.js';
import { type KeyPosition, type KeySpec, keyPositions } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ByProtocol, MapReply, NULL_ARRAY, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import {
  formatId,
  idsAfter,
  MIN_ID,
  positionAfter,
  STREAM,
  type StreamId,
  take,
} from '../../structures/stream/index.js';
import { changeGroup, type Delivery, type Recipient } from './delivery.js';
import { parseId } from './ids.js';
import { entryReply, readGroup, refuseManyMentions } from './replies.js';

const UNBALANCED = new ReplyError(
  "Unbalanced XREAD list of streams: for each stream key an ID or '$' must be specified.",
);
const MISSING_GROUP = new ReplyError('Missing GROUP option for XREADGROUP');
const LAST_ID_IN_GROUP = new ReplyError(
  'The $ ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by specifying ' +
    'a proper ID, or use the > ID to get new messages. The $ ID would just return an empty result set.',
);
const NEW_ID_WITHOUT_GROUP = new ReplyError(
  'The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.',
);
const IN_XREADGROUP = ' in XREADGROUP with GROUP option';

interface ReadRequest {
  keys: Bytes[];
  idTexts: Bytes[];
  count?: number;
  timeoutMs?: number;
  reader?: Omit<Recipient, 'key'>;
  needsAck: boolean;
}

function parseRequest(args: Args, allowsGroup: boolean): ReadRequest {
  const request: ReadRequest = { keys: [], idTexts: [], needsAck: true };
  const cursor = new ArgumentCursor(args, 1);
  for (let option = cursor.keyword(); option !== 'streams'; option = cursor.keyword()) {
    if (option === 'block') {
      request.timeoutMs = parseInteger(cursor.next(), new ReplyError('timeout is not an integer or out of range'));
      if (request.timeoutMs < 0) throw new ReplyError('timeout is negative');
    } else if (option === 'count') {
      const count = parseInteger(cursor.next());
      request.count = count > 0 ? count : undefined;
    } else if (option === 'group') {
      request.reader = { group: cursor.next(), consumer: cursor.next() };
      if (!allowsGroup) throw onlyForGroups('GROUP');
    } else if (option === 'noack') {
      if (!allowsGroup) throw onlyForGroups('NOACK');
      request.needsAck = false;
    } else {
      throw SYNTAX_ERROR;
    }
  }
  if (cursor.remaining === 0) throw SYNTAX_ERROR;
  if (cursor.remaining % 2 !== 0) throw UNBALANCED;
  request.keys = cursor.take(cursor.remaining / 2);
  request.idTexts = cursor.rest();
  refuseManyMentions(request.keys, 'key');
  return request;
}

function onlyForGroups(option: string): ReplyError {
  return new ReplyError(`The ${option} option is only supported by XREADGROUP. You called XREAD instead.`);
}

/** What to answer for the key at an index of the request, or undefined where there is nothing yet. */
type ReadKey = (context: Context, index: number, count: number) => Reply[] | undefined;

interface Waiting {
  readonly awaitedType?: string;
  /** Throws where the wait for a key must end without entries. */
  readonly check?: (context: Context, key: Bytes) => void;
}

function readOrWait(context: Context, request: ReadRequest, readKey: ReadKey, waiting: Waiting): Reply | Wait {
  const { keys, count, timeoutMs } = request;
  const readAll = (current: Context, isReadable = (_key: Bytes) => true): Reply | undefined => {
    const found: [Bytes, Reply][] = [];
    for (const [index, key] of keys.entries()) {
      const entries = isReadable(key) && readKey(current, index, count ?? Infinity);
      if (entries) found.push([key, entries]);
    }
    return found.length > 0 ? entriesByKey(found) : undefined;
  };
  const reply = readAll(context);
  if (reply) return reply;
  if (timeoutMs === undefined) return NULL_ARRAY;
  return new Wait({
    keys,
    awaitedType: waiting.awaitedType,
    timeoutMs,
    timeoutReply: NULL_ARRAY,
    retry(later) {
      for (const key of keys) waiting.check?.(later, key);
      return readAll(later, (key) => STREAM.is(later.db.peek(key)));
    },
  });
}

function entriesByKey(found: readonly [Bytes, Reply][]): Reply {
  return new ByProtocol(found, new MapReply(found.flat()));
}

function read(context: Context, args: Args): Reply | Wait {
  const request = parseRequest(args, false);
  const ranges = request.keys.map((key, index) => {
    const stream = context.db.read(key, STREAM);
    const text = request.idTexts[index];
    if (text === '>') throw NEW_ID_WITHOUT_GROUP;
    return idsAfter(text === '$' ? (stream?.lastId ?? MIN_ID) : parseId(text));
  });
  const readKey: ReadKey = ({ db }, index, count) => {
    const entries = take(db.read(request.keys[index], STREAM)?.entries(ranges[index]) ?? [], count);
    return entries.length > 0 ? entries.map(entryReply) : undefined;
  };
  return readOrWait(context, request, readKey, { awaitedType: 'stream' });
}

function readAsGroup(context: Context, args: Args): Reply | Wait {
  const request = parseRequest(args, true);
  const { keys, idTexts, reader, needsAck } = request;
  if (!reader) throw MISSING_GROUP;
  const historyIds = keys.map((key, index) => {
    readGroup(context.db, key, reader.group, IN_XREADGROUP);
    if (idTexts[index] === '$') throw LAST_ID_IN_GROUP;
    return idTexts[index] === '>' ? undefined : parseId(idTexts[index]);
  });
  const readKey: ReadKey = (current, index, count) => {
    const recipient = { key: keys[index], ...reader };
    const after = historyIds[index];
    return after === undefined
      ? deliverNew(current, recipient, count, needsAck)
      : deliverAgain(current, recipient, count, after);
  };
  return readOrWait(context, request, readKey, {
    check: ({ db }, key) => readGroup(db, key, reader.group, IN_XREADGROUP),
  });
}

function deliverNew(context: Context, recipient: Recipient, count: number, needsAck: boolean): Reply[] | undefined {
  const { stream, group } = readGroup(context.db, recipient.key, recipient.group);
  const entries = take(stream.entries(idsAfter(group.position.lastDeliveredId)), count);
  if (entries.length === 0) return undefined;
  changeGroup(context, recipient, {
    isSeen: true,
    deliveries: needsAck ? entries.map(({ id }) => ({ id, count: 1 })) : [],
    position: entries.reduce((position, { id }) => positionAfter(stream, position, id), group.position),
  });
  return entries.map(entryReply);
}

/** The consumer's own pending entries. One that the stream has lost comes without fields, and stays as it is. */
function deliverAgain(context: Context, recipient: Recipient, count: number, after: StreamId): Reply[] {
  const { stream, group } = readGroup(context.db, recipient.key, recipient.group);
  const deliveries: Delivery[] = [];
  const replies = take(group.pendingIn(idsAfter(after), recipient.consumer), count).map(({ id, deliveryCount }) => {
    const entry = stream.get(id);
    if (!entry) return [formatId(id), NULL_ARRAY];
    deliveries.push({ id, count: deliveryCount + 1 });
    return entryReply(entry);
  });
  changeGroup(context, recipient, { isSeen: true, deliveries });
  return replies;
}

function whyUnwatchable(args: Args): string | undefined {
  const options = args.map((arg) => arg.toLowerCase());
  const at = options.indexOf('block');
  return at >= 0 && at < options.indexOf('streams') ? 'blocks' : undefined;
}

/** The first half of what follows STREAMS. */
function keysAfterStreams(from: number): KeySpec {
  return {
    flags: ['RO', 'access', 'incomplete'],
    begin: { keyword: 'STREAMS', from },
    find: { last: -1, step: 1, limit: 2 },
  };
}

const OPERAND_COUNTS = new Map(Object.entries({ group: 2, count: 1, block: 1 }));

/** A group or a consumer may be named STREAMS, so the options are walked as they are parsed. */
function findGroupKeys(args: Args): KeyPosition[] {
  let at = 1;
  for (; at < args.length && args[at].toLowerCase() !== 'streams'; at++)
    at += OPERAND_COUNTS.get(args[at].toLowerCase()) ?? 0;
  return keyPositions([keysAfterStreams(at)], args);
}

const STREAMS_SYNTAX = 'STREAMS key [key ...] id [id ...]';

export const readCommands: readonly CommandSpec[] = [
  {
    name: 'xread',
    summary: 'Returns the entries after a given id in each of several streams, or waits for some.',
    syntax: `[COUNT count] [BLOCK milliseconds] ${STREAMS_SYNTAX}`,
    flags: ['readonly', 'blocking'],
    keys: [keysAfterStreams(1)],
    unwatchable: whyUnwatchable,
    run: read,
  },
  {
    name: 'xreadgroup',
    summary: "Hands a consumer its group's next entries, or waits for some, or repeats those that it has pending.",
    syntax: `GROUP group consumer [COUNT count] [BLOCK milliseconds] [NOACK] ${STREAMS_SYNTAX}`,
    flags: ['write', 'blocking'],
    keepsMemory: 'upkeep',
    keys: [keysAfterStreams(4)],
    findKeys: findGroupKeys,
    run: readAsGroup,
  },
];

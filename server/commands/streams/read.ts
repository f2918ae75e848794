// XREAD and XREADGROUP: reading several streams from given ids on, and waiting for entries where there are none.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { Wait, type WaitTerms } from '../../core/deferred.js';
import { type KeyPosition, type KeySpec, keyPositions } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ByProtocol, MapReply, NULL_ARRAY, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { ALL_IDS, idsAfter, MIN_ID, STREAM } from '../../structures/stream/index.js';
import { changeGroup, type Recipient } from './delivery.js';
import { deliverAgain, deliverNew, nextClaimAt } from './group-reads.js';
import { parseId } from './ids.js';
import { Quota } from './quota.js';
import { entryReply, readGroup, refuseManyMentions } from './replies.js';

const unbalanced = (command: string, ids: string): ReplyError =>
  new ReplyError(`Unbalanced '${command}' list of streams: for each stream key an ${ids} must be specified.`);
const MISSING_GROUP = new ReplyError('Missing GROUP option for XREADGROUP');
const meaninglessInGroup = (id: Bytes): ReplyError =>
  new ReplyError(
    `The ${id} ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by ` +
      `specifying a proper ID, or use the > ID to get new messages. The ${id} ID would just return an empty result set.`,
  );
const NEW_ID_WITHOUT_GROUP = new ReplyError(
  'The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.',
);
const IN_XREADGROUP = ' in XREADGROUP with GROUP option';

interface ReadRequest {
  keys: Bytes[];
  idTexts: Bytes[];
  count?: number;
  maxCount?: number;
  maxBytes?: number;
  claimsAfterMs?: number;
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
    } else if (option === 'maxcount') {
      request.maxCount = parsePositive(cursor.next(), 'MAXCOUNT');
    } else if (option === 'maxsize') {
      request.maxBytes = parsePositive(cursor.next(), 'MAXSIZE');
    } else if (option === 'claim') {
      const text = cursor.next();
      if (!allowsGroup) throw onlyForGroups('CLAIM');
      request.claimsAfterMs = parseInteger(text, new ReplyError('min-idle-time is not an integer or out of range'));
      if (request.claimsAfterMs < 0) throw new ReplyError('min-idle-time must be a positive integer');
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
  if (cursor.remaining % 2 !== 0) {
    throw allowsGroup ? unbalanced('xreadgroup', "ID or '>'") : unbalanced('xread', "ID, '+', or '$'");
  }
  request.keys = cursor.take(cursor.remaining / 2);
  request.idTexts = cursor.rest();
  refuseManyMentions(request.keys, 'key');
  if ((request.maxCount ?? Infinity) < (request.count ?? 0)) {
    throw new ReplyError('MAXCOUNT must be greater than or equal to COUNT');
  }
  return request;
}

function parsePositive(text: Bytes, option: string): number {
  const number = parseInteger(text);
  if (number < 1) throw new ReplyError(`${option} must be a positive integer`);
  return number;
}

function onlyForGroups(option: string): ReplyError {
  return new ReplyError(`The ${option} option is only supported by XREADGROUP. You called XREAD instead.`);
}

/** What to answer for the key at an index of the request, or undefined where there is nothing yet. */
type ReadKey = (context: Context, index: number, count: number, quota: Quota) => Reply[] | undefined;

interface Waiting {
  readonly awaitedType?: string;
  readonly retryAt?: WaitTerms['retryAt'];
  /** Hears of each key that the request itself finds nothing in. */
  readonly onNothing?: (key: Bytes) => void;
  /** Throws where the wait for a key must end without entries. */
  readonly check?: (context: Context, key: Bytes) => void;
}

function readOrWait(context: Context, request: ReadRequest, readKey: ReadKey, waiting: Waiting): Reply | Wait {
  const { keys, count, maxCount, maxBytes, timeoutMs } = request;
  const readAll = (current: Context, isRetry: boolean): Reply | undefined => {
    const quota = new Quota(maxCount, maxBytes);
    const found: [Bytes, Reply][] = [];
    for (const [index, key] of keys.entries()) {
      if (quota.isSpent) break;
      if (isRetry && !STREAM.is(current.db.peek(key))) continue;
      const entries = readKey(current, index, count ?? Infinity, quota);
      if (entries) found.push([key, entries]);
      else if (!isRetry) waiting.onNothing?.(key);
    }
    return found.length > 0 ? entriesByKey(found) : undefined;
  };
  const reply = readAll(context, false);
  if (reply) return reply;
  if (timeoutMs === undefined) return NULL_ARRAY;
  return new Wait({
    keys,
    awaitedType: waiting.awaitedType,
    retryAt: waiting.retryAt,
    timeoutMs,
    timeoutReply: NULL_ARRAY,
    retry(later) {
      for (const key of keys) waiting.check?.(later, key);
      return readAll(later, true);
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
    if (text === '+') return ALL_IDS;
    return idsAfter(text === '$' ? (stream?.lastId ?? MIN_ID) : parseId(text));
  });
  const readKey: ReadKey = ({ db }, index, count, quota) => {
    const onlyLast = request.idTexts[index] === '+';
    const stream = db.read(request.keys[index], STREAM);
    const entries = quota.take(stream?.entries(ranges[index], onlyLast) ?? [], onlyLast ? 1 : count);
    return entries.length > 0 ? entries.map(entryReply) : undefined;
  };
  return readOrWait(context, request, readKey, { awaitedType: 'stream' });
}

function readAsGroup(context: Context, args: Args): Reply | Wait {
  const request = parseRequest(args, true);
  const { keys, idTexts, reader, needsAck, claimsAfterMs } = request;
  if (!reader) throw MISSING_GROUP;
  const historyIds = keys.map((key, index) => {
    readGroup(context.db, key, reader.group, IN_XREADGROUP);
    if (idTexts[index] === '$' || idTexts[index] === '+') throw meaninglessInGroup(idTexts[index]);
    return idTexts[index] === '>' ? undefined : parseId(idTexts[index]);
  });
  const readKey: ReadKey = (current, index, count, quota) => {
    const recipient = { key: keys[index], ...reader };
    const after = historyIds[index];
    const terms = { count, quota, needsAck, claimsAfterMs };
    return after === undefined ? deliverNew(current, recipient, terms) : deliverAgain(current, recipient, terms, after);
  };
  return readOrWait(context, request, readKey, {
    check: ({ db }, key) => readGroup(db, key, reader.group, IN_XREADGROUP),
    onNothing: (key) => changeGroup(context, { key, ...reader }, {}),
    retryAt:
      claimsAfterMs === undefined
        ? undefined
        : ({ db }, key) => nextClaimAt(readGroup(db, key, reader.group), claimsAfterMs),
  });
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

const OPERAND_COUNTS = new Map(Object.entries({ group: 2, count: 1, maxcount: 1, maxsize: 1, block: 1, claim: 1 }));

/** A group or a consumer may be named STREAMS, so the options are walked as they are parsed. */
function findGroupKeys(args: Args): KeyPosition[] {
  let at = 1;
  for (; at < args.length && args[at].toLowerCase() !== 'streams'; at++)
    at += OPERAND_COUNTS.get(args[at].toLowerCase()) ?? 0;
  return keyPositions([keysAfterStreams(at)], args);
}

const LIMITS_SYNTAX = '[COUNT count] [MAXCOUNT count] [MAXSIZE bytes] [BLOCK milliseconds]';
const STREAMS_SYNTAX = 'STREAMS key [key ...] id [id ...]';

export const readCommands: readonly CommandSpec[] = [
  {
    name: 'xread',
    summary: 'Returns the entries after a given id in each of several streams, or waits for some.',
    syntax: `${LIMITS_SYNTAX} ${STREAMS_SYNTAX}`,
    flags: ['readonly', 'blocking'],
    keys: [keysAfterStreams(1)],
    unwatchable: whyUnwatchable,
    run: read,
  },
  {
    name: 'xreadgroup',
    summary: "Hands a consumer its group's next entries, or waits for some, or repeats those that it has pending.",
    syntax: `GROUP group consumer ${LIMITS_SYNTAX} [CLAIM min-idle-time] [NOACK] ${STREAMS_SYNTAX}`,
    flags: ['write', 'blocking'],
    keepsMemory: 'upkeep',
    keys: [keysAfterStreams(4)],
    findKeys: findGroupKeys,
    run: readAsGroup,
  },
];

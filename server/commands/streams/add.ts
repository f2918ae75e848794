// XADD and XTRIM, which share their options. Whatever trim was asked for, the log gets the exact length that it left.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR, wrongArity } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import {
  formatId,
  idOf,
  MAX_ID,
  MIN_ID,
  msOf,
  nextId,
  RECORD_BYTES_MAX,
  recordBytesAtMost,
  STREAM,
  type StreamId,
  type TrimGoal,
} from '../../structures/stream/index.js';
import { parseId } from './ids.js';
import { addRecord, countDuplicate, requestNameOf } from './producers.js';
import { isPolicy, POLICY_SYNTAX, type ReferencePolicy } from './references.js';
import { trimByReferences } from './trimming.js';

const TWO_STRATEGIES = new ReplyError('syntax error, MAXLEN and MINID options at the same time are not compatible');
const LIMIT_WITHOUT_STRATEGY = new ReplyError(
  'syntax error, LIMIT cannot be used without specifying a trimming strategy',
);
const LIMIT_WITHOUT_TILDE = new ReplyError('syntax error, LIMIT cannot be used without the special ~ option');
const NO_STRATEGY = new ReplyError('syntax error, XTRIM must be called with a trimming strategy');
const ZERO_ID = new ReplyError('The ID specified in XADD must be greater than 0-0');
const ID_TOO_SMALL = new ReplyError('The ID specified in XADD is equal or smaller than the target stream top item');
const IDS_EXHAUSTED = new ReplyError('The stream has exhausted the last possible ID, unable to add more items');
const IDEMPOTENT_WITH_ID = new ReplyError('syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs');
const ENTRY_TOO_LARGE = new ReplyError('Elements are too large to be stored');

/** How many entries an approximate trim removes at most, unless LIMIT says otherwise. */
const defaultLimitIn = ({ settings }: Context): number =>
  Math.min(100 * settings.streamNodeMaxEntries || 10_000, 1_000_000);

const TRIM_SYNTAX = '<MAXLEN | MINID> [= | ~] threshold [LIMIT count]';

/** The options before XADD's id, or all of XTRIM's. */
class Options {
  goal: TrimGoal | undefined;
  policy: ReferencePolicy | undefined;
  mayCreate = true;
  /** For an idempotent append. Without `request`, the entry's fields name it. */
  origin: { readonly producer: Bytes; readonly request: Bytes | undefined } | undefined;
  /** The index of the first argument that is no option. */
  end = 2;
  #isApproximate = false;
  #limit: number | undefined;

  constructor(args: Args, isAdd: boolean) {
    while (this.end < args.length && this.#readOption(args, isAdd)) this.end++;
  }

  /** How many entries an approximate trim may remove. Undefined for an exact one. */
  limitIn(context: Context): number | undefined {
    if (!this.#isApproximate) return undefined;
    return this.#limit === 0 ? Infinity : (this.#limit ?? defaultLimitIn(context));
  }

  check(context: Context, needsGoal: boolean): void {
    if (this.#limit && !this.goal) throw LIMIT_WITHOUT_STRATEGY;
    if (needsGoal && !this.goal) throw NO_STRATEGY;
    // Redis makes a trim exact for its replicas and its log by turning `~` into `=`, and leaves LIMIT standing.
    if (this.#limit !== undefined && !this.#isApproximate && context.hasClient) throw LIMIT_WITHOUT_TILDE;
  }

  #readOption(args: Args, isAdd: boolean): boolean {
    const option = args[this.end].toLowerCase();
    const following = args.length - this.end - 1;
    if (following > 0 && (option === 'maxlen' || option === 'minid')) {
      if (this.goal) throw TWO_STRATEGIES;
      const mark = args[this.end + 1];
      if (following > 1 && (mark === '~' || mark === '=')) this.end++;
      this.#isApproximate = following > 1 && mark === '~';
      const threshold = args[++this.end];
      this.goal = option === 'minid' ? { minId: parseId(threshold) } : { maxLength: parseSize(threshold, 'MAXLEN') };
    } else if (following > 0 && option === 'limit') {
      this.#limit = parseSize(args[++this.end], 'LIMIT');
    } else if (isAdd && option === 'nomkstream') {
      this.mayCreate = false;
    } else if (!this.policy && isPolicy(option)) {
      this.policy = option;
    } else if (isAdd && ((following > 0 && option === 'idmpauto') || (following > 1 && option === 'idmp'))) {
      this.#readOrigin(args, option.toUpperCase());
    } else {
      return false;
    }
    return true;
  }

  #readOrigin(args: Args, option: string): void {
    if (this.origin) throw new ReplyError('syntax error, IDMP/IDMPAUTO specified multiple times');
    this.origin = { producer: args[++this.end], request: option === 'IDMP' ? args[++this.end] : undefined };
    const empty = this.origin.producer === '' ? 'producer' : this.origin.request === '' ? 'idempotent' : undefined;
    if (empty) throw new ReplyError(`syntax error, ${option} requires a non-empty ${empty} ID`);
  }
}

function parseSize(text: Bytes, option: string): number {
  const size = parseInteger(text);
  if (size < 0) throw new ReplyError(`The ${option} argument must be >= 0.`);
  return size;
}

/** The lowest id that the request allows. Where the clock is behind the stream, `*` goes on from the stream's id. */
function lowestIdOf(text: Bytes, now: number): StreamId {
  if (text === '*') return idOf(now, 0);
  return parseId(text.endsWith('-*') ? `${text.slice(0, -1)}0` : text);
}

function chooseId(text: Bytes, lowest: StreamId, lastId: StreamId): StreamId {
  if (lowest > lastId) return lowest;
  if (lastId === MAX_ID) throw IDS_EXHAUSTED;
  const next = text.endsWith('*') ? nextId(lastId) : undefined;
  if (next === undefined || (text !== '*' && msOf(next) !== msOf(lowest))) throw ID_TOO_SMALL;
  return next;
}

function add(context: Context, args: Args): Reply {
  const { db } = context;
  const key = args[1];
  const options = new Options(args, true);
  const idText = args[options.end] ?? '*';
  const lowest = lowestIdOf(idText, context.now);
  // A primary sends the id that it chose.
  if (options.origin && idText !== '*' && !context.isReplay) throw IDEMPOTENT_WITH_ID;
  options.check(context, false);
  const fields = args.slice(options.end + 1);
  if (fields.length === 0 || fields.length % 2 !== 0) throw wrongArity('xadd');
  if (lowest === MIN_ID && !idText.endsWith('*')) throw ZERO_ID;

  const stream = options.mayCreate ? db.write(key, STREAM, 'xadd') : db.writeExisting(key, STREAM, 'xadd');
  if (!stream) return null;
  const origin = options.origin && { ...options.origin, request: options.origin.request ?? requestNameOf(fields) };
  const earlierId = origin && !context.isReplay && stream.producers.find(origin.producer, origin.request, context.now);
  if (earlierId) {
    countDuplicate(context, key, { ...origin, id: earlierId });
    return formatId(earlierId);
  }
  const id = chooseId(idText, lowest, stream.lastId);
  if (recordBytesAtMost(fields) > RECORD_BYTES_MAX) throw ENTRY_TOO_LARGE;
  stream.append(id, fields, context.settings);
  if (stream.producers.size > 0) stream.openProducers().forgetSomeExpired(context.now);
  const { goal, policy = 'keepref' } = options;
  const trimmed =
    goal && policy === 'keepref' ? db.write(key, STREAM, 'xtrim').trim(goal, options.limitIn(context)) : 0;

  const reply = formatId(id);
  const head = trimmed > 0 ? ['XADD', key, 'MAXLEN', String(stream.length), reply] : ['XADD', key, reply];
  context.logAs(head.concat(fields));
  if (origin) addRecord(context, key, db.write(key, STREAM, ''), { ...origin, id });
  if (goal && policy !== 'keepref') trimByReferences(context, key, policy, goal, options.limitIn(context));
  return reply;
}

function trim(context: Context, args: Args): Reply {
  const options = new Options(args, false);
  if (options.end < args.length) throw SYNTAX_ERROR;
  options.check(context, true);
  const stream = context.db.writeExisting(args[1], STREAM, 'xtrim');
  if (!stream || !options.goal) return 0;
  const { goal, policy = 'keepref' } = options;
  if (policy !== 'keepref') return trimByReferences(context, args[1], policy, goal, options.limitIn(context));
  const trimmed = stream.trim(goal, options.limitIn(context));
  context.logAs(['XTRIM', args[1], 'MAXLEN', String(stream.length)]);
  return trimmed;
}

export const addCommands: readonly CommandSpec[] = [
  {
    name: 'xadd',
    summary: 'Appends an entry to a stream, trims the stream if asked, and returns the id.',
    syntax:
      `key [NOMKSTREAM] ${POLICY_SYNTAX} [IDMPAUTO producer-id | IDMP producer-id idempotent-id] ` +
      `[${TRIM_SYNTAX}] <* | id> field value [field value ...]`,
    returns: 'string | null',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'update')],
    run: add,
  },
  {
    name: 'xtrim',
    summary: "Removes a stream's oldest entries, down to a length or up to an id.",
    syntax: `key ${TRIM_SYNTAX} ${POLICY_SYNTAX}`,
    returns: 'integer',
    flags: ['write'],
    keys: [keyAt(1, 'RW', 'delete')],
    isSparedToRedis: (effect) => effect.at(-1) === 'ACKED',
    run: trim,
  },
];

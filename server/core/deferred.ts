// What a handler returns in place of a reply that it cannot give yet.

import { INT64_MAX, parseDouble, parseInteger } from '../protocol/numbers.js';
import { type Reply, ReplyError } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';
import type { Context } from './context.js';
import type { PendingReply } from './parking.js';

interface DeferredTerms {
  /** Without it, or with 0, the wait has no end. */
  readonly timeoutMs?: number;
  /** The reply where the wait is cut short, by its timeout or by CLIENT UNBLOCK. */
  readonly timeoutReply: Reply;
  /** The reply where nothing can wait, as inside MULTI or a script, if it is not `timeoutReply`. */
  readonly immediateReply?: Reply;
}

export abstract class Deferred<Terms extends DeferredTerms = DeferredTerms> {
  constructor(readonly terms: Terms) {}

  get replyWithoutWaiting(): Reply {
    const { immediateReply, timeoutReply } = this.terms;
    return immediateReply === undefined ? timeoutReply : immediateReply;
  }
}

export interface WaitTerms extends DeferredTerms {
  /** In the client's database. */
  readonly keys: readonly Bytes[];
  /** With this, `retry` runs only while the key holds a value of that type. Without, it runs after every change. */
  readonly awaitedType?: string;
  /** Runs as a command of its own after `key` changed. Undefined keeps waiting. If it writes, it must call `logAs`. */
  retry(context: Context, key: Bytes): Reply | undefined;
  /** For a wait that time alone can end: when `retry` will find something in the key as it is now, or Infinity. */
  retryAt?(context: Context, key: Bytes): number;
}

/** The client waits for data to arrive, as in BLPOP. */
export class Wait extends Deferred<WaitTerms> {}

interface LaterTerms extends DeferredTerms {
  /** Starts the work that will answer `pending`. What it returns is called however the wait ends. */
  start(pending: PendingReply): (() => void) | undefined;
}

/** The client waits for work that takes more than one turn of the event loop, as in SAVE. */
export class Later extends Deferred<LaterTerms> {
  /** For work that goes on whatever becomes of the client. If it rejects, the reply is an error. */
  static of(work: () => Promise<Reply>, terms: DeferredTerms): Later {
    return new Later({
      ...terms,
      start(pending) {
        const { client } = pending;
        void work().then(pending.answer, (thrown: unknown) => pending.answer(client.context.errorReplyOf(thrown)));
        return undefined;
      },
    });
  }
}

interface PausedTerms extends DeferredTerms {
  /** Goes on as a handler would, on the same data. A run that is never resumed needs no cleaning up. */
  resume(context: Context): Reply | Paused;
}

/** A watched script has run for long enough, and makes way for other work. */
export class Paused extends Deferred<PausedTerms> {
  constructor(resume: PausedTerms['resume']) {
    super({ resume, timeoutReply: null });
  }
}

const NOT_A_TIMEOUT = new ReplyError('timeout is not a float or out of range');
/** Redis reads a timeout as a long double, whose exponent reaches further than a double's. */
const FAR_EXPONENT = /^[+-]?[1-9](?:\.\d*)?e[+-]?\d{3}$/i;

/** Reads a timeout in seconds, as the blocking pops take it. */
export function parseTimeoutSeconds(text: Bytes, now: number): number {
  const seconds = FAR_EXPONENT.test(text) ? Number(text) || Number.MIN_VALUE : parseDouble(text, NOT_A_TIMEOUT);
  const timeoutMs = Math.ceil(seconds * 1000);
  if (timeoutMs < 0) throw new ReplyError('timeout is negative');
  if (timeoutMs + now > INT64_MAX) throw new ReplyError('timeout is out of range');
  return timeoutMs;
}

export function parseTimeoutMs(text: Bytes): number {
  const timeoutMs = parseInteger(text, new ReplyError('timeout is not an integer or out of range'));
  if (timeoutMs < 0) throw new ReplyError('timeout is negative');
  return timeoutMs;
}

// One client, with a connection of its own to the primary. So its sign-in, rights, subscriptions and waits are the
// primary's business, and the primary's bytes can be passed on as they come.
//
// A request is admitted (planned, and given its lock), sent when its lock may go, and then answered. Other clients
// may wait for a lock, so nothing that this client does can hold one up: back-pressure stops admission, and stops the
// reading of replies only while no write is open.

import type { Socket } from 'node:net';
import { messageOf } from '../../../common/errors.js';
import { WIRE_STRING_BYTES_MAX } from '../../config/schema/limits.js';
import { ProtocolError, RequestDecoder } from '../../resp/request-decoder.js';
import { corkForTick, dial, writeRequest } from '../peer/endpoint.js';
import { Queue } from '../peer/queue.js';
import { ReplyReader, type Value } from '../peer/reply-reader.js';
import type { KeyLock, Owner } from './key-order.js';
import { type Plan, Planner } from './planner.js';
import { Recorder } from './recorder.js';
import type { Services } from './services.js';
import { SHADOW_REPLY_BYTES_MAX } from './shadows.js';

/** Admission waits while so much is unanswered. */
const OPEN_REQUESTS_MAX = 1024;
const OPEN_BYTES_MAX = 16 * 1024 * 1024;
/** With so much unsent to the client, its requests wait. With so much not yet admitted, it is not read from. */
const BUFFER_BYTES_HIGH = 1024 * 1024;
/** A client that leaves more unread is disconnected. */
const OUTPUT_BYTES_MAX = 1024 * 1024 * 1024;
/** Redis's own defaults. Past them the client gets a protocol error. */
const REQUEST_LIMITS = {
  config: {
    current: { clientQueryBufferLimit: 1024 ** 3, protoMaxBulkLen: WIRE_STRING_BYTES_MAX, maxArguments: 2 ** 24 },
  },
  memory: { note: (): void => {}, canTake: (): boolean => true },
};
/** A client that has finished sending may have requests behind one that could wait, but need not. */
const LAST_WAIT_MS_MAX = 1000;
/** Enough to know `QUEUED`. */
const STATUS_BYTES_MAX = 64;

interface Exchange {
  readonly plan: Plan;
  readonly lock: KeyLock | undefined;
  /** The client's own, and then those of the plan's trimmed keys. */
  readonly replies: (Value | undefined)[];
  isError: boolean;
}

/** What is being read from the primary. */
interface Frame {
  readonly type: string;
  /** The request that it may answer. */
  readonly exchange: Exchange | undefined;
  readonly mayBePush: boolean;
  /** If it is the reply, the client does not get it. */
  readonly isHidden: boolean;
  /** Its bytes, until it is known whether it is the reply. */
  readonly held: Buffer[];
}

export class Session implements Owner {
  readonly closed: Promise<void>;
  readonly #primary: Socket;
  readonly #decoder = new RequestDecoder(REQUEST_LIMITS);
  readonly #reader = new ReplyReader();
  readonly #planner: Planner;
  readonly #recorder: Recorder;
  readonly #unsent = new Queue<Exchange>();
  readonly #unanswered = new Queue<Exchange>();
  #frame: Frame | undefined;
  #openBytes = 0;
  #openWriteCount = 0;
  #barrier: Plan | undefined;
  #state: 'connecting' | 'open' | 'ending' | 'closed' = 'connecting';
  /** After `ended`, what has arrived is still served. After `stopped`, no more is admitted. */
  #input: 'open' | 'ended' | 'stopped' = 'open';
  /** The error that the client gets last. */
  #farewell: string | undefined;

  constructor(
    private readonly client: Socket,
    private readonly services: Services,
  ) {
    this.#planner = new Planner(services);
    this.#recorder = new Recorder(services);
    this.#primary = dial(services.primary, () => {
      this.#state = 'open';
      this.#advance();
    });
    this.#primary.on('data', (chunk) => this.#guarded(() => this.#readReplies(chunk)));
    this.#primary.on('error', (error) => {
      if (this.#state !== 'connecting') return;
      this.#farewell = 'the proxy cannot reach the primary';
      services.report.warn('the primary is out of reach', messageOf(error));
    });
    this.closed = new Promise((resolve) => this.#primary.on('close', () => this.#close()).on('close', () => resolve()));

    const endInput = (): void => {
      if (this.#input === 'open') this.#input = 'ended';
      this.#advance();
    };
    client.on('data', (chunk) => this.#guarded(() => this.#input === 'open' && this.#decoder.feed(chunk)));
    client.on('drain', () => this.#advance());
    client.on('end', endInput).on('close', endInput).on('error', endInput);
  }

  /** Ends once what was admitted is answered. */
  stop(): void {
    this.#input = 'stopped';
    this.#advance();
  }

  destroy(): void {
    this.#primary.destroy(new Error('the proxy stopped'));
    this.client.destroy();
  }

  onTurn(): void {
    for (let next = this.#unsent.first; next && next.lock?.mayGo !== false; next = this.#unsent.first) {
      if (this.#mustGoAlone(next.plan)) break;
      this.#unsent.shift();
      this.#unanswered.push(next);
      if (next.lock) this.services.order.markSent(next.lock);
      writeRequest(this.#primary, next.plan.args);
      for (const key of next.plan.trimmedKeys ?? []) writeRequest(this.#primary, ['XLEN', key]);
    }
    this.#endIfDone();
  }

  /** Redis 8.0 sends no reply to a wrong password while it has others to send. A wait may never end, so it holds up none. */
  #mustGoAlone({ call }: Plan): boolean {
    const ahead = this.#unanswered.first;
    return ahead !== undefined && (call.name === 'auth' || call.name === 'hello') && !ahead.plan.call.mayBlock;
  }

  #advance(): void {
    this.#guarded(() => {});
  }

  /** Runs `work`, and then does all that has become possible. */
  #guarded(work: () => void): void {
    let isStalled = true;
    try {
      work();
      isStalled = this.#admit();
    } catch (error) {
      this.#input = 'stopped';
      if (error instanceof ProtocolError) this.#farewell = `Protocol error: ${error.message}`;
      else this.#abandon(error);
    }
    this.onTurn();
    const isBackedUp = this.#isBackedUp;
    // Many clients send a whole pipeline before they read, and would wait for ever if the proxy stopped reading too.
    setFlowing(this.client, !isStalled || isBackedUp || this.#decoder.bufferedBytes < BUFFER_BYTES_HIGH);
    setFlowing(this.#primary, !isBackedUp || this.#openWriteCount > 0);
  }

  get #isBackedUp(): boolean {
    return !this.client.destroyed && this.client.writableLength > BUFFER_BYTES_HIGH;
  }

  /** Returns whether it stopped for another reason than the want of a request. */
  #admit(): boolean {
    while (this.#state === 'open' && this.#input !== 'stopped' && !this.#barrier && !this.#isBackedUp) {
      if (this.#unsent.length + this.#unanswered.length >= OPEN_REQUESTS_MAX || this.#openBytes > OPEN_BYTES_MAX) break;
      const args = this.#decoder.next();
      if (!Array.isArray(args)) {
        if (this.#input === 'ended') this.#input = 'stopped';
        return false;
      }
      const plan = this.#planner.plan(args);
      // Redis ignores it, without a reply.
      if (plan.call.name === 'monitor' && args.length === 1 && this.#recorder.pushes.isMonitoring) continue;
      const lock = plan.orderedKeys && this.services.order.take(this, plan.orderedKeys);
      if (lock || plan.isBlockedWrite) this.#openWriteCount++;
      if (plan.isBlockedWrite) this.services.order.countBlocked(plan.call.keys, 1);
      if (plan.isBarrier) this.#barrier = plan;
      this.#openBytes += plan.bytes;
      this.#unsent.push({ plan, lock, replies: [], isError: false });
    }
    return true;
  }

  /** A wait may never end, so it is not waited for. The primary ends it on hearing that the connection is over. */
  #endIfDone(): void {
    if (this.#state !== 'open' || this.#input === 'open' || this.#unsent.length > 0) return;
    const next = this.#unanswered.first;
    const isWaiting = next?.plan.call.mayBlock && !this.#recorder.isInTransaction;
    if (!isWaiting && (next || this.#input !== 'stopped')) return;
    const end = (): void => {
      if (this.#state !== 'open' || this.#unanswered.first !== next) return;
      this.#state = 'ending';
      this.#primary.end();
    };
    if (this.#input === 'ended' && this.#decoder.bufferedBytes > 0) setTimeout(end, LAST_WAIT_MS_MAX);
    else end();
  }

  #readReplies(chunk: Buffer): void {
    const reader = this.#reader;
    /** Where the bytes start that the client is yet to be sent. */
    let from = 0;
    for (let at = 0; at < chunk.length; ) {
      this.#frame ??= this.#beginFrame(String.fromCharCode(chunk[at]));
      const frame = this.#frame;
      const end = reader.read(chunk, at);
      if (frame.isHidden) {
        this.#pass(chunk.subarray(from, at));
        if (frame.mayBePush) frame.held.push(chunk.subarray(at, end));
        from = end;
      }
      at = end;
      if (reader.isInReply) break;
      this.#frame = undefined;
      if (frame.exchange) this.#endFrame(frame, frame.exchange);
    }
    this.#pass(from === 0 ? chunk : chunk.subarray(from));
  }

  #beginFrame(type: string): Frame {
    const exchange = this.#unanswered.first;
    if (!exchange) {
      this.#reader.begin(0);
      return { type, exchange, mayBePush: true, isHidden: false, held: [] };
    }
    const { call, muted, refusal, isShadowed } = exchange.plan;
    const mayBePush = this.#recorder.pushes.mayBePush(type, call);
    const isNeeded = mayBePush || call.kind === 'write' || call.name === 'exec';
    this.#reader.begin(isNeeded ? WIRE_STRING_BYTES_MAX : isShadowed ? SHADOW_REPLY_BYTES_MAX : STATUS_BYTES_MAX);
    const isMuted = muted === 'all' || muted === (isErrorType(type) ? 'failure' : 'success');
    const isHidden = isMuted || refusal !== undefined || exchange.replies.length > 0;
    return { type, exchange, mayBePush, isHidden, held: [] };
  }

  #endFrame({ type, mayBePush, held }: Frame, exchange: Exchange): void {
    const { plan, replies } = exchange;
    const { value } = this.#reader;
    const kind = mayBePush ? this.#recorder.pushes.classify(type, value, plan.call) : 'reply';
    if (kind !== 'reply') for (const bytes of held) this.#pass(bytes);
    if (kind === 'push') return;
    if (plan.refusal && !plan.muted) this.#pass(Buffer.from(`-ERR ${plan.refusal}\r\n`));
    if (replies.length === 0) exchange.isError = isErrorType(type);
    if (replies.push(value) > (plan.trimmedKeys?.length ?? 0)) this.#finish(exchange);
  }

  #finish(exchange: Exchange): void {
    const { plan, replies, isError } = exchange;
    const { order, mirror } = this.services;
    const job = this.#recorder.record(plan, { reply: replies[0], isError, lengths: replies.slice(1) });
    this.#unanswered.shift();
    if (plan.call.name === 'quit' && !isError) this.#input = 'stopped';
    const settle = (): void => {
      if (job) mirror.add(job);
      this.#release(exchange);
      if (plan !== this.#barrier) return;
      this.#barrier = undefined;
      this.#planner.resume(plan, !isError, this.#recorder.isInTransaction);
    };
    if (!job || !plan.isBlockedWrite) {
      settle();
      return;
    }
    // The write that ended the wait may not be answered yet, and must be mirrored first. Until then the client is not
    // told, or its next write could overtake both.
    this.client.cork();
    order.afterInFlight(plan.call.keys, () => {
      settle();
      this.client.uncork();
      process.nextTick(() => this.#advance());
    });
  }

  #release({ plan, lock }: Exchange): void {
    this.#openBytes -= plan.bytes;
    if (lock || plan.isBlockedWrite) this.#openWriteCount--;
    if (plan.isBlockedWrite) this.services.order.countBlocked(plan.call.keys, -1);
    if (lock) this.services.order.release(lock);
  }

  #pass(bytes: Buffer): void {
    const client = this.client;
    if (bytes.length === 0 || !client.writable) return;
    corkForTick(client);
    client.write(bytes);
    if (client.writableLength <= OUTPUT_BYTES_MAX) return;
    this.services.report.warn('a client was disconnected, because it did not read its replies');
    client.destroy();
  }

  #abandon(error: unknown): void {
    this.services.report.warn('a connection was given up', messageOf(error));
    this.#primary.destroy(new Error('given up'));
  }

  #close(): void {
    const hasEndedWait = this.#state === 'ending' && !this.#primary.errored;
    this.#state = 'closed';
    const [unanswered, unsent] = [this.#unanswered.takeAll(), this.#unsent.takeAll()];
    for (const { plan } of unanswered) {
      const mayHaveWritten = plan.isBlockedWrite ? !hasEndedWait : plan.orderedKeys && !plan.isShadowed;
      if (mayHaveWritten) this.#recorder.lose(plan, 'the connection to the primary ended before the reply');
    }
    for (const exchange of [...unanswered, ...unsent]) this.#release(exchange);
    // A client's bytes can be in the message.
    const farewell = this.#frame ? undefined : this.#farewell?.replace(/[\r\n]/g, ' ');
    if (farewell) this.#pass(Buffer.from(`-ERR ${farewell}\r\n`, 'latin1'));
    this.#input = 'stopped';
    this.client.resume().destroySoon();
  }
}

function isErrorType(type: string): boolean {
  return type === '-' || type === '!';
}

function setFlowing(socket: Socket, isFlowing: boolean): void {
  if (isFlowing) socket.resume();
  else socket.pause();
}

// Clients that wait for data. They are served in order of arrival, after the commit that brought it.
//
// Waiters queue by database, key and awaited type. After a key changes, only the queue for the type that it now holds
// is served, and only while it still holds that type. So a push costs by the clients that it serves, however many wait.

import type { Client } from '../core/client.js';
import type { Context } from '../core/context.js';
import type { Engine } from '../engine.js';
import type { Args } from '../protocol/arguments.js';
import { INT64_MAX, parseDouble } from '../protocol/numbers.js';
import { type Reply, ReplyError } from '../protocol/reply.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { Commit } from '../store/commit.js';
import { typeNameOf } from '../store/value.js';
import type { Bytes } from '../structures/bytes.js';
import { MultiMap } from '../structures/multi-map.js';

export interface WaitTerms {
  /** In the client's database. */
  readonly keys: readonly Bytes[];
  /** With this, `retry` runs only while the key holds a value of that type. Without, it runs after every change. */
  readonly awaitedType?: string;
  /** 0 waits for ever. */
  readonly timeoutMs: number;
  readonly timeoutReply: Reply;
  /** The reply inside a transaction, where nothing can wait, if it is not `timeoutReply`. */
  readonly immediateReply?: Reply;
  /**
   * Runs as a command of its own after `key` changed. Undefined keeps waiting. If it writes, it must call `logAs`.
   */
  retry(context: Context, key: Bytes): Reply | undefined;
  /** Starts work that ends the wait later, by `unblock`. What it returns is called however the wait ends. */
  start?(client: Client): () => void;
}

/** What a handler returns in place of a reply that it cannot give yet. */
export class Wait {
  constructor(readonly terms: WaitTerms) {}

  get replyWithoutWaiting(): Reply {
    const { immediateReply, timeoutReply } = this.terms;
    return immediateReply === undefined ? timeoutReply : immediateReply;
  }
}

const NOT_A_TIMEOUT = new ReplyError('timeout is not a float or out of range');
/** Redis reads a timeout as a long double, whose exponent reaches further than a double's. */
const FAR_EXPONENT = /^[+-]?[1-9](?:\.\d*)?e[+-]?\d{3}$/i;

/** Reads a timeout in seconds, as the blocking pops take it. */
export function parseTimeoutSeconds(text: Bytes, now: number): number {
  const seconds = FAR_EXPONENT.test(text) ? Number(text) || Number.MIN_VALUE : parseDouble(text, NOT_A_TIMEOUT);
  const timeoutMs = Math.ceil(seconds * 1000);
  if (timeoutMs < 0 || timeoutMs >= INT64_MAX) throw new ReplyError('timeout is negative');
  if (timeoutMs + now > INT64_MAX) throw new ReplyError('timeout is out of range');
  return timeoutMs;
}

interface Waiter {
  readonly client: Client;
  readonly db: number;
  readonly args: Args;
  readonly terms: WaitTerms;
  readonly cancelTimer: CancelTimer | undefined;
  readonly stopWork: (() => void) | undefined;
}

/** One database's waiters: by awaited type, then by key, in order of arrival. */
type Queues = Map<string | undefined, MultiMap<Bytes, Waiter>>;

export class BlockedClients {
  readonly #engine: Engine;
  readonly #queues: Queues[];
  readonly #byClient = new Map<Client, Waiter>();
  /** Each queue comes once, at the place of its key's first change. */
  readonly #changed = new Map<ReadonlySet<Waiter>, Bytes>();

  constructor(engine: Engine) {
    this.#engine = engine;
    this.#queues = engine.store.databases.map(() => new Map());
    engine.store.onCommit((commit) => this.#onCommit(commit));
    engine.store.onIdle(() => this.#serve());
  }

  get size(): number {
    return this.#byClient.size;
  }

  has(client: Client): boolean {
    return this.#byClient.has(client);
  }

  /** The request that a client waits in. */
  requestOf(client: Client): Args | undefined {
    return this.#byClient.get(client)?.args;
  }

  block(client: Client, args: Args, { terms }: Wait): void {
    const { timeoutMs, keys, awaitedType } = terms;
    const cancelTimer = timeoutMs > 0 ? this.#engine.clock.after(timeoutMs, () => this.unblock(client)) : undefined;
    const waiter = { client, db: client.context.dbIndex, args, terms, cancelTimer, stopWork: terms.start?.(client) };
    this.#byClient.set(client, waiter);
    const byKey = this.#queues[waiter.db].get(awaitedType) ?? new MultiMap();
    this.#queues[waiter.db].set(awaitedType, byKey);
    for (const key of keys) byKey.add(key, waiter);
    client.isWaiting = true;
    client.onReset(this.#forget);
  }

  /** Ends a client's wait with `reply`, or as its timeout would. Returns whether it was waiting. */
  unblock(client: Client, reply?: Reply): boolean {
    const waiter = this.#byClient.get(client);
    if (!waiter) return false;
    this.#forget(client);
    if (reply instanceof ReplyError && client.lastCommand) client.lastCommand.stats.failedCalls++;
    this.#engine.pipeline.answerLate(client, reply === undefined ? waiter.terms.timeoutReply : reply);
    return true;
  }

  /** As `unblock`, for work that ends by itself, when the client may have gone on to wait for something else. */
  finish(client: Client, { terms }: Wait, reply: Reply): void {
    if (this.#byClient.get(client)?.terms === terms) this.unblock(client, reply);
  }

  #serve(): void {
    if (this.#changed.size === 0) return;
    // Serving one client can change further keys, as BLMOVE does. The loop meets those too.
    for (const [queue, key] of this.#changed) {
      this.#changed.delete(queue);
      this.#serveQueue(queue, key);
    }
  }

  #serveQueue(queue: ReadonlySet<Waiter>, key: Bytes): void {
    const { store, pipeline } = this.#engine;
    for (const { client, db, args, terms } of queue) {
      let isReady = false;
      const reply = store.write(() => {
        isReady = terms.awaitedType === undefined || terms.awaitedType === this.#typeNameAt(db, key);
        return isReady ? pipeline.attempt(client.context, args, (context) => terms.retry(context, key)) : undefined;
      });
      if (!isReady) return;
      if (reply !== undefined) this.unblock(client, reply);
    }
  }

  #typeNameAt(db: number, key: Bytes): string | undefined {
    const value = this.#engine.store.databases[db].peek(key);
    return value === undefined ? undefined : typeNameOf(value);
  }

  readonly #forget = (client: Client): void => {
    const waiter = this.#byClient.get(client);
    if (!waiter) return;
    this.#byClient.delete(client);
    waiter.cancelTimer?.();
    waiter.stopWork?.();
    const byKey = this.#queues[waiter.db].get(waiter.terms.awaitedType);
    for (const key of waiter.terms.keys) byKey?.delete(key, waiter);
  };

  #onCommit({ changes, replacements }: Commit): void {
    if (this.#byClient.size === 0) return;
    for (const { db, key } of changes) {
      for (const byKey of this.#queues[db].values()) {
        const queue = byKey.get(key);
        if (queue) this.#changed.set(queue, key);
      }
    }
    for (const { db } of replacements) {
      for (const byKey of this.#queues[db].values()) {
        for (const [key, queue] of byKey.entries()) this.#changed.set(queue, key);
      }
    }
  }
}

// Clients that wait for data. They are served in order of arrival, after the commit that brought it.

import type { CancelTimer } from '../store/clock.js';
import type { Commit } from '../store/commit.js';
import type { Bytes } from '../structures/bytes.js';
import { MultiMap } from '../structures/multi-map.js';
import type { Args } from './arguments.js';
import type { Client } from './client.js';
import type { Context } from './context.js';
import type { Engine } from './engine.js';
import { INT64_MAX, parseDouble } from './numbers.js';
import { type Reply, ReplyError } from './reply.js';

export interface WaitTerms {
  /** In the client's database. */
  readonly keys: readonly Bytes[];
  /** 0 waits for ever. */
  readonly timeoutMs: number;
  readonly timeoutReply: Reply;
  /** The reply inside a transaction, where nothing can wait, if it is not `timeoutReply`. */
  readonly immediateReply?: Reply;
  /**
   * Runs as a command of its own after `key` changed. Undefined keeps waiting. If it writes, it must call `logAs`.
   */
  retry(context: Context, key: Bytes): Reply | undefined;
}

/** What a handler returns in place of a reply that it cannot give yet. */
export class Wait {
  constructor(readonly terms: WaitTerms) {}
}

/** Reads a timeout in seconds, as the blocking pops take it. */
export function parseTimeoutSeconds(text: Bytes, now: number): number {
  const timeoutMs = Math.ceil(parseDouble(text, new ReplyError('timeout is not a float or out of range')) * 1000);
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
}

export class BlockedClients {
  readonly #engine: Engine;
  readonly #byKey: MultiMap<Bytes, Waiter>[];
  readonly #byClient = new Map<Client, Waiter>();
  #changedKeys: [db: number, key: Bytes][] = [];

  constructor(engine: Engine) {
    this.#engine = engine;
    this.#byKey = engine.store.databases.map(() => new MultiMap());
    engine.store.onCommit((commit) => this.#onCommit(commit));
  }

  get size(): number {
    return this.#byClient.size;
  }

  has(client: Client): boolean {
    return this.#byClient.has(client);
  }

  block(client: Client, args: Args, { terms }: Wait): void {
    const { timeoutMs, keys } = terms;
    const cancelTimer = timeoutMs > 0 ? this.#engine.clock.after(timeoutMs, () => this.unblock(client)) : undefined;
    const waiter = { client, db: client.context.dbIndex, args, terms, cancelTimer };
    this.#byClient.set(client, waiter);
    for (const key of keys) this.#byKey[waiter.db].add(key, waiter);
    client.isWaiting = true;
    client.onReset(this.#forget);
  }

  /** Ends a client's wait with `reply`, or as its timeout would. Returns whether it was waiting. */
  unblock(client: Client, reply?: Reply): boolean {
    const waiter = this.#byClient.get(client);
    if (!waiter) return false;
    this.#forget(client);
    this.#engine.pipeline.answerLate(client, reply === undefined ? waiter.terms.timeoutReply : reply);
    return true;
  }

  /** Serves whoever can be served now. Call it between commits. */
  serve(): void {
    // Serving one client can change further keys, as BLMOVE does.
    while (this.#changedKeys.length > 0) {
      const changedKeys = this.#changedKeys;
      this.#changedKeys = [];
      for (const [db, key] of changedKeys) this.#serveKey(db, key);
    }
  }

  #serveKey(db: number, key: Bytes): void {
    const { store, pipeline } = this.#engine;
    for (const { client, args, terms } of this.#byKey[db].get(key) ?? []) {
      store.begin();
      const reply = pipeline.attempt(client.context, args, (context) => terms.retry(context, key));
      store.commit();
      if (reply !== undefined) this.unblock(client, reply);
    }
  }

  readonly #forget = (client: Client): void => {
    const waiter = this.#byClient.get(client);
    if (!waiter) return;
    this.#byClient.delete(client);
    waiter.cancelTimer?.();
    for (const key of waiter.terms.keys) this.#byKey[waiter.db].delete(key, waiter);
  };

  #onCommit({ changes, replacements }: Commit): void {
    if (this.#byClient.size === 0) return;
    for (const { db, key } of changes) if (this.#byKey[db].get(key)) this.#changedKeys.push([db, key]);
    for (const { db } of replacements) for (const key of this.#byKey[db].keys()) this.#changedKeys.push([db, key]);
  }
}

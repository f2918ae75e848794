// Clients that wait for data. They are served in order of arrival, after the transaction that brought it.
//
// Waiters queue by database, key and awaited type. After a key changes, only the queue for the type that it now holds
// is served, and only while it still holds that type. So a push costs by the clients that it serves, however many wait.

import type { Budgets } from '../budgets/index.js';
import type { Pace } from '../budgets/pace.js';
import type { WaitTerms } from '../core/deferred.js';
import type { PendingReply } from '../core/parking.js';
import { Request } from '../core/request.js';
import type { ReplyError } from '../protocol/reply.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { Commit } from '../store/commit.js';
import type { Database } from '../store/database.js';
import type { Store } from '../store/store.js';
import { typeNameOf } from '../store/value.js';
import type { Bytes } from '../structures/bytes.js';
import { MultiMap } from '../structures/multi-map.js';
import type { Admission } from './admission.js';
import type { Executor } from './executor.js';

/** How soon a retry that time called for is tried again while writes are paused. */
const PAUSE_POLL_MS = 50;

interface Waiter {
  readonly pending: PendingReply;
  readonly db: Database;
  readonly terms: WaitTerms;
  /** Keys that changed while its visitor had to rest. */
  missed?: Map<ReadonlySet<Waiter>, Bytes>;
  /** By key, for terms with `retryAt`. */
  timers?: Map<Bytes, CancelTimer>;
}

/** One database's waiters: by awaited type, then by key, in order of arrival. */
type Queues = Map<string | undefined, MultiMap<Bytes, Waiter>>;

export class BlockedClients {
  size = 0;
  readonly #queues: Queues[];
  /** Each queue comes once, at the place of its key's first change. */
  readonly #changed = new Map<ReadonlySet<Waiter>, Bytes>();

  constructor(
    private readonly store: Store,
    private readonly admission: Admission,
    private readonly executor: Executor,
    private readonly budgets: Budgets,
    private readonly mayWrite: () => boolean,
  ) {
    this.#queues = store.databases.map(() => new Map());
    store.onCommit((commit) => this.#onCommit(commit));
    store.onIdle(() => this.#serve());
  }

  /** How many keys are waited for, and for how many of them a wait ends when the key goes. */
  get keyCounts(): { all: number; endedByRemoval: number } {
    const counts = { all: 0, endedByRemoval: 0 };
    for (const queues of this.#queues) {
      counts.all += new Set([...queues.values()].flatMap((byKey) => [...byKey.keys()])).size;
      counts.endedByRemoval += queues.get(undefined)?.size ?? 0;
    }
    return counts;
  }

  add(pending: PendingReply, terms: WaitTerms): void {
    const { db } = pending.client.context;
    const waiter: Waiter = { pending, db, terms };
    const byKey = this.#queues[db.index].get(terms.awaitedType) ?? new MultiMap();
    this.#queues[db.index].set(terms.awaitedType, byKey);
    for (const key of terms.keys) byKey.add(key, waiter);
    this.size++;
    pending.whenOver(() => {
      for (const key of terms.keys) byKey.delete(key, waiter);
      for (const cancel of waiter.timers?.values() ?? []) cancel();
      this.size--;
    });
    if (terms.retryAt) this.store.write(() => this.#setTimers(waiter, terms.keys));
  }

  #setTimers(waiter: Waiter, keys: readonly Bytes[]): void {
    const { pending, terms } = waiter;
    const { context } = pending.client;
    for (const key of keys) {
      const dueAt = this.executor.runHandler(context, pending.request.args, () => terms.retryAt?.(context, key), false);
      // After an error, the retry is what tells the client.
      this.#retryAfter(waiter, key, typeof dueAt === 'number' ? dueAt - context.now : 0);
    }
  }

  #retryAfter(waiter: Waiter, key: Bytes, delayMs: number): void {
    waiter.timers ??= new Map();
    waiter.timers.get(key)?.();
    if (delayMs === Infinity || waiter.pending.isAnswered) return;
    const retry = (): void => {
      const queue = this.#queues[waiter.db.index].get(waiter.terms.awaitedType)?.get(key);
      if (!this.mayWrite()) this.#retryAfter(waiter, key, PAUSE_POLL_MS);
      else if (queue) this.store.write(() => this.#changed.set(queue, key));
    };
    waiter.timers.set(key, this.store.clock.after(Math.max(0, delayMs), retry));
  }

  #serve(): void {
    if (this.#changed.size === 0) return;
    // Serving one client can change further keys, as BLMOVE does. The loop meets those too.
    for (const [queue, key] of this.#changed) {
      this.#changed.delete(queue);
      for (const waiter of queue) if (!this.#wake(waiter, queue, key)) break;
    }
  }

  /** Returns whether the next waiter may find anything. Serving a visitor counts as its work. */
  #wake(waiter: Waiter, queue: ReadonlySet<Waiter>, key: Bytes): boolean {
    const { client, command, args } = waiter.pending.request;
    const { budget } = client.holdings;
    if (budget?.pace.isResting) {
      this.#wakeAfterRest(waiter, budget.pace).set(queue, key);
      return true;
    }
    const refusal = this.admission.refusalOf(new Request(client, command, args, 'woken'));
    if (budget) this.budgets.beginRequest(budget, 'server');
    try {
      return this.store.write(() => this.#retry(waiter, key, refusal));
    } finally {
      this.budgets.endRequest();
    }
  }

  #wakeAfterRest(waiter: Waiter, pace: Pace): Map<ReadonlySet<Waiter>, Bytes> {
    if (waiter.missed) return waiter.missed;
    const missed = new Map<ReadonlySet<Waiter>, Bytes>();
    waiter.missed = missed;
    pace.afterRest(() => {
      waiter.missed = undefined;
      if (waiter.pending.isAnswered) return;
      // Waiters are served when a transaction ends.
      this.store.write(() => {
        for (const [queue, key] of missed) this.#changed.set(queue, key);
      });
    });
    return missed;
  }

  /** Returns whether the key still held the awaited type. */
  #retry(waiter: Waiter, key: Bytes, refusal: ReplyError | undefined): boolean {
    const { pending, db, terms } = waiter;
    if (terms.awaitedType !== undefined) {
      const value = db.peek(key);
      if (value === undefined || typeNameOf(value) !== terms.awaitedType) return false;
    }
    if (refusal) {
      pending.refuse(refusal);
      return true;
    }
    const { client, command, args } = pending.request;
    const { transaction, ownership } = this.store;
    transaction.touchesKeys = !client.leavesKeysUntouched;
    const reply = ownership.reclaiming(() =>
      this.executor.runHandler(client.context, args, (context) => terms.retry(context, key)),
    );
    if (reply === undefined) {
      if (terms.retryAt) this.#setTimers(waiter, [key]);
      return true;
    }
    // The write that woke it has ended the tracking that its first attempt began.
    this.executor.track(client, command, args);
    pending.answer(reply);
    return true;
  }

  #onCommit({ changes, replacements }: Commit): void {
    if (this.size === 0) return;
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

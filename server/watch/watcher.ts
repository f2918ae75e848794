// One connection's watches.
//
// Nothing is queued for it. Each subscription knows only the version that the client holds, and an update is made
// when it can be written. So a slow reader costs no memory, and on reading again gets one update to the current state.

import type { Logger } from 'pino';
import type { Client } from '../core/client.js';
import type { User } from '../core/user.js';
import type { MemoryGuard } from '../memory/guard.js';
import type { Barrier } from '../output/outbox.js';
import type { Shows } from '../output/piece.js';
import type { OutputQueue } from '../output/queue.js';
import type { Push, ReplyError } from '../protocol/reply.js';
import type { ReadSet } from '../store/read-set.js';
import { type Dialect, type Ending, type Holding, lastWholeValue, type Messages } from './messages.js';
import type { Refresher } from './refresher.js';
import type { ViewRegistry } from './registry.js';
import { refusalOfReads } from './rights.js';
import { Throttle } from './throttle.js';
import type { View, ViewSubscriber } from './view.js';

/** What all watchers share. */
export interface WatchServices {
  readonly registry: ViewRegistry;
  readonly refresher: Refresher;
  readonly messages: Messages;
  readonly sent: { updates: number; bytes: number };
  readonly output: OutputQueue;
  readonly memory: MemoryGuard;
  readonly logger: Logger;
}

class Subscription implements ViewSubscriber, Holding {
  version: number;
  isBehind = false;
  earlierBehind: Subscription | undefined = undefined;

  constructor(
    readonly watcher: Watcher,
    readonly name: string,
    readonly view: View,
    readonly dialect: Dialect,
  ) {
    this.version = view.changedAt;
  }

  get user(): User {
    return this.watcher.user;
  }

  viewChanged(): void {
    if (this.isBehind) return;
    this.isBehind = true;
    this.watcher.fellBehind(this);
  }

  viewReadMore(reads: ReadSet): void {
    this.watcher.checkReads(this, reads);
  }

  viewDeferred(isDeferred: boolean): void {
    this.watcher.countDeferred(isDeferred ? 1 : -1);
  }
}

export class Watcher implements Barrier {
  readonly #throttle: Throttle;
  readonly #subscriptions = new Map<string, Subscription>();
  /** A chain, latest first: an array for each of thousands of waiting watchers would lengthen every scavenge. */
  #lastBehind: Subscription | undefined;
  /** Watches that are over, whose last change has not been written. */
  #endings: Ending[] = [];
  #deferredCount = 0;

  constructor(
    private readonly client: Client,
    private readonly services: WatchServices,
  ) {
    this.#throttle = new Throttle(client);
    client.outbox.barrier = this;
  }

  get size(): number {
    return this.#subscriptions.size;
  }

  /** Whether an update is kept back because the client has not read the earlier ones. */
  get isSlowReader(): boolean {
    return this.#isOwing && this.client.outbox.isTooFullForUpdates;
  }

  /** The view that is watched under a name. */
  get(name: string): View | undefined {
    return this.#subscriptions.get(name)?.view;
  }

  /** The view must be current, and this watcher caught up. */
  add(name: string, view: View, dialect: Dialect): void {
    if (this.#subscriptions.has(name)) return;
    const subscription = new Subscription(this, name, view, dialect);
    this.#subscriptions.set(name, subscription);
    this.services.registry.subscribe(view, subscription);
    if (dialect.kind === 'diffs') this.client.subscriptionCount++;
  }

  remove(name: string): boolean {
    if (!this.#subscriptions.has(name)) return false;
    this.catchUpNow();
    // Catching up may have ended it.
    const subscription = this.#subscriptions.get(name);
    if (subscription) this.#drop(subscription);
    return true;
  }

  get user(): User {
    return this.client.user;
  }

  endWhere(reasonOf: (view: View) => ReplyError | undefined): void {
    for (const subscription of this.#subscriptions.values()) this.#endIf(subscription, reasonOf(subscription.view));
  }

  checkReads(subscription: Subscription, reads: ReadSet): void {
    this.#endIf(subscription, refusalOfReads(this.client, subscription.view.query, reads));
  }

  close(): void {
    if (this.#endings.length > 0) this.catchUpNow();
    for (const name of this.#subscriptions.keys()) this.remove(name);
    this.client.outbox.barrier = undefined;
  }

  fellBehind(subscription: Subscription): void {
    subscription.earlierBehind = this.#lastBehind;
    this.#lastBehind = subscription;
    this.services.output.fanOutTo(this.client.outbox);
  }

  countDeferred(step: number): void {
    this.#deferredCount += step;
    // Replies may be held for it, even if no result has changed.
    if (this.#deferredCount === 0) this.services.output.fanOutTo(this.client.outbox);
  }

  catchUp(): boolean {
    if (this.#hasDeferredViews() || this.isSlowReader) return false;
    this.#writeOwed();
    return true;
  }

  resend(): void {
    for (const subscription of this.#subscriptions.values()) {
      subscription.version = -1;
      subscription.viewChanged();
    }
  }

  /** Before the set of watches changes: no update may overtake the reply that announces that. */
  catchUpNow(): void {
    // Both mean that the connection is being closed, in the second case by another client's transaction.
    if (!this.client.outbox.isOpen || !this.client.context.store.draft.isEmpty) {
      this.#takeBehind();
      this.#endings = [];
      this.client.outbox.releaseHeld();
      return;
    }
    const { refresher } = this.services;
    if (this.#hasDeferredViews()) {
      for (const { view } of this.#subscriptions.values()) refresher.refreshNow(view);
      this.#throttle.note(refresher.waitMs);
    }
    this.#writeOwed();
  }

  get #isOwing(): boolean {
    return this.#lastBehind !== undefined || this.#endings.length > 0;
  }

  /** Whether one of its views waits for time to run in. */
  #hasDeferredViews(): boolean {
    this.services.refresher.refreshDue();
    return this.#deferredCount > 0;
  }

  #drop(subscription: Subscription): void {
    this.#subscriptions.delete(subscription.name);
    this.services.registry.unsubscribe(subscription.view, subscription);
    if (subscription.dialect.kind === 'diffs') this.client.subscriptionCount--;
  }

  /** Writes nothing, so it is safe in the middle of a transaction or a refresh. What the client was owed it never gets. */
  #endIf(subscription: Subscription, error: ReplyError | undefined): void {
    if (!error) return;
    this.#drop(subscription);
    subscription.isBehind = false;
    this.#endings.push({ query: subscription.view.query, dialect: subscription.dialect, error });
    this.services.output.fanOutTo(this.client.outbox);
  }

  /** In the order in which they fell behind, without those that have been ended since. */
  #takeBehind(): Subscription[] {
    const behind: Subscription[] = [];
    while (this.#lastBehind) {
      const subscription: Subscription = this.#lastBehind;
      this.#lastBehind = subscription.earlierBehind;
      subscription.earlierBehind = undefined;
      if (subscription.isBehind) behind.push(subscription);
    }
    return behind.reverse();
  }

  #writeOwed(): void {
    const { outbox } = this.client;
    const { memory, logger } = this.services;
    if (this.#isOwing) {
      const endings = this.#endings;
      const behind = this.#takeBehind();
      if (endings.length > 0) this.#endings = [];
      try {
        memory.separately(() => this.#writeUpdates(behind, endings));
      } catch (error) {
        // Several huge results at once can pass V8's limit on a string, or memory. Better no connection than a stale one.
        logger.warn({ err: error, client: this.client.id }, 'closing a watcher whose update cannot be encoded');
        outbox.destroy();
      }
    }
    outbox.releaseHeld();
  }

  #writeUpdates(behind: readonly Subscription[], endings: readonly Ending[]): void {
    const { messages } = this.services;
    messages.moveTo(this.client.context.store.version);
    const diffs = behind.every(wantsDiffs) ? behind : behind.filter(wantsDiffs);
    if (endings.some(wantsDiffs)) this.#write(messages.lastUpdate(diffs, endings.filter(wantsDiffs)), 'watch');
    else if (diffs.length > 0) this.#write(messages.update(diffs));
    for (const ending of endings) {
      if (ending.dialect.kind !== 'diffs') this.#write(lastWholeValue(ending, ending.dialect), 'watch');
    }
    for (const subscription of behind) {
      const { view, dialect } = subscription;
      if (dialect.kind !== 'diffs') this.#write(messages.wholeValue(view, dialect));
      subscription.version = view.changedAt;
      subscription.isBehind = false;
    }
  }

  #write(push: Push, shows: Shows = 'update'): void {
    const bytes = this.client.link.encodePush(push);
    this.client.outbox.write(bytes, shows);
    this.services.sent.updates++;
    this.services.sent.bytes += bytes.length;
  }
}

function wantsDiffs({ dialect }: Subscription | Ending): boolean {
  return dialect.kind === 'diffs';
}

// One connection's watches.
//
// Nothing is queued for it. Each subscription knows only the version that the client holds, and an update is made
// when it can be written. So a slow reader costs no memory, and on reading again gets one update to the current state.

import type { Client } from '../engine/client.js';
import type { Barrier } from '../engine/outbox.js';
import type { Push } from '../engine/reply.js';
import type { Dialect, Messages, Position } from './messages.js';
import type { Refresher } from './refresher.js';
import type { ViewRegistry } from './registry.js';
import type { View, ViewSubscriber } from './view.js';

/** What all watchers share. */
export interface WatchServices {
  readonly registry: ViewRegistry;
  readonly refresher: Refresher;
  readonly messages: Messages;
  readonly sent: { updates: number; bytes: number };
  /** Has the watcher caught up in the next round. */
  enqueue(watcher: Watcher): void;
}

class Subscription implements ViewSubscriber, Position {
  version: number;
  isBehind = false;

  constructor(
    readonly watcher: Watcher,
    readonly view: View,
    readonly dialect: Dialect,
  ) {
    this.version = view.changedAt;
  }

  viewChanged(): void {
    if (this.isBehind) return;
    this.isBehind = true;
    this.watcher.fellBehind(this);
  }

  viewDeferred(isDeferred: boolean): void {
    this.watcher.countDeferred(isDeferred ? 1 : -1);
  }
}

export class Watcher implements Barrier {
  /** The hub's: whether it is listed for the next round. */
  isQueued = false;
  readonly #client: Client;
  readonly #services: WatchServices;
  readonly #subscriptions = new Map<string, Subscription>();
  #behind: Subscription[] = [];
  #deferredCount = 0;

  constructor(client: Client, services: WatchServices) {
    this.#client = client;
    this.#services = services;
    client.outbox.barrier = this;
  }

  get size(): number {
    return this.#subscriptions.size;
  }

  /** Whether an update is kept back because the client has not read the earlier ones. */
  get isSlowReader(): boolean {
    return this.#behind.length > 0 && this.#client.outbox.isTooFullForUpdates;
  }

  /** The view that is watched under a name. */
  get(name: string): View | undefined {
    return this.#subscriptions.get(name)?.view;
  }

  /** The view must be current, and this watcher caught up. */
  add(name: string, view: View, dialect: Dialect): void {
    if (this.#subscriptions.has(name)) return;
    const subscription = new Subscription(this, view, dialect);
    this.#subscriptions.set(name, subscription);
    this.#services.registry.subscribe(view, subscription);
    if (dialect.kind === 'diffs') this.#client.subscriptionCount++;
  }

  remove(name: string): boolean {
    const subscription = this.#subscriptions.get(name);
    if (!subscription) return false;
    this.catchUpNow();
    this.#subscriptions.delete(name);
    this.#services.registry.unsubscribe(subscription.view, subscription);
    if (subscription.dialect.kind === 'diffs') this.#client.subscriptionCount--;
    return true;
  }

  close(): void {
    for (const name of this.#subscriptions.keys()) this.remove(name);
    this.#client.outbox.barrier = undefined;
  }

  fellBehind(subscription: Subscription): void {
    this.#behind.push(subscription);
    this.#services.enqueue(this);
  }

  countDeferred(step: number): void {
    this.#deferredCount += step;
    // Replies may be held for it, even if no result has changed.
    if (this.#deferredCount === 0) this.#services.enqueue(this);
  }

  catchUp(): boolean {
    this.#services.refresher.refreshDue();
    if (this.#deferredCount > 0) return false;
    if (this.isSlowReader) return false;
    this.#writeOwed();
    return true;
  }

  /** Before the set of watches changes: no update may overtake the reply that announces that. */
  catchUpNow(): void {
    // Both mean that the connection is being closed, in the second case by another client's transaction.
    if (!this.#client.outbox.isOpen || !this.#client.engine.store.scope.draft.isEmpty) {
      this.#behind = [];
      this.#client.outbox.releaseHeld();
      return;
    }
    const { refresher } = this.#services;
    refresher.refreshDue();
    if (this.#deferredCount > 0) for (const { view } of this.#subscriptions.values()) refresher.refreshNow(view);
    this.#writeOwed();
  }

  #writeOwed(): void {
    const { outbox, engine } = this.#client;
    const behind = this.#behind;
    if (behind.length > 0) {
      this.#behind = [];
      try {
        this.#writeUpdates(behind);
      } catch (error) {
        // Several huge results at once can pass V8's limit on a string. Better no connection than a stale one.
        engine.logger.warn({ err: error, client: this.#client.id }, 'closing a watcher whose update cannot be encoded');
        outbox.destroy();
      }
    }
    outbox.releaseHeld();
  }

  #writeUpdates(behind: readonly Subscription[]): void {
    const { messages } = this.#services;
    messages.moveTo(this.#client.engine.store.version);
    const diffs = behind.every(wantsDiffs) ? behind : behind.filter(wantsDiffs);
    if (diffs.length > 0) this.#write(messages.update(diffs));
    for (const subscription of behind) {
      const { view, dialect } = subscription;
      if (dialect.kind !== 'diffs') this.#write(messages.wholeValue(view, dialect));
      subscription.version = view.changedAt;
      subscription.isBehind = false;
    }
  }

  #write(push: Push): void {
    const bytes = this.#client.link.encodePush(push);
    this.#client.outbox.writeUpdate(bytes);
    this.#services.sent.updates++;
    this.#services.sent.bytes += bytes.length;
  }
}

function wantsDiffs({ dialect }: Subscription): boolean {
  return dialect.kind === 'diffs';
}

// One connection's watches.
//
// Nothing is queued for it. Each subscription knows only the version that the client holds, and an update is made
// when it can be written. So a slow reader costs no memory, and on reading again gets one update to the current state.
// While some of its views are deferred it has a backlog, and its replies are held until that has yielded an update.

import type { Logger } from 'pino';
import type { Client } from '../core/client.js';
import type { Parked } from '../core/parking.js';
import type { User } from '../core/user.js';
import type { MemoryGuard } from '../memory/guard.js';
import type { Barrier } from '../output/outbox.js';
import type { Shows } from '../output/piece.js';
import type { OutputQueue } from '../output/queue.js';
import type { Push, ReplyError } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';
import {
  changeOf,
  type Dialect,
  type Ending,
  lastWholeValue,
  type Messages,
  updateOf,
  wholeValueOf,
} from './messages.js';
import type { ViewRegistry } from './registry.js';
import { type Reads, refusalOfReads } from './rights.js';
import { Backlog, type BacklogOwner, type Part, type PendingUpdate } from './scheduling/backlog.js';
import type { Refresher } from './scheduling/refresher.js';
import { Throttle } from './scheduling/throttle.js';
import type { Snapshot, Snapshots } from './snapshot.js';
import { type Subscriber, Subscription } from './subscription.js';
import type { View } from './view.js';

/** What all watchers share. */
export interface WatchServices {
  readonly registry: ViewRegistry;
  readonly refresher: Refresher;
  readonly snapshots: Snapshots;
  readonly messages: Messages;
  readonly sent: { updates: number; bytes: number };
  readonly output: OutputQueue;
  readonly memory: MemoryGuard;
  readonly logger: Logger;
}

export class Watcher implements Barrier, Subscriber, BacklogOwner {
  readonly #subscriptions = new Map<string, Subscription>();
  /** A chain, latest first: an array for each of thousands of waiting watchers would lengthen every scavenge. */
  #lastBehind: Subscription | undefined;
  /** Watches that are over, whose last change has not been written. */
  #endings: Ending[] = [];
  #backlog: Backlog | undefined;
  #throttle: Throttle | undefined;
  /** A request to change its watches, which waits for the update that earlier replies are held for. */
  #parked: Parked | undefined;

  constructor(
    private readonly client: Client,
    private readonly services: WatchServices,
  ) {}

  get size(): number {
    return this.#subscriptions.size;
  }

  get user(): User {
    return this.client.user;
  }

  get userName(): string {
    return this.client.user.name;
  }

  get version(): number {
    return this.client.context.store.version;
  }

  /** Whether an update is kept back because the client has not read the earlier ones. */
  get isSlowReader(): boolean {
    return (this.#isOwing || this.hasBacklog) && this.client.outbox.isTooFullForUpdates;
  }

  get hasBacklog(): boolean {
    return this.#backlog?.isEmpty === false;
  }

  get wantsUpdates(): boolean {
    const { outbox } = this.client;
    return !outbox.isTooFullForUpdates && !(this.#parked && !outbox.holdsReplies);
  }

  /** The view that is watched under a name. */
  get(name: string): View | undefined {
    return this.#subscriptions.get(name)?.view;
  }

  /** The stage of admission for a request that may start or end watches. */
  admitChange(park: (onEnd: () => void) => Parked): Parked | undefined {
    const { refresher } = this.services;
    refresher.refreshDue();
    const backlog = this.#backlog;
    if (!backlog || backlog.isEmpty) return undefined;
    backlog.wake();
    const { tier } = backlog;
    backlog.run();
    this.#writeWhatIsReady();
    if (backlog.pending || this.client.outbox.holdsReplies) {
      refresher.enqueue(backlog);
      this.#parked = park(() => {
        this.#parked = undefined;
        backlog.wake();
      });
      return this.#parked;
    }
    refresher.enqueue(backlog);
    this.#throttle ??= new Throttle(this.client);
    this.#throttle.note(tier ? refresher.waitMsOf(tier) : 0);
    return undefined;
  }

  /** Comes before the set of watches changes. Returns false where the connection will get no more updates. */
  prepareChange(): boolean {
    // Both mean that the connection is being closed, in the second case by another client's transaction.
    if (!this.client.outbox.isOpen || !this.client.context.store.draft.isEmpty) {
      this.abandonPending();
      this.#takeBehind();
      this.#endings = [];
      this.client.outbox.releaseHeld();
      return false;
    }
    this.services.refresher.refreshDue();
    this.#writeWhatIsReady();
    return true;
  }

  /** The view must be current, and `prepareChange` must have come first. */
  add(name: string, view: View, dialect: Dialect): void {
    this.#settleUpdate();
    const known = this.#subscriptions.get(name);
    if (known) {
      known.dialect = dialect;
      return;
    }
    const subscription = new Subscription(this, name, view, dialect);
    this.#subscriptions.set(name, subscription);
    this.services.registry.subscribe(view, subscription);
    this.client.outbox.barrier = this;
    if (dialect.kind === 'diffs') this.client.subscriptionCount++;
  }

  remove(name: string): boolean {
    const view = this.get(name);
    if (!view) return false;
    if (this.prepareChange()) {
      // Its client holds it until the reply, so the update before that must move it too.
      this.services.refresher.refreshNow(view);
      this.#settleUpdate();
    }
    // Catching up may have ended it.
    const subscription = this.#subscriptions.get(name);
    if (subscription) this.#drop(subscription);
    return true;
  }

  endWhere(reasonOf: (view: View) => ReplyError | undefined): void {
    for (const subscription of this.#subscriptions.values()) this.#endIf(subscription, reasonOf(subscription.view));
  }

  close(): void {
    this.prepareChange();
    for (const subscription of this.#subscriptions.values()) this.#drop(subscription);
    this.abandonPending();
    if (this.client.outbox.isOpen) this.#writeWhatIsReady();
    this.client.outbox.barrier = undefined;
  }

  /** Gives up the pending update if its snapshot shows commits after this version, which have been undone. */
  abandonPending(undoneAfter = -1): void {
    if (!this.#backlog?.pending || this.#backlog.pending.snapshot.version <= undoneAfter) return;
    this.#backlog.endPending();
    this.#backlog.wake();
    this.#releaseReplies(-1);
  }

  catchUp(): boolean {
    this.services.refresher.refreshDue();
    if (this.#backlog?.pending?.awaited.size === 0) this.#writePending(this.#backlog.pending);
    if (this.hasBacklog) {
      if (this.wantsUpdates) this.#backlog?.wake();
      return false;
    }
    if (this.isSlowReader) return false;
    this.#writeCurrent();
    return true;
  }

  resend(): void {
    this.abandonPending();
    for (const subscription of this.#subscriptions.values()) {
      subscription.version = -1;
      subscription.viewChanged();
    }
  }

  // For its subscriptions

  checkReads(subscription: Subscription, reads: Reads): void {
    this.#endIf(subscription, refusalOfReads(this.client, subscription.view.query, reads));
  }

  fellBehind(subscription: Subscription): void {
    subscription.earlierBehind = this.#lastBehind;
    this.#lastBehind = subscription;
    this.#requestUpdate();
  }

  noteDeferred(subscription: Subscription, isDeferred: boolean): void {
    this.#backlog ??= new Backlog(this, this.services.refresher, this.services.snapshots);
    if (isDeferred) this.#backlog.add(subscription);
    else this.#backlog.delete(subscription);
    // Replies may be held for it, even if no result has changed.
    if (this.#backlog.isEmpty) this.#requestUpdate();
  }

  noteReached(subscription: Subscription, snapshot: Snapshot): void {
    if (this.#backlog?.noteReached(subscription, snapshot)) this.#requestUpdate();
  }

  shareSnapshot(snapshot: Snapshot): Iterable<View> {
    return this.#backlog && !this.#backlog.pending && this.wantsUpdates ? this.#backlog.join(snapshot) : [];
  }

  // For its backlog

  /** In the order in which they fell behind, without those that have been ended since. */
  behind(): Subscription[] {
    const behind: Subscription[] = [];
    for (let each = this.#lastBehind; each; each = each.earlierBehind) if (each.isBehind) behind.push(each);
    return behind.reverse();
  }

  partOf(subscription: Subscription, { store }: Snapshot): Part {
    const { view, dialect } = subscription;
    const content = this.#encoding(() =>
      dialect.kind === 'diffs' ? changeOf(subscription) : wholeValueOf(view, dialect, store),
    );
    return { version: view.changedAt, content: content ?? '' };
  }

  get #isOwing(): boolean {
    return this.#lastBehind !== undefined || this.#endings.length > 0;
  }

  #requestUpdate(): void {
    this.services.output.fanOutTo(this.client.outbox);
  }

  #drop(subscription: Subscription): void {
    this.#subscriptions.delete(subscription.name);
    this.#backlog?.drop(subscription);
    this.services.registry.unsubscribe(subscription.view, subscription);
    subscription.isBehind = false;
    if (subscription.dialect.kind === 'diffs') this.client.subscriptionCount--;
  }

  /** Writes nothing, so it is safe in the middle of a transaction or a refresh. What the client was owed it never gets. */
  #endIf(subscription: Subscription, error: ReplyError | undefined): void {
    if (!error) return;
    this.#backlog?.pending?.parts.delete(subscription);
    this.#drop(subscription);
    this.#endings.push({ query: subscription.view.query, dialect: subscription.dialect, error });
    this.#requestUpdate();
  }

  #takeBehind(): Subscription[] {
    const behind = this.behind();
    while (this.#lastBehind) {
      const subscription: Subscription = this.#lastBehind;
      this.#lastBehind = subscription.earlierBehind;
      subscription.earlierBehind = undefined;
    }
    return behind;
  }

  #takeEndings(): readonly Ending[] {
    const endings = this.#endings;
    if (endings.length > 0) this.#endings = [];
    return endings;
  }

  /** No later update may overtake the reply that announces a change of watches, so the next is written or fixed now. */
  #settleUpdate(): void {
    this.#writeWhatIsReady();
    this.#backlog?.fixUpdate();
  }

  /** Even to a slow reader. */
  #writeWhatIsReady(): void {
    if (this.#backlog?.pending?.awaited.size === 0) this.#writePending(this.#backlog.pending);
    if (!this.hasBacklog) this.#writeCurrent();
  }

  #writeCurrent(): void {
    if (this.#isOwing) this.#encoding(() => this.#writeUpdates(this.#takeBehind(), this.#takeEndings()));
    this.#releaseReplies(Infinity);
    if (this.#subscriptions.size === 0) this.client.outbox.barrier = undefined;
  }

  #writeUpdates(behind: readonly Subscription[], endings: readonly Ending[]): void {
    const { messages } = this.services;
    messages.moveTo(this.version);
    const diffs = behind.every(wantsDiffs) ? behind : behind.filter(wantsDiffs);
    if (endings.length > 0) this.#writeChanges(this.version, diffs.map(changeOf), endings);
    else if (diffs.length > 0) this.#write(messages.update(diffs));
    for (const subscription of behind) {
      const { view, dialect } = subscription;
      if (dialect.kind !== 'diffs') this.#write(messages.wholeValue(view, dialect));
      subscription.version = view.changedAt;
      subscription.isBehind = false;
    }
  }

  #writePending({ snapshot, parts }: PendingUpdate): void {
    const contents = Array.from(parts.values(), ({ content }) => content);
    this.#encoding(() => {
      this.#writeChanges(
        snapshot.version,
        contents.filter((content) => typeof content === 'string'),
        this.#takeEndings(),
      );
      for (const content of contents) if (typeof content !== 'string') this.#write(content);
    });
    for (const [subscription, { version }] of parts) subscription.version = version;
    for (const subscription of this.#takeBehind()) {
      subscription.isBehind = false;
      if (subscription.version !== subscription.view.changedAt) subscription.viewChanged();
    }
    this.#backlog?.endPending();
    this.#releaseReplies(snapshot.version);
    if (this.wantsUpdates) this.#backlog?.wake();
  }

  #writeChanges(version: number, changes: readonly Bytes[], endings: readonly Ending[]): void {
    const ended = endings.filter(wantsDiffs);
    if (changes.length + ended.length > 0)
      this.#write(updateOf(version, changes, ended), ended.length > 0 ? 'watch' : 'update');
    for (const ending of endings) {
      if (ending.dialect.kind !== 'diffs') this.#write(lastWholeValue(ending, ending.dialect), 'watch');
    }
  }

  #write(push: Push, shows: Shows = 'update'): void {
    const bytes = this.client.link.encodePush(push);
    this.client.outbox.write(bytes, shows);
    this.services.sent.updates++;
    this.services.sent.bytes += bytes.length;
  }

  #releaseReplies(version: number): void {
    const { outbox } = this.client;
    outbox.releaseHeld(version);
    const parked = this.#parked;
    if (parked && !outbox.holdsReplies) setImmediate(() => parked.resume());
  }

  /** Several huge results at once can pass V8's limit on a string, or memory. Better no connection than a stale one. */
  #encoding<T>(work: () => T): T | undefined {
    try {
      return this.services.memory.separately(work);
    } catch (error) {
      this.services.logger.warn(
        { err: error, client: this.client.id },
        'closing a watcher whose update cannot be encoded',
      );
      this.client.outbox.destroy();
      return undefined;
    }
  }
}

function wantsDiffs({ dialect }: Subscription | Ending): boolean {
  return dialect.kind === 'diffs';
}

// One connection's deferred views, and how it gets through them.
//
// An update needs all of a connection's views at one version. A turn runs the deferred ones on the live data, and mostly
// that is all. If the turn ends first, later writes could keep some view stale for ever. So the update is then fixed at
// the current version: what the current views have to say is taken at once, and each of the others is run on a snapshot
// in a later turn. All connections that wait for one of those views share the snapshot, and so the run.

import type { Snapshot, Snapshots } from '../snapshot.js';
import { Subscription } from '../subscription.js';
import type { Part, PendingUpdate, Updates } from '../updates.js';
import type { View } from '../view.js';
import type { Refresher } from './refresher.js';
import type { Tier, Waiter } from './tier.js';
import { TURN_MS } from './tier.js';

/** What a view is expected to take at least, also before its first refresh. */
const VIEW_MS_MIN = 0.01;
/** A turn that takes no longer, and runs only plain lookups, goes ahead of the others. */
const SLIGHT_TURN_MS_MAX = 0.5;
/** So does a short turn of a connection with no more watches than this, since that can never fall far behind. */
const FEW_WATCHES_MAX = 8;

export interface BacklogOwner {
  readonly userName: string;
  /** The number of its watches. */
  readonly size: number;
  /** False while no update could be written to it, or a change to its watches is about to be made. */
  readonly wantsUpdates: boolean;
  readonly updates: Updates;
  catchUp(): boolean;
}

export class Backlog implements Waiter {
  tier: Tier | undefined = undefined;
  pending: PendingUpdate | undefined = undefined;
  readonly #deferred = new Set<Subscription>();

  constructor(
    private readonly owner: BacklogOwner,
    private readonly refresher: Refresher,
    private readonly snapshots: Snapshots,
  ) {}

  get userName(): string {
    return this.owner.userName;
  }

  get weightMs(): number {
    const ms = this.#expectedMs;
    if (this.pending) return TURN_MS;
    const isSlight =
      this.owner.size <= FEW_WATCHES_MAX ||
      (ms <= SLIGHT_TURN_MS_MAX && [...this.#deferred].every(({ view }) => view.query.command.dependsOn));
    return isSlight ? Math.min(ms, TURN_MS) : TURN_MS;
  }

  /** The subscriptions whose views must run before the next update can be written. */
  get #toRun(): ReadonlySet<Subscription> {
    return this.pending?.awaited ?? this.#deferred;
  }

  /** What running those views is likely to take. The sum stops once it reaches one turn. */
  get #expectedMs(): number {
    let ms = 0;
    for (const { view } of this.#toRun) {
      ms += Math.max(view.costMs, VIEW_MS_MIN);
      if (ms >= TURN_MS) break;
    }
    return ms;
  }

  get isEmpty(): boolean {
    return this.#deferred.size === 0 && !this.pending;
  }

  add(subscription: Subscription): void {
    this.#deferred.add(subscription);
    if (!this.pending) this.#waitFor(subscription.view);
  }

  /** For a subscription whose view is current again. */
  delete(subscription: Subscription): void {
    this.#deferred.delete(subscription);
    if (this.isEmpty) this.tier = undefined;
  }

  /** For a subscription whose watch has ended. */
  drop(subscription: Subscription): void {
    this.pending?.awaited.delete(subscription);
    this.delete(subscription);
  }

  /** For a view that has been run on a snapshot. Returns whether that completes the pending update. */
  noteReached(subscription: Subscription, snapshot: Snapshot): boolean {
    const { pending } = this;
    if (pending?.snapshot !== snapshot || !pending.awaited.delete(subscription)) return false;
    if (subscription.isBehind) pending.parts.set(subscription, this.owner.updates.partOf(subscription, snapshot));
    return pending.awaited.size === 0;
  }

  /** Queues it for a turn, if it needs one and has none coming. */
  wake(): void {
    if (!this.tier) for (const { view } of this.#toRun) this.#waitFor(view);
  }

  /** After the pending update was written, or given up. */
  endPending(): void {
    this.pending?.snapshot.release();
    this.pending = undefined;
    this.tier = undefined;
  }

  takeTurn(): void {
    if (!this.pending && !this.owner.wantsUpdates) {
      // It may be long until the client reads again, and a paused run holds a snapshot.
      for (const { view } of this.#deferred) if (view.isPaused) this.refresher.pauses.abandon(view);
      this.tier = undefined;
      return;
    }
    this.run();
    // A snapshot makes writes copy pages, and many views run twice. One more turn is the cheaper way, if that will do.
    if (!this.pending && this.#deferred.size > 0 && this.#expectedMs < TURN_MS && this.tier?.costMsMin === 0)
      this.run();
    if (this.snapshots.hasRoom) this.fixUpdate();
    this.owner.catchUp();
  }

  /** Refreshes its views for one turn. */
  run(): void {
    const { refresher } = this;
    const wanted = this.#toRun;
    refresher.beginTurn();
    for (const subscription of wanted) {
      while (wanted.has(subscription)) {
        if (refresher.isTurnOver) return;
        refresher.step(subscription.view, this.tier ?? refresher.tierOf(subscription.view));
        if (!this.isEmpty) this.#raiseTier(subscription.view);
      }
    }
  }

  /** Fixes the next update at the current version, unless it can be made at once or is fixed already. */
  fixUpdate(): void {
    if (this.pending || this.#deferred.size === 0) return;
    const snapshot = this.snapshots.take();
    // A Set's iterator also visits what is added on the way.
    const views = new Set(this.join(snapshot));
    for (const view of views) {
      view.owe(snapshot);
      for (const other of view.subscribers) {
        if (other instanceof Subscription)
          for (const needed of other.subscriber.shareSnapshot(snapshot)) views.add(needed);
      }
    }
  }

  /** Starts a pending update on the snapshot. Returns the views that must be run there. */
  join(snapshot: Snapshot): View[] {
    const parts = new Map<Subscription, Part>();
    for (const subscription of this.owner.updates.behind()) {
      if (!this.#deferred.has(subscription)) parts.set(subscription, this.owner.updates.partOf(subscription, snapshot));
    }
    snapshot.hold();
    this.pending = { snapshot, awaited: new Set(this.#deferred), parts };
    this.wake();
    return Array.from(this.#deferred, ({ view }) => view);
  }

  #waitFor(view: View): void {
    if (this.#raiseTier(view)) this.refresher.enqueue(this);
  }

  /** Returns whether it is now in another tier. */
  #raiseTier(view: View): boolean {
    const tier = this.refresher.tierOf(view);
    if (this.tier && this.tier.costMsMin >= tier.costMsMin) return false;
    this.tier = tier;
    return true;
  }
}

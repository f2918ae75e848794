// Decides when stale views are refreshed.
//
// Incremental views cost by the change and are refreshed whenever anyone needs a current view. Views that run their
// query again draw on a budget of time, and wait when it is spent, so they cannot starve the server. Quick and
// costly views have a budget each: one client's KEYS must not hold up another's GET.

import type { CancelTimer, Clock } from '../runtime/clock.js';
import type { Store } from '../store/store.js';
import type { UpdateDelay } from './observe.js';
import type { View } from './view.js';

const COSTLY_MS_MIN = 1;
/** The share of the server's time that each budget grants. */
const BUDGET_SHARE = 0.25;
/** How much unused time it saves up. */
const BUDGET_MS_MAX = 10;

class Budget {
  readonly deferred = new Set<View>();
  cancelTimer: CancelTimer | undefined;
  #balanceMs = BUDGET_MS_MAX;
  #balanceAt = 0;

  spend(startedAt: number, ms: number): void {
    this.waitMs(startedAt);
    this.#balanceMs -= ms;
  }

  /** How long until there is time to spend again. */
  waitMs(now: number): number {
    this.#balanceMs = Math.min(BUDGET_MS_MAX, this.#balanceMs + (now - this.#balanceAt) * BUDGET_SHARE);
    this.#balanceAt = now;
    return Math.max(0, -this.#balanceMs / BUDGET_SHARE);
  }
}

export class Refresher {
  refreshes = 0;
  readonly #clock: Clock;
  readonly #quick = new Budget();
  readonly #costly = new Budget();
  #stale: View[] = [];

  /** `deliver` is called at once after deferred views were refreshed, before a write can make them stale again. */
  constructor(
    private readonly store: Store,
    private readonly delay: UpdateDelay,
    private readonly deliver: () => void,
  ) {
    this.#clock = store.clock;
  }

  get deferredCount(): number {
    return this.#quick.deferred.size + this.#costly.deferred.size;
  }

  /** How long until both budgets have time to spend. */
  get waitMs(): number {
    const now = this.#clock.monotonic();
    return Math.max(this.#quick.waitMs(now), this.#costly.waitMs(now));
  }

  add(view: View): void {
    // Views that are refreshed together share one reading of the clock.
    view.staleSince = this.#stale.length > 0 ? this.#stale[0].staleSince : this.#clock.monotonic();
    this.#stale.push(view);
  }

  /** Afterwards every watched view is current or deferred. */
  refreshDue(): void {
    if (this.#stale.length === 0) return;
    const views = this.#stale;
    this.#stale = [];
    for (const view of views) {
      if (!view.isStale) continue;
      if (view.isIncremental) this.#refresh(view, this.#clock.monotonic());
      else if (view.subscribers.size > 0) this.#refreshOrDefer(view);
    }
  }

  /** Whatever it costs. */
  refreshNow(view: View): void {
    if (!view.isStale) return;
    if (this.#budgetOf(view).deferred.delete(view))
      for (const subscriber of view.subscribers) subscriber.viewDeferred(false);
    const startedAt = this.#clock.monotonic();
    const costMs = this.#refresh(view, startedAt);
    // The lesser of two runs, so that one pause of the garbage collector does not make a view costly.
    view.costMs = Math.min(costMs, view.lastCostMs);
    view.lastCostMs = costMs;
    // Only now, so that quick views do not pay for the run that shows a view to be costly.
    this.#budgetOf(view).spend(startedAt, costMs);
  }

  /** For a view that has lost its last watcher. It stays stale until one returns. */
  forget(view: View): void {
    this.#budgetOf(view).deferred.delete(view);
  }

  isDeferred(view: View): boolean {
    return view.isStale && this.#budgetOf(view).deferred.has(view);
  }

  stop(): void {
    this.#quick.cancelTimer?.();
    this.#costly.cancelTimer?.();
  }

  /** Returns the time that it took. */
  #refresh(view: View, startedAt: number): number {
    this.refreshes++;
    if (view.refresh(this.store.version) && view.subscribers.size > 0) this.delay.owe(view.staleSince);
    const costMs = this.#clock.monotonic() - startedAt;
    view.spentMs += costMs;
    return costMs;
  }

  #refreshOrDefer(view: View): void {
    const budget = this.#budgetOf(view);
    if (budget.deferred.has(view)) return;
    const waitMs = budget.waitMs(this.#clock.monotonic());
    if (waitMs === 0) {
      this.refreshNow(view);
      return;
    }
    budget.deferred.add(view);
    for (const subscriber of view.subscribers) subscriber.viewDeferred(true);
    budget.cancelTimer ??= this.#clock.after(waitMs, () => this.#refreshDeferred(budget));
  }

  /** All at one version, the quick ones too: a connection's update needs every one of its views current. */
  #refreshDeferred(budget: Budget): void {
    this.refreshDue();
    budget.cancelTimer = undefined;
    for (const view of budget.deferred) this.refreshNow(view);
    for (const view of this.#quick.deferred) this.refreshNow(view);
    this.deliver();
  }

  #budgetOf(view: View): Budget {
    return view.costMs >= COSTLY_MS_MIN ? this.#costly : this.#quick;
  }
}

import type { Budget } from '../budgets/budget.js';
import type { ReplyError } from '../protocol/reply.js';
import type { Environment } from '../runtime/environment.js';
import type { Store } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';
import { Lingering } from './lingering.js';
import type { Query } from './query.js';
import type { Refresher } from './scheduling/refresher.js';
import { CommitRouter } from './triggers/commit-router.js';
import { View, type ViewOwner, type ViewSubscriber } from './view.js';

/** All views, from their first watcher until a while after their last. */
export class ViewRegistry implements ViewOwner {
  subscriberCount = 0;
  readonly #router: CommitRouter;
  readonly #views = new Map<Bytes, View>();
  readonly #lingering: Lingering;

  constructor(
    environment: Environment,
    private readonly store: Store,
    private readonly refresher: Refresher,
    readonly viewWentStale: (view: View) => void,
  ) {
    this.#router = new CommitRouter(store);
    this.#lingering = new Lingering(environment, (view) => this.#drop(view));
    store.onCommit((commit) => {
      if (this.#views.size > 0) this.#router.route(commit);
    });
  }

  get size(): number {
    return this.#views.size;
  }

  get lingeringCount(): number {
    return this.#lingering.size;
  }

  values(): Iterable<View> {
    return this.#views.values();
  }

  /** The query's view, current, if there is one. */
  find(query: Query): View | undefined {
    this.refresher.refreshDue();
    const known = this.#views.get(query.identity);
    if (!known) return undefined;
    known.query.applicant = query.applicant;
    // The last run was ended by the rights or the budgets of those who watched then. The new watcher's may allow more.
    known.isStale ||= known.query.wasCutShort || known.isOverBudget;
    this.refresher.refreshNow(known);
    known.query.applicant = undefined;
    return known;
  }

  isWatched(query: Query): boolean {
    return (this.#views.get(query.identity)?.subscribers.size ?? 0) > 0;
  }

  isIndexWatched(db: number, index: Bytes): boolean {
    return this.#router.databases[db].searches.isWatched(index);
  }

  /** The query's view, current. A refusal of it is thrown, and leaves no new view behind. */
  obtain(query: Query, refusalOf: (view: View) => ReplyError | undefined): View {
    const known = this.find(query);
    const view = known ?? this.#create(query);
    const refusal = refusalOf(view);
    if (!refusal) return view;
    if (!known) this.#drop(view);
    throw refusal;
  }

  subscribe(view: View, subscriber: ViewSubscriber): void {
    view.subscribers.add(subscriber);
    this.subscriberCount++;
    this.#lingering.delete(view);
  }

  /** `budget` is the subscriber's. */
  unsubscribe(view: View, subscriber: ViewSubscriber, budget: Budget | undefined): void {
    view.subscribers.delete(subscriber);
    this.subscriberCount--;
    if (view.subscribers.size > 0) return;
    this.refresher.forget(view);
    this.#lingering.add(view, budget);
  }

  viewGrewUnwatched(view: View): void {
    this.#lingering.weigh(view);
  }

  /** For keys that came into sight or left it, though no commit changed them. */
  markStale(concerns: (key: Bytes) => boolean): void {
    for (const router of this.#router.databases) router.routeReplacement('slot move', concerns);
  }

  dropLingering(isChosen = (_view: View): boolean => true): void {
    for (const view of this.#lingering.views) if (isChosen(view)) this.#drop(view);
  }

  stop(): void {
    this.#lingering.stop();
  }

  #create(query: Query): View {
    const { maxViews } = query.parts.config.current;
    while (this.#views.size >= maxViews && this.#lingering.size > 0) {
      const [oldest] = this.#lingering.views;
      this.#drop(oldest);
    }
    const { clock } = this.store;
    const startedAt = clock.monotonic();
    const view = new View(query, this.#router.databases[query.db], this);
    query.applicant = undefined;
    view.lastCostMs = clock.monotonic() - startedAt;
    view.spentMs = view.lastCostMs;
    this.#views.set(query.identity, view);
    return view;
  }

  #drop(view: View): void {
    this.#views.delete(view.query.identity);
    this.#lingering.delete(view);
    view.close();
    this.refresher.drop(view);
  }
}

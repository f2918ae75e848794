import type { ReplyError } from '../protocol/reply.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { Store } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';
import { VIEW_LINGER_MS } from './limits.js';
import type { Query } from './query.js';
import type { Refresher } from './scheduling/refresher.js';
import { CommitRouter } from './triggers/commit-router.js';
import { View, type ViewSubscriber } from './view.js';

/** All views, from their first watcher until a while after their last. */
export class ViewRegistry {
  subscriberCount = 0;
  readonly #router: CommitRouter;
  readonly #views = new Map<Bytes, View>();
  /** Views that nobody watches, with the time of their end, earliest first. */
  readonly #lingering = new Map<View, number>();
  #cancelTimer: CancelTimer | undefined;

  constructor(
    private readonly store: Store,
    private readonly refresher: Refresher,
    private readonly onStale: (view: View) => void,
  ) {
    this.#router = new CommitRouter(store);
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
    known.isStale ||= known.query.wasCutShort;
    this.refresher.refreshNow(known);
    known.query.applicant = undefined;
    return known;
  }

  isWatched(query: Query): boolean {
    return (this.#views.get(query.identity)?.subscribers.size ?? 0) > 0;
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

  unsubscribe(view: View, subscriber: ViewSubscriber): void {
    view.subscribers.delete(subscriber);
    this.subscriberCount--;
    if (view.subscribers.size > 0) return;
    this.refresher.forget(view);
    const { clock } = this.store;
    this.#lingering.set(view, clock.monotonic() + VIEW_LINGER_MS);
    this.#cancelTimer ??= clock.after(VIEW_LINGER_MS, () => this.#dropExpired());
  }

  /** For keys that came into sight or left it, though no commit changed them. */
  markStale(concerns: (key: Bytes) => boolean): void {
    for (const router of this.#router.databases) router.routeReplacement('slot move', concerns);
  }

  dropLingering(isChosen = (_view: View): boolean => true): void {
    for (const view of this.#lingering.keys()) if (isChosen(view)) this.#drop(view);
  }

  stop(): void {
    this.#cancelTimer?.();
  }

  #create(query: Query): View {
    const { maxViews } = query.parts.config.current;
    while (this.#views.size >= maxViews && this.#lingering.size > 0) {
      const [oldest] = this.#lingering.keys();
      this.#drop(oldest);
    }
    const { clock } = this.store;
    const startedAt = clock.monotonic();
    const view = new View(query, this.#router.databases[query.db], this.onStale);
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

  #dropExpired(): void {
    const { clock } = this.store;
    this.#cancelTimer = undefined;
    for (const [view, endsAt] of this.#lingering) {
      if (endsAt > clock.monotonic()) {
        this.#cancelTimer = clock.after(endsAt - clock.monotonic(), () => this.#dropExpired());
        return;
      }
      this.#drop(view);
    }
  }
}

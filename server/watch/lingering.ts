import type { Budget } from '../budgets/budget.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { Environment } from '../runtime/environment.js';
import type { View } from './view.js';

/** How long a view outlives its last watcher, for one who returns. */
const LINGER_MS = 30_000;

/** The views that one visitor has left, oldest first. */
class LeftViews {
  readonly views = new Set<View>();
  bytes = 0;
}

interface Stay {
  readonly endsAt: number;
  readonly left: LeftViews | undefined;
  bytes: number;
}

/** Views that nobody watches. Those of one visitor take no more than its budget would allow if it still watched them. */
export class Lingering {
  /** Oldest first. */
  readonly #stays = new Map<View, Stay>();
  readonly #byBudget = new WeakMap<Budget, LeftViews>();
  #cancelTimer: CancelTimer | undefined;

  /** `drop` must end the view, and call `delete`. */
  constructor(
    private readonly environment: Pick<Environment, 'clock' | 'config'>,
    private readonly drop: (view: View) => void,
  ) {}

  get size(): number {
    return this.#stays.size;
  }

  get views(): Iterable<View> {
    return this.#stays.keys();
  }

  /** `budget` is that of its last watcher. */
  add(view: View, budget: Budget | undefined): void {
    const { clock } = this.environment;
    const left = budget && (this.#byBudget.get(budget) ?? new LeftViews());
    if (budget && left) this.#byBudget.set(budget, left);
    left?.views.add(view);
    view.query.wasLeftByVisitor = left !== undefined;
    this.#stays.set(view, { endsAt: clock.monotonic() + LINGER_MS, left, bytes: 0 });
    this.#cancelTimer ??= clock.after(LINGER_MS, () => this.#dropExpired());
    this.weigh(view);
  }

  delete(view: View): void {
    const stay = this.#stays.get(view);
    this.#stays.delete(view);
    if (stay?.left?.views.delete(view)) stay.left.bytes -= stay.bytes;
  }

  /** After a change of its size. */
  weigh(view: View): void {
    const stay = this.#stays.get(view);
    if (!stay?.left) return;
    const { left } = stay;
    left.bytes += view.heldBytes - stay.bytes;
    stay.bytes = view.heldBytes;
    // A view may be in the middle of a commit or of its refresh.
    if (this.#isOverBudget(left)) queueMicrotask(() => this.#trim(left));
  }

  stop(): void {
    this.#cancelTimer?.();
  }

  #isOverBudget({ views, bytes }: LeftViews): boolean {
    const { visitorWatches, visitorWatchMemory } = this.environment.config.current;
    return views.size > (visitorWatches || Infinity) || bytes > (visitorWatchMemory || Infinity);
  }

  #trim(left: LeftViews): void {
    for (const view of left.views) {
      if (!this.#isOverBudget(left)) return;
      this.drop(view);
    }
  }

  #dropExpired(): void {
    const { clock } = this.environment;
    this.#cancelTimer = undefined;
    for (const [view, { endsAt }] of this.#stays) {
      if (endsAt > clock.monotonic()) {
        this.#cancelTimer = clock.after(endsAt - clock.monotonic(), () => this.#dropExpired());
        return;
      }
      this.drop(view);
    }
  }
}

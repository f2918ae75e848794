import type { CancelTimer } from '../../runtime/clock.js';
import { FairQueue } from '../../structures/fair-queue.js';
import { TokenBucket } from '../../structures/token-bucket.js';

/** How much unused time a budget saves up. */
const BUDGET_MS_MAX = 10;
/** Longer than a slice, since a connection that cannot finish in its turn needs a snapshot and further turns. */
export const TURN_MS = 8;

/** A connection with views that wait for time to run in. */
export interface Waiter {
  readonly userName: string;
  /** Where it waits. Undefined while it has nothing to run. */
  readonly tier: Tier | undefined;
  /**
   * What its next turn counts as, in milliseconds. That is a whole turn unless it has only a few views to run,
   * so busy connections are served in rotation. If the shorter went first, one that was behind would only fall further.
   */
  readonly weightMs: number;
  /** Runs some of its views. */
  takeTurn(): void;
}

class UserQueue extends FairQueue<Waiter> {
  constructor(readonly name: string) {
    super();
  }
}

/** The views of one order of cost: a budget of the server's time, which users share fairly, and so do a user's connections. */
export class Tier {
  cancelTimer: CancelTimer | undefined;
  readonly #users = new FairQueue<UserQueue>();
  readonly #queuesByUser = new Map<string, UserQueue>();
  readonly #time = new TokenBucket();

  constructor(
    /** It is for views whose refresh takes at least this long. */
    readonly costMsMin: number,
    private readonly shareOfTime: number,
  ) {}

  get hasWaiters(): boolean {
    return !this.#users.isEmpty;
  }

  spend(startedAt: number, ms: number): void {
    this.#time.spend(ms, startedAt, this.shareOfTime);
  }

  /** How long until there is time to spend again. */
  waitMs(now: number): number {
    return this.#time.waitAt(now, this.shareOfTime, BUDGET_MS_MAX);
  }

  add(waiter: Waiter): void {
    const queue = this.#queuesByUser.get(waiter.userName) ?? new UserQueue(waiter.userName);
    this.#queuesByUser.set(queue.name, queue);
    queue.add(waiter, waiter.weightMs);
    this.#users.add(queue, queue.nextService);
  }

  /** Gives the next waiter its turn. `serve` returns the time that this took. */
  serveNext(serve: (waiter: Waiter) => number): void {
    const queue = this.#users.take();
    if (!queue) return;
    const waiter = queue.take();
    // A user's clock is forgotten only here, when the others have caught up with it.
    if (!waiter) {
      this.#users.charge(queue, 0);
      this.#queuesByUser.delete(queue.name);
      return;
    }
    const weightMs = waiter.tier === this ? waiter.weightMs : 0;
    const spentMs = waiter.tier === this ? serve(waiter) : 0;
    // A long turn of quick views was a pause of the garbage collector, which is not the waiter's fault.
    const weight = this.costMsMin === 0 ? weightMs : spentMs;
    queue.charge(waiter, weight);
    this.#users.charge(queue, weight);
    waiter.tier?.add(waiter);
    this.#users.add(queue, queue.nextService);
  }
}

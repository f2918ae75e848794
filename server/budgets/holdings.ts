import type { Budget, Holder } from './budget.js';

/** The watches and subscriptions of one connection. They count against the budget of whoever it is signed in as. */
export class Holdings {
  /** That of the last visitor whom it was signed in as. Watches end after their connection has signed out. */
  lastBudget: Budget | undefined = undefined;
  #budget: Budget | undefined = undefined;
  #count = 0;
  #bytes = 0;

  constructor(readonly holder: Holder) {}

  /** Undefined unless it is a visitor's. */
  get budget(): Budget | undefined {
    return this.#budget;
  }

  /** Either may be negative. */
  add(count: number, bytes: number): void {
    this.#count += count;
    this.#bytes += bytes;
    this.#countAgainstBudget(count, bytes);
  }

  moveTo(budget: Budget | undefined): void {
    this.#countAgainstBudget(-this.#count, -this.#bytes);
    this.#budget?.removeHolder(this.holder);
    budget?.addHolder(this.holder);
    this.#budget = budget;
    this.lastBudget = budget ?? this.lastBudget;
    this.#countAgainstBudget(this.#count, this.#bytes);
  }

  #countAgainstBudget(count: number, bytes: number): void {
    if (!this.#budget) return;
    this.#budget.watches += count;
    this.#budget.watchBytes += bytes;
  }
}

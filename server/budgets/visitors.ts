import { Budget, type Commons, type Visitor } from './budget.js';

/** Visitors without a connection are remembered up to this weight. Each counts as five, and as one for each of its keys. */
const ABSENT_WEIGHT_MAX = 500_000;
const VISITOR_WEIGHT = 5;

/** Each visitor's budget. It outlives the last connection, since coming back must not give a fresh one. */
export class Visitors {
  connections = 0;
  readonly present = new Map<string, Budget>();
  /** Those who left first come first. */
  readonly #absent = new Map<string, { readonly budget: Budget; readonly weight: number }>();
  #absentWeight = 0;

  constructor(private readonly commons: Commons) {}

  get isEmpty(): boolean {
    return this.present.size + this.#absent.size === 0;
  }

  join(visitor: Visitor): Budget {
    const budget = this.present.get(visitor.id) ?? this.#takeAbsent(visitor.id) ?? new Budget(visitor, this.commons);
    this.present.set(visitor.id, budget);
    budget.connections++;
    this.connections++;
    return budget;
  }

  leave(budget: Budget): void {
    this.connections--;
    if (--budget.connections > 0) return;
    const weight = VISITOR_WEIGHT + budget.ledger.size;
    this.present.delete(budget.visitor.id);
    this.#absent.set(budget.visitor.id, { budget, weight });
    this.#absentWeight += weight;
    if (this.#absentWeight <= ABSENT_WEIGHT_MAX) return;
    // Finding a Map's oldest entry walks over those that were deleted before it, so many go at once.
    for (const id of this.#absent.keys()) {
      this.#takeAbsent(id);
      if (this.#absentWeight <= 0.99 * ABSENT_WEIGHT_MAX) break;
    }
  }

  #takeAbsent(id: string): Budget | undefined {
    const entry = this.#absent.get(id);
    this.#absent.delete(id);
    this.#absentWeight -= entry?.weight ?? 0;
    return entry?.budget;
  }
}

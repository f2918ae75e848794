import { type Cancel, soon } from './timing.js';

/** A listener that throws is reported as any uncaught error is, and disturbs neither the others nor the client. */
export function callSafely(listener: () => void): void {
  try {
    listener();
  } catch (error) {
    soon(() => {
      throw error;
    });
  }
}

export class Listeners {
  readonly #all = new Set<() => void>();

  get size(): number {
    return this.#all.size;
  }

  /** Each call must pass a function of its own. */
  add(listener: () => void): Cancel {
    this.#all.add(listener);
    return () => void this.#all.delete(listener);
  }

  notify(): void {
    for (const listener of [...this.#all]) if (this.#all.has(listener)) callSafely(listener);
  }
}

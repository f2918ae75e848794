let lastGeneration = 0;

export interface Generational<T> {
  generation: number;
  clone(): T;
}

/**
 * Copy-on-write for values. A fork or a savepoint starts a new generation, and while either exists, a value of an
 * earlier generation may be shared with it. A savepoint does not share the values that can undo their own changes.
 */
export class Generations {
  #current = ++lastGeneration;
  #ofLastFork = this.#current;
  #sharers = 0;
  #forks = 0;

  get current(): number {
    return this.#current;
  }

  get ofLastFork(): number {
    return this.#ofLastFork;
  }

  share(sharer: 'fork' | 'savepoint'): void {
    this.#sharers++;
    this.#current = ++lastGeneration;
    if (sharer === 'savepoint') return;
    this.#forks++;
    this.#ofLastFork = this.#current;
  }

  unshare(sharer: 'fork' | 'savepoint'): void {
    this.#sharers--;
    if (sharer === 'fork') this.#forks--;
  }

  /** The value itself, or a copy where it may be shared. The caller puts the result in its place, and may change it. */
  own<T extends Generational<T>>(value: T): T {
    return ownIn(value, this.#current, this.#sharers);
  }

  /** As `own`, for a value that reports its changes to the undo log. */
  ownApartFromForks<T extends Generational<T>>(value: T): T {
    return ownIn(value, this.#ofLastFork, this.#forks);
  }
}

function ownIn<T extends Generational<T>>(value: T, generation: number, sharers: number): T {
  const own = sharers === 0 || value.generation === generation ? value : value.clone();
  own.generation = generation;
  return own;
}

let lastGeneration = 0;

/**
 * Copy-on-write for values. A fork or a savepoint starts a new generation, and while either exists, a value of an
 * earlier generation may be shared with it.
 */
export class Generations {
  #current = ++lastGeneration;
  #sharers = 0;

  get current(): number {
    return this.#current;
  }

  share(): void {
    this.#sharers++;
    this.#current = ++lastGeneration;
  }

  unshare(): void {
    this.#sharers--;
  }

  /** The value itself, or a copy where it may be shared. The caller puts the result in its place, and may change it. */
  own<T extends { generation: number; clone(): T }>(value: T): T {
    const own = this.#sharers === 0 || value.generation === this.#current ? value : value.clone();
    own.generation = this.#current;
    return own;
  }
}

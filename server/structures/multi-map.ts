/** A map from keys to sets, in insertion order. A key is present only while its set has something. */
export class MultiMap<K, V> {
  readonly #sets = new Map<K, Set<V>>();

  /** The number of keys. */
  get size(): number {
    return this.#sets.size;
  }

  get(key: K): ReadonlySet<V> | undefined {
    return this.#sets.size === 0 ? undefined : this.#sets.get(key);
  }

  add(key: K, value: V): void {
    const set = this.#sets.get(key);
    if (set) set.add(value);
    else this.#sets.set(key, new Set([value]));
  }

  delete(key: K, value: V): void {
    const set = this.#sets.get(key);
    if (set?.delete(value) && set.size === 0) this.#sets.delete(key);
  }

  keys(): IterableIterator<K> {
    return this.#sets.keys();
  }

  entries(): IterableIterator<[K, ReadonlySet<V>]> {
    return this.#sets.entries();
  }
}

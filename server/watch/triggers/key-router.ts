import type { KeyChange } from '../../store/commit.js';
import type { Store } from '../../store/store.js';
import type { ReadonlyValue } from '../../store/value.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ElementChange } from '../../structures/container.js';
import { MultiMap } from '../../structures/multi-map.js';

export interface KeyListener {
  /** Once a commit, with all of its element changes in order, or undefined where anything may have changed. */
  keyChanged(changes: readonly ElementChange[] | undefined): void;
}

/** One listener that stands for many views of a key, and finds those that a change concerns. */
export abstract class KeyIndex implements KeyListener {
  constructor(
    protected readonly router: KeyRouter,
    protected readonly key: Bytes,
  ) {}

  abstract keyChanged(changes: readonly ElementChange[] | undefined): void;

  read(): ReadonlyValue | undefined {
    return this.router.read(this.key);
  }
}

/** Takes one database's changes to those who listen to their keys. */
export class KeyRouter {
  /** Told when any key appears or disappears. */
  readonly keyspaceListeners = new Set<() => void>();
  /** Told when a function library changes. */
  readonly functionListeners = new Set<() => void>();
  /** Told of any change to a key, of its deadline too. */
  readonly readers = new MultiMap<Bytes, () => void>();
  readonly #listeners = new MultiMap<Bytes, KeyListener>();

  constructor(
    private readonly store: Store,
    private readonly db: number,
  ) {}

  read(key: Bytes): ReadonlyValue | undefined {
    return this.store.databases[this.db].table.values.get(key);
  }

  listen(key: Bytes, listener: KeyListener): void {
    this.#listeners.add(key, listener);
  }

  unlisten(key: Bytes, listener: KeyListener): void {
    this.#listeners.delete(key, listener);
  }

  /** The key's index of this kind. A new one listens until it calls `unlisten`. */
  indexOf<T extends KeyIndex>(key: Bytes, Index: new (router: KeyRouter, key: Bytes) => T): T {
    for (const listener of this.#listeners.get(key) ?? []) if (listener instanceof Index) return listener;
    const index = new Index(this, key);
    this.listen(key, index);
    return index;
  }

  wantsElements(key: Bytes): boolean {
    return this.#listeners.get(key) !== undefined;
  }

  /** `changes` are all that a commit did to one key. */
  route(changes: readonly KeyChange[]): void {
    const [{ key, elements: onlyElements }] = changes;
    const readers = this.readers.get(key);
    if (readers) for (const markStale of readers) markStale();
    if (this.keyspaceListeners.size > 0 && changes.some(({ existence }) => existence !== 'kept')) {
      for (const markStale of this.keyspaceListeners) markStale();
    }
    const listeners = this.#listeners.get(key);
    if (!listeners) return;
    const elements = changes.length === 1 ? onlyElements : joinElements(changes);
    if (elements?.length !== 0) for (const listener of listeners) listener.keyChanged(elements);
  }

  routeReplacement(concerns: (key: Bytes) => boolean = () => true): void {
    for (const [key, readers] of this.readers.entries())
      if (concerns(key)) for (const markStale of readers) markStale();
    for (const markStale of this.keyspaceListeners) markStale();
    for (const [key, listeners] of this.#listeners.entries()) {
      if (concerns(key)) for (const listener of listeners) listener.keyChanged(undefined);
    }
  }
}

function joinElements(changes: readonly KeyChange[]): ElementChange[] | undefined {
  return changes.every(({ elements }) => elements) ? changes.flatMap(({ elements }) => elements ?? []) : undefined;
}

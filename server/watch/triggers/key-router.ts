// Takes one database's changes to the edges that they touch. Each key has a chain of indexes, one for each kind of
// dependency on it.

import type { KeyChange } from '../../store/commit.js';
import type { Database } from '../../store/database.js';
import type { Dependency } from '../../store/dependency.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ElementChange } from '../../structures/container.js';
import { Dict } from '../../structures/dict.js';
import { type Interval, IntervalTree } from '../../structures/interval-tree.js';
import { AFTER_ALL_MEMBERS } from '../../structures/sorted-range.js';
import { chainWith, chainWithout, type Edge, touchChain } from './edge.js';
import { ElementIndex } from './element-index.js';
import { FactIndex } from './fact-index.js';
import { IdIndex, ListIndex, RangeIndex, SizeIndex } from './interval-indexes.js';
import { KeyIndex } from './key-index.js';
import { PathIndex } from './path-index.js';
import { RankIndex } from './rank-index.js';
import { SearchRouter } from './search-router.js';
import { WindowIndex } from './window-index.js';

type IndexClass<Index extends KeyIndex = KeyIndex> = new (db: Database, key: Bytes) => Index;

const INDEXES: Record<Exclude<Dependency['on'], 'prefix' | 'functions' | 'definition' | 'documents'>, IndexClass> = {
  key: FactIndex,
  contents: FactIndex,
  type: FactIndex,
  deadline: FactIndex,
  size: FactIndex,
  'size-range': SizeIndex,
  element: ElementIndex,
  window: WindowIndex,
  rank: RankIndex,
  range: RangeIndex,
  indexes: ListIndex,
  ids: IdIndex,
  path: PathIndex,
};

/** A row that leaves one joined page mostly enters the next, so the index of its key is kept for a moment. */
const IDLE_INDEXES_MAX = 64;

export class KeyRouter {
  /** What is being routed, as keyspace notifications name it. */
  event = '';
  readonly searches = new SearchRouter();
  readonly #indexes = new Dict<KeyIndex>();
  readonly #prefixes = new IntervalTree<Bytes, Edge>();
  readonly #prefixIntervals = new Map<Edge, Interval<Bytes, Edge>>();
  #onFunctions: Edge | undefined;
  /** A ring of the indexes that last lost all their edges. Some have got new ones since. */
  readonly #idle = new Array<ElementIndex | undefined>(IDLE_INDEXES_MAX).fill(undefined);
  #idleAt = 0;

  constructor(private readonly db: Database) {}

  add(edge: Edge): void {
    const { on, key } = edge.dependency;
    if (on === 'functions') {
      this.#onFunctions = chainWith(this.#onFunctions, edge);
    } else if (on === 'definition' || on === 'documents') {
      this.searches.add(edge);
    } else if (on === 'prefix') {
      this.#prefixIntervals.set(edge, this.#prefixes.add(key, key + AFTER_ALL_MEMBERS, edge));
    } else {
      const index = this.indexOf(key, INDEXES[on]);
      index.add(edge);
      index.edgeCount++;
      edge.index = index;
    }
  }

  remove(edge: Edge): void {
    const { on } = edge.dependency;
    if (on === 'functions') {
      this.#onFunctions = chainWithout(this.#onFunctions, edge);
    } else if (on === 'definition' || on === 'documents') {
      this.searches.remove(edge);
    } else if (on === 'prefix') {
      const interval = this.#prefixIntervals.get(edge);
      if (interval) this.#prefixes.remove(interval);
      this.#prefixIntervals.delete(edge);
    } else if (edge.index instanceof KeyIndex) {
      const { index } = edge;
      index.remove(edge);
      if (--index.edgeCount > 0) return;
      if (index instanceof ElementIndex) this.#keepIdle(index);
      else this.#unchain(index);
    }
  }

  /** Gives the edge another dependency, if that takes less than a new edge. Returns whether it did. */
  move(edge: Edge, dependency: Dependency): boolean {
    const { index, dependency: before } = edge;
    const isAlike = dependency.on === before.on && dependency.key === before.key;
    return isAlike && index instanceof KeyIndex && index.move(edge, dependency);
  }

  /** The key's index of this class, which is made if there is none. */
  indexOf<Index extends KeyIndex>(key: Bytes, Class: IndexClass<Index>): Index {
    const slot = this.#indexes.slotOf(key);
    const first = slot < 0 ? undefined : this.#indexes.valueAt(slot);
    for (let index = first; index; index = index.next) if (index instanceof Class) return index;
    const index = new Class(this.db, key);
    index.next = first;
    if (first) this.#indexes.setAt(slot, index);
    else this.#indexes.append(key, index);
    return index;
  }

  isWatched(key: Bytes): boolean {
    return this.#indexes.size > 0 && this.#indexes.slotOf(key) >= 0;
  }

  /** `changes` are all that a commit did to one key. */
  route(changes: readonly KeyChange[]): void {
    const [{ key, event, elements: onlyElements }] = changes;
    this.event = event;
    if (!this.#prefixes.isEmpty && changes.some(({ existence }) => existence !== 'kept')) {
      const asElement = [{ element: key, before: undefined, after: undefined }];
      this.#prefixes.forEachOverlapping(key, key, (edge) => edge.touch(asElement));
    }
    let index = this.#indexes.get(key);
    if (!index) return;
    const elements = changes.length === 1 ? onlyElements : joinElements(changes);
    for (; index; index = index.next) {
      if (elements?.length === 0) index.termsChanged();
      else index.valueChanged(elements);
    }
  }

  routeFunctions(): void {
    this.event = 'function';
    touchChain(this.#onFunctions);
  }

  /** For keys that may all be different now, though no change names them. */
  routeReplacement(event: string, concerns: (key: Bytes) => boolean = () => true): void {
    this.event = event;
    this.searches.touchAll();
    for (const edge of this.#prefixIntervals.keys()) edge.touch();
    for (let slot = 0; slot < this.#indexes.size; slot++) {
      if (!concerns(this.#indexes.keyAt(slot))) continue;
      for (let index: KeyIndex | undefined = this.#indexes.valueAt(slot); index; index = index.next) index.touchAll();
    }
  }

  #keepIdle(index: ElementIndex): void {
    if (index.isIdle) return;
    const oldest = this.#idle[this.#idleAt];
    if (oldest?.edgeCount === 0) this.#unchain(oldest);
    if (oldest) oldest.isIdle = false;
    index.isIdle = true;
    this.#idle[this.#idleAt] = index;
    this.#idleAt = (this.#idleAt + 1) % IDLE_INDEXES_MAX;
  }

  #unchain(index: KeyIndex): void {
    const slot = this.#indexes.slotOf(index.key);
    let before: KeyIndex | undefined = this.#indexes.valueAt(slot);
    if (before !== index) {
      while (before && before.next !== index) before = before.next;
      if (before) before.next = index.next;
    } else if (index.next) {
      this.#indexes.setAt(slot, index.next);
    } else {
      this.#indexes.swapRemove(slot);
    }
  }
}

function joinElements(changes: readonly KeyChange[]): ElementChange[] | undefined {
  return changes.every(({ elements }) => elements) ? changes.flatMap(({ elements }) => elements ?? []) : undefined;
}

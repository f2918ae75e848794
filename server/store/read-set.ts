import type { Bytes } from '../structures/bytes.js';
import { DistinctList, type Equality } from '../structures/distinct-list.js';
import { type Dependency, isOnOneKey, isSameDependency, nameOfDependency } from './dependency.js';

/** A run that has this many dependencies takes any further key as a whole. */
export const NARROW_DEPENDENCIES_MAX = 16_384;

const DEPENDENCIES: Equality<Dependency> = { isSame: isSameDependency, nameOf: nameOfDependency };

/** The keys that were read, as rights see them. */
export interface KeysRead {
  readonly keys: readonly Bytes[];
  /** Whether keys were listed or counted. */
  readonly keyspace: boolean;
  /** Those of the indexes that were searched. Any key that starts with one may have been read. */
  readonly prefixes?: readonly Bytes[] | undefined;
}

/** What one run of a query looked at. */
export class ReadSet {
  readonly dependencies = new DistinctList(DEPENDENCIES);

  static of(dependencies: readonly Dependency[]): ReadSet {
    const reads = new ReadSet();
    for (const dependency of dependencies) reads.add(dependency);
    return reads;
  }

  add(dependency: Dependency): void {
    const isFull = this.dependencies.items.length >= NARROW_DEPENDENCIES_MAX && isOnOneKey(dependency);
    this.dependencies.add(isFull ? { on: 'key', key: dependency.key } : dependency);
  }
}

/** The keys that these depend on, apart from the `named` ones. Undefined where that leaves nothing. */
export function keysReadBy(dependencies: readonly Dependency[], named: ReadonlySet<Bytes>): KeysRead | undefined {
  const keys = dependencies.filter((each) => isOnOneKey(each) && !named.has(each.key)).map(({ key }) => key);
  const keyspace = dependencies.some(({ on }) => on === 'prefix');
  const prefixes = dependencies.flatMap((each) => (each.on === 'definition' ? each.prefixes : []));
  if (prefixes.length === 0) return keys.length > 0 || keyspace ? { keys, keyspace } : undefined;
  // A search's rows come and go, and the right to its prefixes covers them all.
  return { keys: keys.filter((key) => !prefixes.some((prefix) => key.startsWith(prefix))), keyspace, prefixes };
}

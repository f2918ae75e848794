import type { Commit, KeyChange } from '../../store/commit.js';
import { FUNCTIONS_SECTION } from '../../store/libraries.js';
import type { Store } from '../../store/store.js';
import { KeyRouter } from './key-router.js';

/** Hands each commit to the routers of its databases, key by key. */
export class CommitRouter {
  readonly databases: readonly KeyRouter[];
  /** As the last commit that was routed left them. */
  #libraries: object | undefined;

  constructor(private readonly store: Store) {
    this.databases = store.databases.map((db) => new KeyRouter(db));
    store.journalElements((db, key) => this.databases[db].isWatched(key));
  }

  route({ changes, replacements }: Commit): void {
    const libraries = this.store.metadata.entries(FUNCTIONS_SECTION);
    if (libraries !== this.#libraries) {
      this.#libraries = libraries;
      for (const router of this.databases) router.routeFunctions();
    }
    const replaced = replacements.length > 0 ? new Set(replacements.map(({ db }) => db)) : undefined;
    for (const db of replaced ?? []) this.databases[db].routeReplacement(replacements[0].event);
    for (const ofOneKey of changes.length === 1 ? [changes] : groupByKey(changes)) {
      // Element changes made before a swap belong to a value that is now in another database.
      if (!replaced?.has(ofOneKey[0].db)) this.databases[ofOneKey[0].db].route(ofOneKey);
    }
  }
}

function groupByKey(changes: readonly KeyChange[]): Iterable<readonly KeyChange[]> {
  const groups = new Map<string, KeyChange[]>();
  for (const change of changes) {
    const name = `${change.db} ${change.key}`;
    const group = groups.get(name);
    if (group) group.push(change);
    else groups.set(name, [change]);
  }
  return groups.values();
}

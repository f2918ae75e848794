import type { Logger } from 'pino';
import type { Database } from '../../store/database.js';
import type { Store } from '../../store/store.js';
import { OpaqueValue } from '../../structures/extension/opaque.js';

/** RESTORE can bring in any number of names. Further ones are not told of. */
const TYPES_MAX = 100;

/** Tells of data whose type no loaded module defines. Such keys are kept, and only generic commands work on them. */
export class MissingTypes {
  readonly #store: Store;
  readonly #logger: Logger;
  readonly #knowsType: (name: string) => boolean;
  #keyCounts = new Map<string, number>();

  constructor(store: Store, logger: Logger, knowsType: (name: string) => boolean) {
    this.#store = store;
    this.#logger = logger;
    this.#knowsType = knowsType;
  }

  /** With their numbers of keys, as of the last survey. */
  get list(): [typeName: string, keyCount: number][] {
    return [...this.#keyCounts].filter(([name]) => !this.#knowsType(name));
  }

  /** Visits every key, so it is for the start, an unload, and a follower's full sync. */
  survey(): void {
    this.#keyCounts = new Map();
    for (const db of this.#store.databases) this.#count(db);
    for (const [name, count] of this.#keyCounts) {
      const keys = count === 1 ? '1 key has' : `${count} keys have`;
      this.#logger.warn(`${keys} the type '${name}', whose module is not loaded; the data is kept`);
    }
  }

  #count({ table: { values } }: Database): void {
    const counts = this.#keyCounts;
    for (let slot = 0; slot < values.size; slot++) {
      const value = values.valueAt(slot);
      if (!(value instanceof OpaqueValue) || this.#knowsType(value.typeName)) continue;
      const count = counts.get(value.typeName);
      if (count || counts.size < TYPES_MAX) counts.set(value.typeName, (count ?? 0) + 1);
    }
  }
}

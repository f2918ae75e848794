import { assert } from '../runtime/assert.js';
import type { Bytes } from '../structures/bytes.js';
import { Draft } from './draft.js';
import { Generations } from './generations.js';
import type { UseTracker } from './observer.js';
import type { Ownership } from './ownership.js';
import { Transaction } from './transaction.js';

/** What the databases of one store share. Nothing outside this folder sees it. */
export class StoreState {
  /** Stands in between transactions. A lookup then sees exactly the current version, as a view's does. */
  readonly idle = new Transaction('view', 0);
  transaction = this.idle;
  readonly draft = new Draft();
  readonly generations = new Generations();
  readonly counters = { hits: 0, misses: 0, expired: 0, expiredFields: 0, added: 0 };
  /** The eviction policy's, if it needs to know more than the time of a key's last use. */
  useTracker: UseTracker | undefined = undefined;
  readonly missListeners: ((db: number, key: Bytes) => void)[] = [];
  /** Each hears that a search index has keys left to take in. */
  readonly buildListeners: (() => void)[] = [];
  /** Each hears by how many bytes a write has made a search index grow. */
  readonly growthListeners: ((bytes: number) => void)[] = [];
  /** Each picks keys whose element changes it wants in commits. */
  readonly journalFilters: ((db: number, key: Bytes) => boolean)[] = [];

  constructor(readonly ownership: Ownership) {}

  /** The draft, for recording a change. */
  get writableDraft(): Draft {
    const { kind, phase } = this.transaction;
    assert(phase === 'running' && kind !== 'view', 'data changes only in a running transaction that may write');
    return this.draft;
  }
}

import { ReadSet } from '../../store/read-set.js';
import type { KeyRouter } from './key-router.js';
import type { MarkStale, Trigger } from './trigger.js';

/** Fires when anything that the query's last run read has changed. */
export class ReadTrigger implements Trigger {
  #reads = new ReadSet();

  constructor(
    private readonly router: KeyRouter,
    private readonly markStale: MarkStale,
  ) {}

  follow(reads: ReadSet): void {
    const { readers, keyspaceListeners, functionListeners } = this.router;
    for (const key of this.#reads.keys) if (!reads.keys.has(key)) readers.delete(key, this.markStale);
    for (const key of reads.keys) if (!this.#reads.keys.has(key)) readers.add(key, this.markStale);
    if (reads.keyspace) keyspaceListeners.add(this.markStale);
    else keyspaceListeners.delete(this.markStale);
    if (reads.functions) functionListeners.add(this.markStale);
    else functionListeners.delete(this.markStale);
    this.#reads = reads;
  }

  close(): void {
    this.follow(new ReadSet());
  }
}

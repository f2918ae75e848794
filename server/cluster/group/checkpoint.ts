import type { Replayer } from '../../pipeline/replayer.js';
import type { Store } from '../../store/store.js';
import { applyBody, type LogPlace, type State } from './codec.js';
import type { Entry } from './log.js';

/** What an undo may have to repeat, beside the largest batch. Past this, the fork is renewed. */
const TAIL_BYTES_MAX = 4 * 1024 * 1024;
/** A fork keeps alive what was overwritten or deleted since, so it is renewed when it has been behind for this long. */
const BEHIND_MS_MAX = 5000;

/**
 * A node's way back to its last committed state, which needs neither etcd nor a disk: a fork of the store from a
 * while ago, and the entries since. A fork for each batch would copy every page that the batch writes to.
 */
export class Checkpoint {
  #base: State;
  #tail: Entry[] = [];
  #tailBytes = 0;
  #behindSince = Infinity;

  /** The store must be at `position`. */
  constructor(
    private readonly store: Store,
    private readonly replayer: Replayer,
    position: LogPlace,
  ) {
    this.#base = { ...position, store: store.fork() };
  }

  get isOld(): boolean {
    return this.#tailBytes > TAIL_BYTES_MAX || performance.now() - this.#behindSince > BEHIND_MS_MAX;
  }

  add(committed: Entry): void {
    this.#tail.push(committed);
    this.#tailBytes += committed.body.length;
    this.#behindSince = Math.min(this.#behindSince, performance.now());
  }

  /** `state` is as of the last committed entry. */
  renew(state: State): void {
    this.release();
    this.#base = state;
    this.#tail = [];
    this.#tailBytes = 0;
    this.#behindSince = Infinity;
  }

  /** Puts the store back to the last committed entry, which is at `position`. */
  restore(position: LogPlace, undoneAfter: number): void {
    const store = this.store;
    const rebuilt = this.#base.store;
    rebuilt.ownership.setRole('offline');
    for (const { body } of this.#tail) applyBody(this.replayer, rebuilt, body);
    // The version grows by only 1, so that this node's versions stay close to the log's.
    store.adopt(rebuilt, { version: 0, undoneAfter });
    this.renew({ ...position, store: store.fork() });
  }

  release(): void {
    this.#base.store.release();
  }
}

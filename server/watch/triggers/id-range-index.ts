import type { ElementChange } from '../../structures/container.js';
import { type Interval, IntervalTree } from '../../structures/interval-tree.js';
import { type IdRange, idsOfChange, type StreamId } from '../../structures/stream/index.js';
import { KeyIndex } from './key-router.js';

export interface IdRangeListener {
  /** One entry came or went in its range, or a run of entries went. Without ids, anything may have changed. */
  entriesChanged(ids: IdRange | undefined): void;
}

/** Finds the views of a stream whose ids a write touches, without visiting the others. */
export class IdRangeIndex extends KeyIndex {
  readonly #ranges = new IntervalTree<StreamId, IdRangeListener>();
  readonly #intervals = new Map<IdRangeListener, Interval<StreamId, IdRangeListener>>();

  /** Adds a listener, or gives it another range. */
  place(listener: IdRangeListener, { min, max }: IdRange): void {
    this.#intervals.set(listener, this.#ranges.move(this.#intervals.get(listener), min, max, listener));
  }

  remove(listener: IdRangeListener): void {
    const interval = this.#intervals.get(listener);
    if (interval) this.#ranges.remove(interval);
    this.#intervals.delete(listener);
    if (this.#intervals.size === 0) this.router.unlisten(this.key, this);
  }

  keyChanged(changes: readonly ElementChange[] | undefined): void {
    if (!changes) for (const listener of this.#intervals.keys()) listener.entriesChanged(undefined);
    for (const change of changes ?? []) {
      const ids = idsOfChange(change);
      this.#ranges.forEachOverlapping(ids.min, ids.max, (listener) => listener.entriesChanged(ids));
    }
  }
}

import type { Bytes } from '../../structures/bytes.js';
import type { ElementChange } from '../../structures/container.js';
import { MultiMap } from '../../structures/multi-map.js';
import { KeyIndex } from './key-router.js';
import type { MarkStale, Trigger } from './trigger.js';

/** Views of single fields or members, so that a write to one does not run the queries for all others. */
export class LookupIndex extends KeyIndex {
  readonly #views = new MultiMap<Bytes, MarkStale>();

  add(elements: readonly Bytes[], markStale: MarkStale): Trigger {
    for (const element of elements) this.#views.add(element, markStale);
    return {
      close: () => {
        for (const element of elements) this.#views.delete(element, markStale);
        if (this.#views.size === 0) this.router.unlisten(this.key, this);
      },
    };
  }

  keyChanged(changes: readonly ElementChange[] | undefined): void {
    for (const element of changes?.map((change) => change.element) ?? this.#views.keys()) {
      for (const markStale of this.#views.get(element) ?? []) markStale();
    }
  }
}

// The indexes that were made on a follower. They are no part of its primary's data, so they outlast a full sync, and
// go to no other follower.

import { type Entry, metadataIn } from '../store/entries.js';
import { OWN_INDEXES_SECTION } from '../store/indexes/definitions.js';
import { shareOwnIndexes } from '../store/indexes/editor.js';
import type { Store } from '../store/store.js';

/** Gives the store of a full sync the own indexes of the one that it will replace. */
export function copyOwnIndexes(from: Store, to: Store): void {
  to.write(() => to.metadata.replace(OWN_INDEXES_SECTION, from.metadata.entries(OWN_INDEXES_SECTION)));
}

export function* withoutOwnIndexes(contents: Iterable<Entry>): Generator<Entry> {
  for (const entry of contents) if (metadataIn(entry)?.section !== OWN_INDEXES_SECTION) yield entry;
}

/** A primary has none of its own: they become ordinary ones, which its followers get too. */
export function promoteOwnIndexes(store: Store): void {
  store.write(() => shareOwnIndexes(store.metadata));
}

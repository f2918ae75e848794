// Where one command does different things on different releases of Redis, a follower does as its primary's release did.
// It is metadata beside the position, so it lasts through a restart and reaches the followers of a follower.

import { POSITION_SECTION } from './position.js';
import type { Store } from './store.js';

const KEEPS_EMPTY_DOCUMENTS = 'keeps-empty-documents';

/** For a store that has just been loaded from a primary, which gave this as its `redis-ver`. */
export function notePrimaryRelease(store: Store, release: string): void {
  if (Number.parseInt(release, 10) < 8)
    store.write(() => store.metadata.set(POSITION_SECTION, KEEPS_EMPTY_DOCUMENTS, '1'));
}

/** Whether its JSON.DEL leaves a document without members or items in place. Since Redis 8 that removes the key. */
export function primaryKeepsEmptyDocuments({ metadata }: Store): boolean {
  return metadata.get(POSITION_SECTION, KEEPS_EMPTY_DOCUMENTS) !== undefined;
}

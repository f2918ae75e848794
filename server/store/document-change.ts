import type { Bytes } from '../structures/bytes.js';
import type { IndexedDocument } from '../structures/search/document.js';
import type { Schema } from '../structures/search/schema.js';

/**
 * A write to a key under a search index. A key that is written several times in one commit has one for each, in order.
 * `before` and `after` are the same object where no indexed value changed, and undefined where the key is not in the index.
 */
export interface DocumentChange {
  readonly db: number;
  /** The index's, as it was at this write. */
  readonly schema: Schema;
  readonly key: Bytes;
  readonly before: IndexedDocument | undefined;
  readonly after: IndexedDocument | undefined;
}

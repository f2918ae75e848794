import type { IndexedDocument } from '../document.js';
import type { Value } from '../expression/value.js';

/** What passes through a pipeline: a document until the first GROUPBY, and a group after it. */
export interface Row {
  readonly document: IndexedDocument | undefined;
  /** By column. The plan numbers the columns, anew after each GROUPBY. */
  readonly values: (Value | undefined)[];
}

export function rowOfDocument(document: IndexedDocument): Row {
  return { document, values: [] };
}

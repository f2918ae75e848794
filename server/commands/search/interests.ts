// What one run of a search or an aggregate depends on, among the documents that match.

import type { Context } from '../../core/context.js';
import { type Interest, Selection } from '../../store/selection.js';
import type { Bytes } from '../../structures/bytes.js';
import type { IndexedDocument } from '../../structures/search/document.js';
import { ALL, type Condition } from '../../structures/search/query/condition.js';
import { type Order, type Ranked, sideOf } from '../../structures/search/query/order.js';
import type { Schema } from '../../structures/search/schema.js';

const IN_COUNT: Interest = { words: ['count'], cares: () => false };
export const IN_VALUES: Interest = { words: ['indexed values'], cares: (before, after) => before !== after };
export const IN_CONTENTS: Interest = { words: ['contents'], cares: () => true };

/** A page changes when one of its documents does, or one moves into or across it. The order must not be BM25's. */
export function inPage(order: Order, rows: readonly Ranked[]): Interest {
  if (rows.length === 0) return IN_COUNT;
  const [first, last] = [rows[0], rows[rows.length - 1]];
  const wordsOf = ({ document, value }: Ranked): string[] => [document.key, value === undefined ? 'none' : `=${value}`];
  return {
    words: ['from', ...wordsOf(first), 'to', ...wordsOf(last)],
    cares(before, after) {
      const side = sideOf(order, order.rank(before), first, last);
      return before !== after && (side === 0 || side !== sideOf(order, order.rank(after), first, last));
    },
  };
}

/** Whether the write that made a document changed its text. It is kept, since thousands of views may ask about one write. */
const textChanges = new WeakMap<IndexedDocument, boolean>();

function hasOtherText(schema: Schema, before: IndexedDocument, after: IndexedDocument): boolean {
  const differ = (a: readonly string[], b: readonly string[]): boolean =>
    a.length !== b.length || a.some((word, at) => word !== b[at]);
  const hasChanged =
    textChanges.get(after) ??
    schema.fields.some(
      ({ type, position: at }) =>
        type === 'TEXT' && (differ(before.words(at), after.words(at)) || differ(before.stems(at), after.stems(at))),
    );
  textChanges.set(after, hasChanged);
  return hasChanged;
}

/** `source` are the arguments from the query on. */
export function dependOnMatches(
  { store }: Context,
  source: readonly Bytes[],
  { schema, condition }: { readonly schema: Schema; readonly condition: Condition },
  interest: Interest,
): void {
  store.transaction.reads?.add({
    on: 'documents',
    key: schema.name,
    selection: new Selection(schema, condition, source, interest),
  });
}

export function dependOnAll(context: Context, schema: Schema, interest: Interest): void {
  dependOnMatches(context, ['*'], { schema, condition: ALL }, interest);
}

/** BM25 weighs a word by how many documents have it, and a document by the average length of all. */
export function dependOnAllText(context: Context, schema: Schema): void {
  const cares: Interest['cares'] = (before, after) => before !== after && hasOtherText(schema, before, after);
  dependOnAll(context, schema, { words: ['text'], cares });
}

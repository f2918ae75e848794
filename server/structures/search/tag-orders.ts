// For each common tag of one field, its documents in the order of each SORTABLE number.
//
// A search by tag and number is then one stretch of one tree, which is counted and read in O(log n). A rare tag needs
// none, since all its documents can be gone through in little time. A tag that becomes common gets its trees a few
// documents at each write, so that no write pays for them all.

import type { Bytes } from '../bytes.js';
import { ScoreTree } from '../score-tree.js';
import type { IndexedDocument } from './document.js';
import { chunksOf, type IdSet, sizeOfIds } from './id-set.js';
import type { TermPostings } from './postings.js';
import type { Field, Schema } from './schema.js';
import type { StoredDocument } from './stored-document.js';

/** A tag gets its trees with this many documents, and loses them with half as many. */
const COMMON_DOCUMENTS_MIN = 256;
const CAUGHT_UP_PER_WRITE = 16;
/** Each takes memory and time for every common tag of a document, so further SORTABLE numbers go without. */
const ORDERED_FIELDS_MAX = 4;
/** Two cells in a leaf, with their share of its spare room. */
const ENTRY_BYTES = 30;
const NONE: readonly never[] = [];

/** The first number of each document that has one. */
export interface Ordering {
  readonly tree: ScoreTree;
  entryCount: number;
}

interface CommonTag {
  /** In the order of the number fields. */
  readonly orderings: readonly Ordering[];
  /** The documents from this id on are not in them yet. Infinite once all are. */
  nextId: number;
}

interface Documents {
  get(id: number): IndexedDocument | undefined;
}

export class TagOrders {
  memoryBytes = 0;

  private constructor(
    private readonly field: number,
    private readonly numberFields: readonly number[],
    private readonly byTag = new Map<Bytes, CommonTag>(),
  ) {}

  /** Undefined for a field that needs none. */
  static of({ fields }: Schema, { type, position }: Field): TagOrders | undefined {
    if (type !== 'TAG') return undefined;
    const numbers = fields.filter((field) => field.type === 'NUMERIC' && field.isSortable && field.isIndexed);
    const positions = numbers.slice(0, ORDERED_FIELDS_MAX).map((field) => field.position);
    return positions.length > 0 ? new TagOrders(position, positions) : undefined;
  }

  get(tag: Bytes, numberField: number): Ordering | undefined {
    const common = this.byTag.get(tag);
    return common?.nextId === Infinity ? common.orderings[this.numberFields.indexOf(numberField)] : undefined;
  }

  /** `tags` and `documents` must have the change already. */
  update(
    id: number,
    before: StoredDocument | undefined,
    after: StoredDocument | undefined,
    tags: TermPostings,
    documents: Documents,
  ): void {
    if (before && after && before.cells[this.field] === after.cells[this.field]) {
      if (this.byTag.size > 0) for (const tag of after.tags(this.field)) this.#replace(tag, id, before, after);
      return;
    }
    for (const tag of before?.tags(this.field) ?? NONE) {
      const common = this.#replace(tag, id, before, undefined);
      if (!common || sizeOfIds(tags.ids.get(tag)) > COMMON_DOCUMENTS_MIN / 2) continue;
      for (const { entryCount } of common.orderings) this.memoryBytes -= entryCount * ENTRY_BYTES;
      this.byTag.delete(tag);
    }
    for (const tag of after?.tags(this.field) ?? NONE) {
      let common = this.#replace(tag, id, undefined, after);
      if (common?.nextId === Infinity || tags.entryCount < COMMON_DOCUMENTS_MIN / 2) continue;
      const ids = tags.ids.get(tag);
      if (!common && sizeOfIds(ids) >= COMMON_DOCUMENTS_MIN) {
        common = { orderings: this.numberFields.map(() => ({ tree: new ScoreTree(), entryCount: 0 })), nextId: 0 };
        this.byTag.set(tag, common);
      }
      if (common) this.#catchUp(common, ids, documents);
    }
  }

  clone(): TagOrders {
    const copy = new TagOrders(this.field, this.numberFields);
    for (const [tag, { orderings, nextId }] of this.byTag)
      copy.byTag.set(tag, {
        nextId,
        orderings: orderings.map(({ tree, entryCount }) => ({ tree: tree.clone(), entryCount })),
      });
    copy.memoryBytes = this.memoryBytes;
    return copy;
  }

  #replace(tag: Bytes, id: number, before?: IndexedDocument, after?: IndexedDocument): CommonTag | undefined {
    const common = this.byTag.get(tag);
    if (common && id < common.nextId) this.#move(common, before, after);
    return common;
  }

  #move({ orderings }: CommonTag, before?: IndexedDocument, after?: IndexedDocument): void {
    for (let at = 0; at < orderings.length; at++) {
      const [from, to] = [before?.sortValue(this.numberFields[at]), after?.sortValue(this.numberFields[at])];
      if (from === to) continue;
      if (before && typeof from === 'number') orderings[at].tree.remove(from, before.key);
      if (after && typeof to === 'number') orderings[at].tree.insert(to, after.key);
      const growth = Number(to !== undefined) - Number(from !== undefined);
      orderings[at].entryCount += growth;
      this.memoryBytes += growth * ENTRY_BYTES;
    }
  }

  #catchUp(common: CommonTag, ids: IdSet | undefined, documents: Documents): void {
    let left = CAUGHT_UP_PER_WRITE;
    for (const chunk of chunksOf(ids)) {
      for (const id of chunk) {
        if (id < common.nextId) continue;
        if (left-- === 0) return;
        this.#move(common, undefined, documents.get(id));
        common.nextId = id + 1;
      }
    }
    common.nextId = Infinity;
  }
}

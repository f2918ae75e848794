import type { Bytes } from '../structures/bytes.js';
import type { IndexedDocument } from '../structures/search/document.js';
import { type Anchor, anchorsOf } from '../structures/search/query/anchors.js';
import type { Condition } from '../structures/search/query/condition.js';
import type { Schema } from '../structures/search/schema.js';
import type { DocumentChange } from './document-change.js';

/** Which writes matter to a read, beside those that make a document match or stop matching. */
export interface Interest {
  /** Says what it is, for people. With the command's arguments, it tells this interest from all others. */
  readonly words: readonly Bytes[];
  /** For a document that matches before and after. It is called inside a commit, so it must be quick. */
  cares(before: IndexedDocument, after: IndexedDocument): boolean;
  /** Hears of each change that may matter, inside the commit of this version. */
  note?(change: DocumentChange, version: number): void;
}

const schemaSerials = new WeakMap<Schema, number>();
let lastSerial = 0;

/** The documents of an index that meet a condition, as something to depend on. */
export class Selection {
  #anchorCount: number | undefined;
  #name: string | undefined;

  /** `source` are the arguments that the condition was read from. The first is the query. */
  constructor(
    readonly schema: Schema,
    readonly condition: Condition,
    readonly source: readonly Bytes[],
    readonly interest: Interest,
  ) {}

  get anchorCount(): number {
    return this.#anchorCount ?? this.findAnchors().length;
  }

  /** They are needed once, to index it, and would take as much memory as its condition. */
  findAnchors(): readonly Anchor[] {
    const anchors = anchorsOf(this.condition);
    this.#anchorCount = anchors.length;
    return anchors;
  }

  /** Equal for equal selections, and different for all others. One that takes notes equals no other. */
  get name(): string {
    const { schema, source, interest } = this;
    if (!schemaSerials.has(schema)) schemaSerials.set(schema, ++lastSerial);
    this.#name ??= interest.note
      ? `${++lastSerial}`
      : JSON.stringify([schemaSerials.get(schema), source, interest.words]);
    return this.#name;
  }
}

// Takes the changes of one database's search indexes to the edges that they touch.
//
// All of it happens inside a commit, which nothing may hold up for long. So a condition that is costly to test is touched
// untested, and its view finds out in its own time.

import type { IndexChange } from '../../store/commit.js';
import type { DependencyOn } from '../../store/dependency.js';
import type { DocumentChange } from '../../store/document-change.js';
import type { Bytes } from '../../structures/bytes.js';
import { Dict } from '../../structures/dict.js';
import { matches, nanosecondsToMatch } from '../../structures/search/query/matches.js';
import type { Schema } from '../../structures/search/schema.js';
import { AnchorTree, type Place } from './anchor-tree.js';
import { type Changes, chainWith, chainWithout, type Edge, touchChain } from './edge.js';

type OnDocuments = Edge<DependencyOn<'documents'>>;

const TEST_NS_MAX = 5000;
/** Once a commit has made this many visits, each edge that it visits is told that anything may have changed, and is spared the rest. */
const COMMIT_VISITS_MAX = 100_000;
/** The selection's interest has heard of the change. */
const NOTED: Changes = [];

class Entry {
  places: Place<Entry>[] = [];
  /** The last change that it was visited for. */
  visit = 0;
  /** A document with more words is too costly to test. */
  readonly wordsMax: number;

  constructor(
    readonly edge: OnDocuments,
    readonly conditions: Conditions,
  ) {
    const { fixed, perWord } = nanosecondsToMatch(edge.dependency.selection.condition);
    this.wordsMax = fixed > TEST_NS_MAX ? -1 : (TEST_NS_MAX - fixed + 1) / perWord;
  }

  place(): void {
    this.places = this.edge.dependency.selection.findAnchors().map((anchor) => this.conditions.tree.add(anchor, this));
  }

  displace(): void {
    for (const place of this.places) this.conditions.tree.remove(place, this);
  }

  isTouchedBy({ before, after }: DocumentChange): boolean {
    const { condition, interest } = this.edge.dependency.selection;
    if (Math.max(before?.wordCount ?? 0, after?.wordCount ?? 0) > this.wordsMax) return true;
    const wasMatch = before !== undefined && matches(condition, before);
    const isMatch = after === before ? wasMatch : after !== undefined && matches(condition, after);
    return wasMatch && isMatch && after ? interest.cares(before, after) : wasMatch || isMatch;
  }
}

/** Those on one schema. A condition knows fields by their positions, so it means nothing under another. */
interface Conditions {
  readonly tree: AnchorTree<Entry>;
  count: number;
}

export class SearchRouter {
  readonly #onDefinitions = new Dict<Edge>();
  readonly #conditions = new Map<Schema, Conditions>();
  /** While a commit is routed: how many visits it has made, and the entries that it is done with. */
  #visitCount = 0;
  #spared: Entry[] = [];
  #changeCount = 0;

  /** Every search of an index depends on its definition. */
  isWatched(index: Bytes): boolean {
    return this.#onDefinitions.get(index) !== undefined;
  }

  add(edge: Edge): void {
    const { dependency } = edge;
    if (dependency.on !== 'documents') {
      this.#setChain(dependency.key, chainWith(this.#onDefinitions.get(dependency.key), edge));
      return;
    }
    const { schema } = dependency.selection;
    const conditions = this.#conditions.get(schema) ?? { tree: new AnchorTree(schema), count: 0 };
    if (conditions.count++ === 0) this.#conditions.set(schema, conditions);
    const entry = new Entry(edge as OnDocuments, conditions);
    entry.place();
    edge.entry = entry;
  }

  remove(edge: Edge): void {
    const { dependency, entry } = edge;
    if (entry instanceof Entry) {
      entry.displace();
      if (--entry.conditions.count === 0) this.#conditions.delete(entry.edge.dependency.selection.schema);
    } else {
      this.#setChain(dependency.key, chainWithout(this.#onDefinitions.get(dependency.key), edge));
    }
  }

  /** Call `endCommit` after a commit's last change. */
  routeDocument(change: DocumentChange, version: number): void {
    const tree = this.#conditions.get(change.schema)?.tree;
    if (!tree) return;
    const serial = ++this.#changeCount;
    const sparedCount = this.#spared.length;
    const visit = (entry: Entry): void => {
      if (entry.visit === serial) return;
      entry.visit = serial;
      if (++this.#visitCount > COMMIT_VISITS_MAX) {
        this.#spared.push(entry);
        entry.edge.touch();
      } else if (entry.isTouchedBy(change)) {
        entry.edge.dependency.selection.interest.note?.(change, version);
        entry.edge.touch(NOTED);
      }
    };
    const { before, after } = change;
    if (before) tree.forEachFitting(before, visit);
    if (after && after !== before) tree.forEachFitting(after, visit);
    for (let at = sparedCount; at < this.#spared.length; at++) this.#spared[at].displace();
  }

  endCommit(): void {
    this.#visitCount = 0;
    if (this.#spared.length === 0) return;
    for (const entry of this.#spared) entry.place();
    this.#spared = [];
  }

  routeDefinition({ index }: IndexChange): void {
    touchChain(this.#onDefinitions.get(index));
  }

  /** Each read of an index depends on its definition, so this reaches them all. */
  touchAll(): void {
    for (let slot = 0; slot < this.#onDefinitions.size; slot++) touchChain(this.#onDefinitions.valueAt(slot));
  }

  #setChain(name: Bytes, chain: Edge | undefined): void {
    if (chain) this.#onDefinitions.set(name, chain);
    else this.#onDefinitions.delete(name);
  }
}

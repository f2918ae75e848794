// Finds the anchors that a document fits, without visiting the others.
//
// A path from the root spells an anchor's equalities, and its span is in an interval tree at the end. So a write to a task
// of one team and state costs the same however many other teams and states are watched.

import { type Interval, IntervalTree } from '../../structures/interval-tree.js';
import type { IndexedDocument } from '../../structures/search/document.js';
import { type Anchor, type Point, type Probe, valuesOf } from '../../structures/search/query/anchors.js';
import type { Schema } from '../../structures/search/schema.js';

class Branch<Item> {
  readonly children = new Map<Point, Node<Item>>();
  readonly spans = new IntervalTree<Point, Item>();

  constructor(
    readonly parent: Node<Item>,
    readonly probe: Probe,
  ) {}
}

class Node<Item> {
  items: Set<Item> | undefined;
  branches: Branch<Item>[] = [];

  constructor(
    readonly parent?: Branch<Item>,
    readonly value: Point = '',
  ) {}

  branchFor({ of, field }: Probe): Branch<Item> {
    let branch = this.branches.find(({ probe }) => probe.of === of && probe.field === field);
    if (!branch) {
      branch = new Branch(this, { of, field });
      this.branches = [...this.branches, branch];
    }
    return branch;
  }
}

/** Where an item was put for one of its anchors. */
export type Place<Item> = Node<Item> | { readonly branch: Branch<Item>; readonly interval: Interval<Point, Item> };

export class AnchorTree<Item> {
  readonly #root = new Node<Item>();

  constructor(private readonly schema: Schema) {}

  add({ equalities, span }: Anchor, item: Item): Place<Item> {
    let node = this.#root;
    for (const equality of equalities) {
      const branch = node.branchFor(equality);
      node = branch.children.get(equality.value) ?? new Node(branch, equality.value);
      branch.children.set(equality.value, node);
    }
    if (span) {
      const branch = node.branchFor(span);
      return { branch, interval: branch.spans.add(span.low, span.high, item) };
    }
    node.items = (node.items ?? new Set<Item>()).add(item);
    return node;
  }

  /** An item has the same place twice where two of its anchors are equal. */
  remove(place: Place<Item>, item: Item): void {
    if (place instanceof Node) {
      if (place.items?.delete(item)) pruneNode(place);
    } else {
      place.branch.spans.remove(place.interval);
      pruneBranch(place.branch);
    }
  }

  /** An item is visited once for each way in which the document fits it. */
  forEachFitting(document: IndexedDocument, visit: (item: Item) => void): void {
    let words: Iterable<Point> | undefined;
    const descend = ({ items, branches }: Node<Item>): void => {
      if (items) for (const item of items) visit(item);
      for (const { probe, children, spans } of branches) {
        if (probe.of === 'words') words ??= valuesOf(probe, document, this.schema);
        for (const value of (probe.of === 'words' && words) || valuesOf(probe, document, this.schema)) {
          const child = children.get(value);
          if (child) descend(child);
          if (!spans.isEmpty) spans.forEachOverlapping(value, value, visit);
        }
      }
    };
    descend(this.#root);
  }
}

function pruneNode<Item>({ items, branches, parent, value }: Node<Item>): void {
  if (!parent || items?.size || branches.length > 0) return;
  parent.children.delete(value);
  pruneBranch(parent);
}

function pruneBranch<Item>(branch: Branch<Item>): void {
  if (branch.children.size > 0 || !branch.spans.isEmpty) return;
  branch.parent.branches = branch.parent.branches.filter((each) => each !== branch);
  pruneNode(branch.parent);
}

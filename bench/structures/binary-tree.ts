// A weight-balanced binary tree, changed in place. The subtree sizes that give ranks also keep the balance, so a node
// needs no colour or height.

import type { ScoredMember } from '../../server/structures/score-tree.js';
import { isBefore, type Order } from './order.js';

/** How many times heavier than its sibling a subtree may be. */
const IMBALANCE_MAX = 3;
/** An inner grandchild this many times heavier than the outer one takes a double rotation. */
const DOUBLE_ROTATION_RATIO = 2;

type Tree = Node | undefined;

class Node {
  left: Tree = undefined;
  right: Tree = undefined;
  size = 1;

  constructor(
    readonly score: number,
    readonly member: string,
  ) {}
}

export class BinaryTree implements Order {
  #root: Tree;

  insert(score: number, member: string): void {
    this.#root = inserted(this.#root, score, member);
  }

  remove(score: number, member: string): void {
    this.#root = removed(this.#root, score, member);
  }

  countBefore(score: number, member: string): number {
    let count = 0;
    for (let node = this.#root; node; ) {
      if (isBefore(node, score, member)) {
        count += node.size - sizeOf(node.right);
        node = node.right;
      } else {
        node = node.left;
      }
    }
    return count;
  }

  at(rank: number): ScoredMember {
    for (let node = this.#root; node; ) {
      const own = sizeOf(node.left);
      if (rank === own) return node;
      node = rank < own ? node.left : node.right;
      if (rank > own) rank -= own + 1;
    }
    throw new Error('no such rank');
  }

  slice(from: number, to: number): ScoredMember[] {
    const entries: ScoredMember[] = [];
    collect(this.#root, from, to, entries);
    return entries;
  }
}

function sizeOf(tree: Tree): number {
  return tree ? tree.size : 0;
}

function inserted(tree: Tree, score: number, member: string): Node {
  if (!tree) return new Node(score, member);
  tree.size++;
  if (isBefore(tree, score, member)) {
    tree.right = inserted(tree.right, score, member);
    return balanced(tree, tree.size - 1 - tree.right.size);
  }
  tree.left = inserted(tree.left, score, member);
  return balanced(tree, tree.left.size);
}

function removed(tree: Tree, score: number, member: string): Tree {
  if (!tree) throw new Error('no such entry');
  if (tree.score === score && tree.member === member) return joined(tree.left, tree.right);
  tree.size--;
  if (isBefore(tree, score, member)) {
    tree.right = removed(tree.right, score, member);
    return balanced(tree, tree.size - 1 - sizeOf(tree.right));
  }
  tree.left = removed(tree.left, score, member);
  return balanced(tree, sizeOf(tree.left));
}

function joined(left: Tree, right: Tree): Tree {
  if (!left || !right) return left ?? right;
  const size = left.size + right.size;
  let first = right;
  while (first.left) first = first.left;
  first.right = removed(right, first.score, first.member);
  first.left = left;
  first.size = size;
  return balanced(first, left.size);
}

/** It is told the size of the left side, so that it need not fetch the child that the search did not visit. */
function balanced(node: Node, leftSize: number): Node {
  const leftWeight = leftSize + 1;
  const rightWeight = node.size - leftSize;
  const { left, right } = node;
  if (right && rightWeight > IMBALANCE_MAX * leftWeight) {
    return raised(node, right.left && outweighs(right.left, right.right) ? raised(right, right.left) : right, 'right');
  }
  if (left && leftWeight > IMBALANCE_MAX * rightWeight) {
    return raised(node, left.right && outweighs(left.right, left.left) ? raised(left, left.right) : left, 'left');
  }
  return node;
}

function outweighs(inner: Node, outer: Tree): boolean {
  return inner.size + 1 >= DOUBLE_ROTATION_RATIO * (sizeOf(outer) + 1);
}

/** Rotates the child on one side into its parent's place. */
function raised(parent: Node, child: Node, side = parent.left === child ? 'left' : 'right'): Node {
  if (side === 'left') {
    parent.left = child.right;
    child.right = parent;
  } else {
    parent.right = child.left;
    child.left = parent;
  }
  child.size = parent.size;
  parent.size = sizeOf(parent.left) + 1 + sizeOf(parent.right);
  return child;
}

function collect(tree: Tree, from: number, to: number, entries: ScoredMember[]): void {
  if (!tree) return;
  const own = sizeOf(tree.left);
  if (from < own) collect(tree.left, from, to, entries);
  if (from <= own && own < to) entries.push(tree);
  if (own + 1 < to) collect(tree.right, from - own - 1, to - own - 1, entries);
}

// The order of a sorted set: a counted B+ tree of (score, member) entries.
//
// A leaf holds entries in two parallel arrays. A branch holds, for each child, the number of entries below it and a
// lower bound of those entries. The bound of a branch's first child is never compared, but equals the bound that its
// own parent holds for it, so neighbours merge by concatenation.
//
// A tree changes only nodes that carry its own mark and copies the others on the way down, so a clone is O(1).

import type { Bytes } from './bytes.js';

/** Wider nodes read a little faster and write slower; narrower ones take more memory (`npm run bench:sorted-set`). */
const NODE_WIDTH_MAX = 64;
const NODE_WIDTH_MIN = NODE_WIDTH_MAX / 4;

export interface ScoredMember {
  readonly member: Bytes;
  readonly score: number;
}

export function compareScored(a: ScoredMember, b: ScoredMember): number {
  if (a.score !== b.score) return a.score < b.score ? -1 : 1;
  return a.member === b.member ? 0 : a.member < b.member ? -1 : 1;
}

/** A leaf shares these in place of children, and never writes to them. */
const NO_CHILDREN: Node[] = [];
const NO_COUNTS: number[] = [];

class Node {
  constructor(
    readonly owner: number,
    readonly scores: number[],
    readonly members: Bytes[],
    readonly children = NO_CHILDREN,
    readonly counts = NO_COUNTS,
  ) {}

  get isLeaf(): boolean {
    return this.children === NO_CHILDREN;
  }

  get width(): number {
    return this.scores.length;
  }

  get entryCount(): number {
    return this.isLeaf ? this.width : this.entriesBefore(this.width);
  }

  entriesBefore(childIndex: number): number {
    let total = 0;
    for (let i = 0; i < childIndex; i++) total += this.counts[i];
    return total;
  }

  /** The first position from `low` whose entry is not before the given one. */
  search(score: number, member: Bytes, low: number): number {
    const { scores, members } = this;
    let high = scores.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (scores[middle] < score || (scores[middle] === score && members[middle] < member)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  childFor(score: number, member: Bytes): number {
    const at = this.search(score, member, 1);
    return at < this.width && this.scores[at] === score && this.members[at] === member ? at : at - 1;
  }

  slice(owner: number, from: number, to: number): Node {
    const [scores, members] = [this.scores.slice(from, to), this.members.slice(from, to)];
    if (this.isLeaf) return new Node(owner, scores, members);
    return new Node(owner, scores, members, this.children.slice(from, to), this.counts.slice(from, to));
  }

  concat(owner: number, next: Node): Node {
    const [scores, members] = [this.scores.concat(next.scores), this.members.concat(next.members)];
    if (this.isLeaf) return new Node(owner, scores, members);
    return new Node(owner, scores, members, this.children.concat(next.children), this.counts.concat(next.counts));
  }

  // These shift by hand because `splice` allocates its result.
  insertEntry(at: number, score: number, member: Bytes): void {
    const { scores, members } = this;
    for (let i = scores.length; i > at; i--) {
      scores[i] = scores[i - 1];
      members[i] = members[i - 1];
    }
    scores[at] = score;
    members[at] = member;
  }

  moveEntry(from: number, score: number): void {
    const { scores, members } = this;
    const member = members[from];
    const place = this.search(score, member, 0);
    const [to, step] = place > from ? [place - 1, 1] : [place, -1];
    for (let i = from; i !== to; i += step) {
      scores[i] = scores[i + step];
      members[i] = members[i + step];
    }
    scores[to] = score;
    members[to] = member;
  }

  removeEntry(at: number): void {
    const { scores, members } = this;
    for (let i = at + 1; i < scores.length; i++) {
      scores[i - 1] = scores[i];
      members[i - 1] = members[i];
    }
    scores.pop();
    members.pop();
  }
}

let lastOwner = 0;

export class ScoreTree {
  #owner = ++lastOwner;
  #root = new Node(this.#owner, [], []);

  /** The entry must be absent. */
  insert(score: number, member: Bytes): void {
    const root = this.#own(this.#root);
    this.#root = root;
    this.#insertBelow(root, score, member);
    if (root.width <= NODE_WIDTH_MAX) return;
    this.#root = new Node(this.#owner, [root.scores[0]], [root.members[0]], [root], [root.entryCount]);
    this.#splitChild(this.#root, 0);
  }

  /** The entry must be present. */
  remove(score: number, member: Bytes): void {
    this.#takeOut(score, member, Number.NaN);
  }

  /** The entry must be present. */
  move(score: number, member: Bytes, newScore: number): void {
    if (this.#takeOut(score, member, newScore)) this.insert(newScore, member);
  }

  /** How many entries come before the given one, which need not be present. */
  countBefore(score: number, member: Bytes): number {
    let count = 0;
    let node = this.#root;
    while (!node.isLeaf) {
      const index = node.childFor(score, member);
      count += node.entriesBefore(index);
      node = node.children[index];
    }
    return count + node.search(score, member, 0);
  }

  at(rank: number): ScoredMember {
    let node = this.#root;
    while (!node.isLeaf) {
      let index = 0;
      while (rank >= node.counts[index]) rank -= node.counts[index++];
      node = node.children[index];
    }
    return { member: node.members[rank], score: node.scores[rank] };
  }

  /** The entries of the ranks `[from, to)`, ascending. */
  slice(from: number, to: number): ScoredMember[] {
    const entries: ScoredMember[] = [];
    collect(this.#root, from, to, entries);
    return entries;
  }

  clone(): ScoreTree {
    const copy = new ScoreTree();
    copy.#root = this.#root;
    this.#owner = ++lastOwner;
    return copy;
  }

  #own(node: Node): Node {
    return node.owner === this.#owner ? node : node.slice(this.#owner, 0, node.width);
  }

  #ownChild(parent: Node, index: number): Node {
    parent.children[index] = this.#own(parent.children[index]);
    return parent.children[index];
  }

  #insertBelow(node: Node, score: number, member: Bytes): void {
    if (node.isLeaf) {
      node.insertEntry(node.search(score, member, 0), score, member);
      return;
    }
    const index = node.childFor(score, member);
    const child = this.#ownChild(node, index);
    this.#insertBelow(child, score, member);
    node.counts[index]++;
    if (child.width > NODE_WIDTH_MAX) this.#splitChild(node, index);
  }

  /** Removes the entry, unless `newScore` keeps it within its leaf, where it then moves. Returns whether it is gone. */
  #takeOut(score: number, member: Bytes, newScore: number): boolean {
    this.#root = this.#own(this.#root);
    const isGone = this.#takeOutBelow(this.#root, score, member, newScore);
    if (this.#root.children.length === 1) this.#root = this.#root.children[0];
    return isGone;
  }

  #takeOutBelow(node: Node, score: number, member: Bytes, newScore: number): boolean {
    if (node.isLeaf) {
      const at = node.search(score, member, 0);
      const stays = newScore > node.scores[0] && newScore < node.scores[node.width - 1];
      if (stays) node.moveEntry(at, newScore);
      else node.removeEntry(at);
      return !stays;
    }
    const index = node.childFor(score, member);
    const child = this.#ownChild(node, index);
    if (!this.#takeOutBelow(child, score, member, newScore)) return false;
    node.counts[index]--;
    if (child.width < NODE_WIDTH_MIN) this.#mergeWithNext(node, Math.max(0, index - 1));
    return true;
  }

  #splitChild(parent: Node, index: number): void {
    const child = parent.children[index];
    const left = child.slice(this.#owner, 0, child.width >>> 1);
    const right = child.slice(this.#owner, left.width, child.width);
    parent.insertEntry(index + 1, right.scores[0], right.members[0]);
    parent.children.splice(index, 1, left, right);
    parent.counts.splice(index, 1, left.entryCount, right.entryCount);
  }

  #mergeWithNext(parent: Node, index: number): void {
    const merged = parent.children[index].concat(this.#owner, parent.children[index + 1]);
    parent.removeEntry(index + 1);
    parent.children.splice(index, 2, merged);
    parent.counts.splice(index, 2, merged.entryCount);
    if (merged.width > NODE_WIDTH_MAX) this.#splitChild(parent, index);
  }
}

function collect(node: Node, from: number, to: number, entries: ScoredMember[]): void {
  if (node.isLeaf) {
    const end = Math.min(to, node.width);
    for (let i = Math.max(0, from); i < end; i++) entries.push({ member: node.members[i], score: node.scores[i] });
    return;
  }
  for (let index = 0, first = 0; index < node.width && first < to; first += node.counts[index++]) {
    if (first + node.counts[index] > from) collect(node.children[index], from - first, to - first, entries);
  }
}

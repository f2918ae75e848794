// A list that never changes: an edit makes a new list, which shares all but O(log n) of itself with the old one.
//
// It is a counted B-tree. A short list is a bare array, so the many small containers of a document pay for no tree.
// Branches are never empty, but leaves need not be at one depth, since a branch with one child gives way to that child.

const WIDTH = 64;

export type Sequence<T> = readonly T[] | Branch<T>;

class Branch<T> {
  readonly length: number;

  constructor(readonly children: readonly Sequence<T>[]) {
    let length = 0;
    for (const child of children) length += child.length;
    this.length = length;
  }
}

/** An array that grew by pushing has spare cells, so the items are always copied. */
export function sequenceOf<T>(items: readonly T[]): Sequence<T> {
  return items.length <= WIDTH ? items.slice() : rootOf(split(items));
}

export function itemAt<T>(sequence: Sequence<T>, index: number): T {
  let node = sequence;
  let at = index;
  while (node instanceof Branch) {
    let child = 0;
    while (at >= node.children[child].length) at -= node.children[child++].length;
    node = node.children[child];
  }
  return node[at];
}

/** Visits the items in order until `visit` returns false. Returns whether it visited them all. */
export function everyItem<T>(sequence: Sequence<T>, visit: (item: T) => boolean): boolean {
  return sequence instanceof Branch
    ? sequence.children.every((child) => everyItem(child, visit))
    : sequence.every(visit);
}

export function itemsOf<T>(sequence: Sequence<T>): Iterable<T> {
  return sequence instanceof Branch ? itemsOfBranch(sequence) : sequence;
}

function* itemsOfBranch<T>(branch: Branch<T>): Iterable<T> {
  for (const child of branch.children) yield* itemsOf(child);
}

/** In a sorted sequence, how many items `isBefore` holds for. */
export function countBefore<T>(sequence: Sequence<T>, isBefore: (item: T) => boolean): number {
  let node = sequence;
  let count = 0;
  while (node instanceof Branch) {
    const child = Math.max(0, bisect(node.children, (each) => isBefore(itemAt(each, 0))) - 1);
    for (let at = 0; at < child; at++) count += node.children[at].length;
    node = node.children[child];
  }
  return count + bisect(node, isBefore);
}

function bisect<T>(items: readonly T[], isBefore: (item: T) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBefore(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The sequence with `items` in place of those from `start` up to `end`. */
export function spliced<T>(sequence: Sequence<T>, start: number, end: number, items: readonly T[]): Sequence<T> {
  return rootOf(splicedNodes(sequence, start, end, items));
}

/** What takes the node's place: no node where it is left empty, and several where it overflows. */
function splicedNodes<T>(node: Sequence<T>, start: number, end: number, items: readonly T[]): Sequence<T>[] {
  if (!(node instanceof Branch)) return split(node.slice(0, start).concat(items, node.slice(end)));
  const children: Sequence<T>[] = [];
  let pending: readonly T[] | undefined = items;
  let to = 0;
  for (const child of node.children) {
    const from = to;
    to += child.length;
    const takesItems = pending !== undefined && (start < to || to === node.length);
    if (!takesItems && (to <= start || from >= end)) {
      children.push(child);
    } else if (takesItems || to > end) {
      const [low, high] = [Math.max(0, start - from), Math.min(child.length, end - from)];
      for (const part of splicedNodes(child, low, high, pending ?? [])) addJoining(children, part);
      pending = undefined;
    }
  }
  return children.length === 1 ? children : split(children).map((part) => new Branch(part));
}

/** A leaf that has shrunk joins the one before it, so that removals leave no tree of nearly empty leaves. */
function addJoining<T>(children: Sequence<T>[], node: Sequence<T>): void {
  const last = children.at(-1);
  if (!last || last instanceof Branch || node instanceof Branch || last.length + node.length > WIDTH / 2) {
    children.push(node);
  } else {
    children[children.length - 1] = last.concat(node);
  }
}

function rootOf<T>(nodes: readonly Sequence<T>[]): Sequence<T> {
  let level = nodes;
  while (level.length > 1) level = split(level).map((part) => new Branch(part));
  return level[0] ?? [];
}

/** Into as few parts as will do, of even sizes. */
function split<T>(items: readonly T[]): (readonly T[])[] {
  const count = Math.ceil(items.length / WIDTH);
  const startOf = (part: number): number => Math.floor((part * items.length) / count);
  const parts: (readonly T[])[] = [];
  for (let part = 0; part < count; part++) parts.push(items.slice(startOf(part), startOf(part + 1)));
  return parts;
}

/** The parts of a long sequence, which are sequences too. A short one has none, and is an array. */
export function branchesOf<T>(sequence: Sequence<T>): readonly Sequence<T>[] | undefined {
  return sequence instanceof Branch ? sequence.children : undefined;
}

export type Run<T> = { readonly shared: Sequence<T> } | { readonly removed: T[]; readonly added: T[] };

/** Two sequences side by side: the parts that they share, and the items between those. Shared parts are not entered. */
export function* alignedRuns<T>(before: Sequence<T>, after: Sequence<T>): Iterable<Run<T>> {
  let [olds, news] = [[before], [after]];
  let [inOld, inNew] = [new Set(olds), new Set(news)];
  const isOpen = (node: Sequence<T>): node is Branch<T> =>
    node instanceof Branch && !(inOld.has(node) && inNew.has(node));
  while (olds.some(isOpen) || news.some(isOpen)) {
    [olds, news] = [olds, news].map((nodes) => nodes.flatMap((node) => (isOpen(node) ? node.children : [node])));
    [inOld, inNew] = [new Set(olds), new Set(news)];
  }
  for (let [old, fresh] = [0, 0]; old < olds.length || fresh < news.length; ) {
    const [removed, added]: T[][] = [[], []];
    while (olds[old] !== news[fresh]) {
      const takesOld = old < olds.length && (!inNew.has(olds[old]) || fresh === news.length || inOld.has(news[fresh]));
      for (const item of itemsOf(takesOld ? olds[old++] : news[fresh++])) (takesOld ? removed : added).push(item);
    }
    if (removed.length + added.length > 0) yield { removed, added };
    if (old < olds.length) yield { shared: olds[old++] };
    fresh++;
  }
}

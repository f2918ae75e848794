// Closed intervals, searchable by overlap in O(log n + matches).
//
// A treap ordered by each interval's low end. Every node knows the highest end below it, so a search skips the
// subtrees that end too early.

let lastSerial = 0;

export class Interval<K extends number | string, V> {
  readonly serial = ++lastSerial;
  /** A small integer, which V8 stores in place. */
  readonly priority = (Math.random() * 2 ** 30) | 0;
  left: Interval<K, V> | undefined = undefined;
  right: Interval<K, V> | undefined = undefined;
  highest: K;

  constructor(
    public low: K,
    public high: K,
    readonly value: V,
  ) {
    this.highest = high;
  }
}

type Tree<K extends number | string, V> = Interval<K, V> | undefined;

export class IntervalTree<K extends number | string, V> {
  #root: Tree<K, V>;

  get isEmpty(): boolean {
    return this.#root === undefined;
  }

  /** The highest end of all. */
  get highest(): K | undefined {
    return this.#root?.highest;
  }

  /** Returns the handle that `remove` takes. */
  add(low: K, high: K, value: V): Interval<K, V> {
    const interval = new Interval(low, high, value);
    this.#root = including(this.#root, interval);
    return interval;
  }

  remove(interval: Interval<K, V>): void {
    this.#root = without(this.#root, interval);
  }

  /** As `add`, in place of `interval` if there is one. */
  move(interval: Interval<K, V> | undefined, low: K, high: K, value: V): Interval<K, V> {
    if (interval?.low === low && interval.high === high) return interval;
    if (interval) this.remove(interval);
    return this.add(low, high, value);
  }

  /** Gives an interval other ends, if that leaves it at its place in the order. Returns whether it did. */
  shift(interval: Interval<K, V>, low: K, high: K): boolean {
    return shifted(this.#root, interval, low, high);
  }

  covers(point: K): boolean {
    let node = this.#root;
    while (node && (node.low > point || node.high < point)) {
      // If the left side reaches the point and does not cover it, all further right starts beyond it.
      node = node.left && node.left.highest >= point ? node.left : node.right;
    }
    return node !== undefined;
  }

  /** It visits empty intervals too. */
  forEach(visit: (value: V) => void): void {
    visitAll(this.#root, visit);
  }

  forEachOverlapping(low: K, high: K, visit: (value: V) => void): void {
    search(this.#root, low, high, visit);
  }

  /** Those that cover `point` and start no lower than `lowest`. */
  forEachCoveringFrom(lowest: K, point: K, visit: (value: V) => void): void {
    search(this.#root, point, point, visit, lowest);
  }
}

function visitAll<K extends number | string, V>(tree: Tree<K, V>, visit: (value: V) => void): void {
  for (let node = tree; node; node = node.right) {
    visitAll(node.left, visit);
    visit(node.value);
  }
}

function search<K extends number | string, V>(
  tree: Tree<K, V>,
  low: K,
  high: K,
  visit: (value: V) => void,
  lowest?: K,
): void {
  for (let node = tree; node && node.highest >= low; node = node.right) {
    if (lowest !== undefined && node.low < lowest) continue;
    search(node.left, low, high, visit, lowest);
    if (node.low > high) return;
    // An interval that ends before it starts is empty.
    if (node.high >= low && node.high >= node.low) visit(node.value);
  }
}

function precedes<K extends number | string, V>(a: Interval<K, V>, b: Interval<K, V>): boolean {
  return a.low < b.low || (a.low === b.low && a.serial < b.serial);
}

function linked<K extends number | string, V>(node: Interval<K, V>, left: Tree<K, V>, right: Tree<K, V>): Tree<K, V> {
  node.left = left;
  node.right = right;
  node.highest = node.high;
  if (left && left.highest > node.highest) node.highest = left.highest;
  if (right && right.highest > node.highest) node.highest = right.highest;
  return node;
}

function split<K extends number | string, V>(tree: Tree<K, V>, at: Interval<K, V>): [Tree<K, V>, Tree<K, V>] {
  if (!tree) return [undefined, undefined];
  if (precedes(tree, at)) {
    const [before, after] = split(tree.right, at);
    return [linked(tree, tree.left, before), after];
  }
  const [before, after] = split(tree.left, at);
  return [before, linked(tree, after, tree.right)];
}

function join<K extends number | string, V>(first: Tree<K, V>, second: Tree<K, V>): Tree<K, V> {
  if (!first || !second) return first ?? second;
  if (first.priority > second.priority) return linked(first, first.left, join(first.right, second));
  return linked(second, join(first, second.left), second.right);
}

/** Only the subtree whose place it takes is split, and that is small for most priorities. */
function including<K extends number | string, V>(tree: Tree<K, V>, interval: Interval<K, V>): Tree<K, V> {
  if (!tree || interval.priority > tree.priority) return linked(interval, ...split(tree, interval));
  if (interval.high > tree.highest) tree.highest = interval.high;
  if (precedes(interval, tree)) tree.left = including(tree.left, interval);
  else tree.right = including(tree.right, interval);
  return tree;
}

function shifted<K extends number | string, V>(tree: Tree<K, V>, interval: Interval<K, V>, low: K, high: K): boolean {
  if (!tree) return false;
  if (tree === interval) {
    for (let node = tree.left; node && low < tree.low; node = node.right) if (node.low >= low) return false;
    for (let node = tree.right; node && low > tree.low; node = node.left) if (node.low <= low) return false;
    tree.low = low;
    tree.high = high;
  } else {
    const isLeft = precedes(interval, tree);
    if (isLeft ? low >= tree.low : low <= tree.low) return false;
    const reached = interval.high === tree.highest;
    if (!shifted(isLeft ? tree.left : tree.right, interval, low, high)) return false;
    // Reading both children is the costly part, and only the interval that reaches furthest needs it.
    if (!reached && high <= tree.highest) return true;
  }
  linked(tree, tree.left, tree.right);
  return true;
}

function without<K extends number | string, V>(tree: Tree<K, V>, interval: Interval<K, V>): Tree<K, V> {
  if (!tree) return undefined;
  if (tree === interval) return join(tree.left, tree.right);
  if (precedes(interval, tree)) return linked(tree, without(tree.left, interval), tree.right);
  return linked(tree, tree.left, without(tree.right, interval));
}

// Paths into a JSON document, as a tree of their steps.
//
// An edit comes with the document before and after it. The tree is walked down both at once, and a branch is left as soon as
// it finds the same value in both. Along the edit's own location, only the branches that can lead there are tried.

import type { DependencyOn } from '../../store/dependency.js';
import { hasSameOutline, isIdentical, stepsThatMayDiffer } from '../../structures/json/compare.js';
import { JsonEdit } from '../../structures/json/document.js';
import { ANY_CHILD, type Extent, type StepPattern } from '../../structures/json/path/reach.js';
import { childOf, isContainer, JsonArray, type JsonValue, type Step } from '../../structures/json/value.js';
import { type Changes, chainWith, chainWithout, type Edge, touchChain } from './edge.js';
import { KeyIndex } from './key-index.js';

type OnPath = DependencyOn<'path'>;
type Found = JsonValue | undefined;

/** This runs inside a commit. Past this many values, whatever has not been compared yet counts as touched. */
const COMPARED_VALUES_MAX = 50_000;
/** Where a container has more, the branches are picked by what has changed in it, and are not all tried. */
const FEW_BRANCHES_MAX = 128;

class Branch {
  readonly chains: Record<Extent, Edge | undefined> = { whole: undefined, outline: undefined };
  children: Map<StepPattern, Branch> | undefined;
  /** The children's indexes that count from the end. */
  fromEnd: Set<number> | undefined;
  /** Those at and below it. */
  edgeCount = 0;

  adopt(step: StepPattern, child: Branch): void {
    this.children = (this.children ?? new Map()).set(step, child);
    if (typeof step === 'number' && step < 0) this.fromEnd = (this.fromEnd ?? new Set<number>()).add(step);
  }

  drop(step: StepPattern): void {
    this.children?.delete(step);
    if (typeof step === 'number') this.fromEnd?.delete(step);
  }

  touchAll(): void {
    touchChain(this.chains.whole);
    touchChain(this.chains.outline);
    for (const child of this.children?.values() ?? []) child.touchAll();
  }
}

export class PathIndex extends KeyIndex<OnPath> {
  readonly #root = new Branch();

  add(edge: Edge<OnPath>): void {
    const { steps, extent } = edge.dependency.reach;
    let branch = this.#root;
    for (const step of steps) {
      const child = branch.children?.get(step) ?? new Branch();
      if (child.edgeCount++ === 0) branch.adopt(step, child);
      branch = child;
    }
    branch.chains[extent] = chainWith(branch.chains[extent], edge);
  }

  remove(edge: Edge<OnPath>): void {
    const { steps, extent } = edge.dependency.reach;
    let branch = this.#root;
    for (const step of steps) {
      const child = branch.children?.get(step) as Branch;
      if (--child.edgeCount === 0) branch.drop(step);
      branch = child;
    }
    branch.chains[extent] = chainWithout(branch.chains[extent], edge);
  }

  valueChanged(changes: Changes): void {
    if (!changes?.every((change) => change instanceof JsonEdit)) {
      this.#root.touchAll();
      return;
    }
    const budget = { left: COMPARED_VALUES_MAX };
    for (const edit of changes) {
      if (budget.left < 0) {
        this.#root.touchAll();
        return;
      }
      new Walk(edit.location, budget).start(this.#root, edit);
    }
  }
}

class Walk {
  constructor(
    private readonly location: readonly Step[],
    private readonly budget: { left: number },
  ) {}

  start(root: Branch, { oldRoot, newRoot }: JsonEdit): void {
    const [before, after] = [oldRoot, newRoot].map((value) => this.location.reduce<Found>(childOf, value));
    if (!isIdentical(before, after, this.budget)) this.#approach(root, oldRoot, newRoot, 0);
  }

  /** For a value that holds the edit's location, or is at it. Something in it has changed. */
  #approach(branch: Branch | undefined, before: Found, after: Found, depth: number): void {
    if (!branch) return;
    if (depth === this.location.length) {
      this.#compare(branch, before, after);
      return;
    }
    const step = this.location[depth];
    const [oldChild, newChild] = [childOf(before, step), childOf(after, step)];
    const hasOtherMembers = (oldChild === undefined) !== (newChild === undefined);
    touchChain(branch.chains.whole);
    if (hasOtherMembers) touchChain(branch.chains.outline);
    const { children } = branch;
    if (!children) return;
    const enter = (pattern: StepPattern): void => this.#approach(children.get(pattern), oldChild, newChild, depth + 1);
    enter(step);
    if (hasOtherMembers) children.get(ANY_CHILD)?.touchAll();
    else enter(ANY_CHILD);
    if (!(before instanceof JsonArray) || typeof step !== 'number') return;
    enter(step - before.size);
    // An index that counts back past the start gives the first item.
    if (step > 0) return;
    for (const index of branch.fromEnd ?? []) if (index < -before.size) enter(index);
  }

  /** For a value at or inside the edit's location, where anything may have changed. */
  #compare(branch: Branch, before: Found, after: Found): void {
    const { budget } = this;
    budget.left--;
    if (before === after) return;
    const { chains, children } = branch;
    if (chains.whole && !isIdentical(before, after, budget)) touchChain(chains.whole);
    const anyChild = children?.get(ANY_CHILD);
    const isAlike = (chains.outline || anyChild) && hasSameOutline(before, after, budget);
    if (!isAlike) touchChain(chains.outline);
    if (!children) return;
    const suspects =
      children.size > FEW_BRANCHES_MAX && budget.left > 0 && stepsThatMayDiffer(before, after, children.size);
    for (const step of suspects ? [...suspects, ...(branch.fromEnd ?? [])] : children.keys()) {
      const child = children.get(step);
      if (child && step !== ANY_CHILD) this.#compare(child, childOf(before, step), childOf(after, step));
    }
    if (!anyChild) return;
    const compareChild = (value: JsonValue, step: Step): boolean => {
      this.#compare(anyChild, value, childOf(after, step));
      return budget.left >= 0;
    };
    if (!isAlike || (isContainer(before) && !before.every(compareChild))) anyChild.touchAll();
  }
}

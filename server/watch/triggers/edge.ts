import type { Dependency } from '../../store/dependency.js';
import type { ElementChange } from '../../structures/container.js';

/** The changes inside a value that touched a dependency, in order. Undefined where anything may have changed. */
export type Changes = readonly ElementChange[] | undefined;

export interface Dependent {
  /** It is called inside a commit, for each of thousands of views, so it only takes note. */
  noteTouch(dependency: Dependency, changes: Changes): void;
}

/** One view's need of one dependency. */
export class Edge<D extends Dependency = Dependency> {
  /** Edges with equal dependencies are chained, since a Set for each would take more memory than they do. */
  previous: Edge | undefined = undefined;
  next: Edge | undefined = undefined;
  /** The router's: the index that holds it, which spares a lookup when it is removed. */
  index: object | undefined = undefined;
  /** That index's own entry for it, if it needs one. */
  entry: object | undefined = undefined;

  constructor(
    public dependency: D,
    private readonly dependent: Dependent,
  ) {}

  touch(changes?: Changes): void {
    this.dependent.noteTouch(this.dependency, changes);
  }
}

/** Returns the chain's new first edge, as `chainWithout` does. */
export function chainWith(first: Edge | undefined, edge: Edge): Edge {
  edge.next = first;
  if (first) first.previous = edge;
  return edge;
}

export function chainWithout(first: Edge | undefined, { previous, next }: Edge): Edge | undefined {
  if (next) next.previous = previous;
  if (!previous) return next;
  previous.next = next;
  return first;
}

export function touchChain(first: Edge | undefined, changes?: Changes): void {
  for (let edge = first; edge; edge = edge.next) edge.touch(changes);
}

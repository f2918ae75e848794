import type { Dependency } from '../../store/dependency.js';
import type { ReadSet } from '../../store/read-set.js';
import { type Dependent, Edge } from './edge.js';
import type { KeyRouter } from './key-router.js';

/** A run that drops more than this reads something else altogether. */
const MOVED_EDGES_MAX = 16;
/** A parsed condition takes about as much as this many edges, and so does each of its anchors. */
const SELECTION_WEIGHT = 4;

/** One view's edges. A run mostly reads what the last one did, so only the difference goes to the router. */
export class Edges {
  /** Their memory, counted in plain edges. */
  weight = 0;
  #edges: Edge[] = [];

  constructor(
    readonly router: KeyRouter,
    private readonly dependent: Dependent,
  ) {}

  get all(): readonly Edge[] {
    return this.#edges;
  }

  /** Makes these the only dependencies. Returns those that are new, and those that are gone. */
  follow({ dependencies }: ReadSet): { added: Dependency[]; removed: Dependency[] } {
    const edges = new Array<Edge>(dependencies.items.length);
    const added: Dependency[] = [];
    const unused: Edge[] = [];
    let guess = 0;
    // The edges are scattered in memory, and in a loop of their own the loads overlap.
    const followed = this.#edges.map(({ dependency }) => dependency);
    for (let old = 0; old < followed.length; old++) {
      const edge = this.#edges[old];
      const at = dependencies.indexOf(followed[old], guess);
      if (at < 0 || edges[at]) {
        unused.push(edge);
      } else {
        edges[at] = edge;
        guess = at + 1;
      }
    }
    const removed = unused.map(({ dependency }) => dependency);
    for (const dependency of removed) this.weight -= weightOf(dependency);
    for (let at = 0; at < edges.length; at++) {
      if (edges[at]) continue;
      const dependency = dependencies.items[at];
      added.push(dependency);
      this.weight += weightOf(dependency);
      // The same read of the last run is mostly at the same place.
      const former = unused.length <= MOVED_EDGES_MAX ? unused.indexOf(this.#edges[at]) : -1;
      if (former >= 0 && this.router.move(unused[former], dependency)) {
        [edges[at]] = unused.splice(former, 1);
      } else {
        edges[at] = new Edge(dependency, this.dependent);
        this.router.add(edges[at]);
      }
    }
    // Removing comes last, so that an index which is still needed is not dropped in between.
    for (const edge of unused) this.router.remove(edge);
    // The old array is filled again where it can be, since a new one would have to move to the old generation.
    if (edges.length !== this.#edges.length) this.#edges = edges;
    else for (let at = 0; at < edges.length; at++) this.#edges[at] = edges[at];
    return { added, removed };
  }

  close(): void {
    for (const edge of this.#edges) this.router.remove(edge);
    this.#edges = [];
    this.weight = 0;
  }
}

function weightOf(dependency: Dependency): number {
  if (dependency.on === 'path') return 1 + dependency.reach.steps.length;
  return dependency.on === 'documents' ? SELECTION_WEIGHT * (1 + dependency.selection.anchorCount) : 1;
}

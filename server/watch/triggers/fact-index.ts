import type { DependencyOn, Fact } from '../../store/dependency.js';
import { sizeOf, typeNameOf } from '../../store/value.js';
import { type Changes, chainWith, chainWithout, type Edge, touchChain } from './edge.js';
import { KeyIndex } from './key-index.js';

type OnFact = DependencyOn<Fact>;

/** What is true of a key as a whole. It keeps the last type, size and deadline, to tell whether a commit changed them. */
export class FactIndex extends KeyIndex<OnFact> {
  readonly #chains: Record<Fact, Edge | undefined> = {
    key: undefined,
    contents: undefined,
    type: undefined,
    deadline: undefined,
    size: undefined,
  };
  #typeName: string | undefined;
  #size = 0;
  #deadline: number | undefined;

  add(edge: Edge<OnFact>): void {
    const { on } = edge.dependency;
    if (!this.#comparesFacts) this.#compareFacts();
    this.#chains[on] = chainWith(this.#chains[on], edge);
  }

  remove(edge: Edge<OnFact>): void {
    const { on } = edge.dependency;
    this.#chains[on] = chainWithout(this.#chains[on], edge);
  }

  valueChanged(changes: Changes): void {
    touchChain(this.#chains.contents, changes);
    this.termsChanged();
  }

  override termsChanged(): void {
    touchChain(this.#chains.key);
    if (this.#comparesFacts) this.#compareFacts();
  }

  override touchAll(): void {
    for (const chain of Object.values(this.#chains)) touchChain(chain);
    this.#compareFacts();
  }

  get #comparesFacts(): boolean {
    const { type, size, deadline } = this.#chains;
    return (type ?? size ?? deadline) !== undefined;
  }

  #compareFacts(): void {
    const chains = this.#chains;
    const value = this.read();
    const typeName = value === undefined ? undefined : typeNameOf(value);
    const size = sizeOf(value);
    const deadline = this.db.table.deadlineOf(this.key);
    const isOtherType = typeName !== this.#typeName;
    if (isOtherType) touchChain(chains.type);
    if (isOtherType || size !== this.#size) touchChain(chains.size);
    if (isOtherType || deadline !== this.#deadline) touchChain(chains.deadline);
    this.#typeName = typeName;
    this.#size = size;
    this.#deadline = deadline;
  }
}

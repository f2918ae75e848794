import type { DependencyOn } from '../../store/dependency.js';
import type { Bytes } from '../../structures/bytes.js';
import { Dict } from '../../structures/dict.js';
import { type Changes, chainWith, chainWithout, type Edge, touchChain } from './edge.js';
import { KeyIndex } from './key-index.js';

type OnElement = DependencyOn<'element'>;

/** Single fields and members. A join reads one field of each of many keys, so the first element needs no dictionary. */
export class ElementIndex extends KeyIndex<OnElement> {
  /** The router's: whether it is in the ring of indexes that had no edges a moment ago. */
  isIdle = false;
  #firstElement: Bytes | undefined;
  #firstChain: Edge | undefined;
  #others: Dict<Edge> | undefined;

  add(edge: Edge<OnElement>): void {
    const { element } = edge.dependency;
    this.#firstElement ??= element;
    this.#setChain(element, chainWith(this.#chainOf(element), edge));
  }

  remove(edge: Edge<OnElement>): void {
    const { element } = edge.dependency;
    this.#setChain(element, chainWithout(this.#chainOf(element), edge));
  }

  valueChanged(changes: Changes): void {
    if (changes) {
      for (const { element } of changes) touchChain(this.#chainOf(element), changes);
      return;
    }
    touchChain(this.#firstChain);
    for (let slot = 0; this.#others && slot < this.#others.size; slot++) touchChain(this.#others.valueAt(slot));
  }

  #chainOf(element: Bytes): Edge | undefined {
    return element === this.#firstElement ? this.#firstChain : this.#others?.get(element);
  }

  #setChain(element: Bytes, chain: Edge | undefined): void {
    if (element === this.#firstElement) {
      this.#firstChain = chain;
    } else {
      this.#others ??= new Dict();
      if (chain) this.#others.set(element, chain);
      else this.#others.delete(element);
    }
  }
}

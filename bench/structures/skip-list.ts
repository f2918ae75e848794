// A skip list whose links count the entries that they pass, as Redis's does.
//
// It is laid out to suit V8. The bottom level, where every link passes one entry, is a plain field, so three nodes in
// four are a single object. The levels above it are called lanes here.

import type { ScoredMember } from '../../server/structures/score-tree.js';
import { isBefore, type Order } from './order.js';

const LANES_MAX = 15;
const PROMOTION_CHANCE = 1 / 4;
const NO_LINKS: never[] = [];

class Node {
  next: Node | undefined = undefined;
  readonly links: (Node | undefined)[];
  /** How far each link moves the rank. */
  readonly spans: number[];

  constructor(
    readonly score: number,
    readonly member: string,
    lanes: number,
  ) {
    this.links = lanes === 0 ? NO_LINKS : new Array(lanes).fill(undefined);
    this.spans = lanes === 0 ? NO_LINKS : new Array(lanes).fill(0);
  }
}

export class SkipList implements Order {
  readonly #head = new Node(0, '', LANES_MAX);
  #lanes = 0;
  /** Left by `#seek`: the last node before the position in each lane, and the entries up to and with that node. */
  readonly #path: Node[] = new Array(LANES_MAX).fill(this.#head);
  readonly #passed: number[] = new Array(LANES_MAX).fill(0);
  #previous = this.#head;

  constructor(readonly random: () => number) {}

  insert(score: number, member: string): void {
    let lanes = 0;
    while (lanes < LANES_MAX && this.random() < PROMOTION_CHANCE) lanes++;
    this.#lanes = Math.max(this.#lanes, lanes);
    const rank = this.#seek(score, member);
    const node = new Node(score, member, lanes);
    node.next = this.#previous.next;
    this.#previous.next = node;
    for (let lane = 0; lane < lanes; lane++) {
      const { links, spans } = this.#path[lane];
      const gap = rank - this.#passed[lane];
      node.links[lane] = links[lane];
      node.spans[lane] = spans[lane] - gap;
      links[lane] = node;
      spans[lane] = gap + 1;
    }
    for (let lane = lanes; lane < this.#lanes; lane++) this.#path[lane].spans[lane]++;
  }

  remove(score: number, member: string): void {
    this.#seek(score, member);
    const node = this.#previous.next;
    if (!node) throw new Error('no such entry');
    this.#previous.next = node.next;
    for (let lane = 0; lane < this.#lanes; lane++) {
      const { links, spans } = this.#path[lane];
      spans[lane]--;
      if (links[lane] !== node) continue;
      links[lane] = node.links[lane];
      spans[lane] += node.spans[lane];
    }
  }

  countBefore(score: number, member: string): number {
    return this.#seek(score, member);
  }

  at(rank: number): Node {
    let node = this.#head;
    let steps = rank + 1;
    for (let lane = this.#lanes - 1; lane >= 0; lane--) {
      for (let link = node.links[lane]; link && node.spans[lane] <= steps; link = node.links[lane]) {
        steps -= node.spans[lane];
        node = link;
      }
    }
    for (; steps > 0 && node.next; steps--) node = node.next;
    return node;
  }

  slice(from: number, to: number): ScoredMember[] {
    const entries: ScoredMember[] = [];
    for (let node: Node | undefined = this.at(from); node && entries.length < to - from; node = node.next) {
      entries.push(node);
    }
    return entries;
  }

  #seek(score: number, member: string): number {
    let node = this.#head;
    let rank = 0;
    for (let lane = this.#lanes - 1; lane >= 0; lane--) {
      for (let link = node.links[lane]; link && isBefore(link, score, member); link = node.links[lane]) {
        rank += node.spans[lane];
        node = link;
      }
      this.#path[lane] = node;
      this.#passed[lane] = rank;
    }
    for (; node.next && isBefore(node.next, score, member); rank++) node = node.next;
    this.#previous = node;
    return rank;
  }
}

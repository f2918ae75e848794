// The leaderboard, as a model that shares no code with any server. It plans the writes, and so knows every result that
// each view will have, and which write brings it.

import { fill } from '../kit/data.js';
import { times } from '../kit/numbers.js';
import type { Command, Resp } from '../kit/resp.js';
import { seededRandom } from '../structures/workload.js';
import { countryOf, nameOf, queryOf, ROWS_ABOVE_ME, ROWS_AROUND_ME, type View } from './queries.js';

/** With a member every ten points, a write passes between none and 60 members, and 30 on average. */
const POINTS_APART = 10;
const INCREMENT_MAX = 600;
export const TOP_ROWS = 100;

export const TOP: View = { kind: 'window', first: 0, rows: TOP_ROWS };

/** Every result of one view as JSON, and the number of the write that brings each: -1 for the first. */
export interface Timeline {
  readonly values: string[];
  readonly writes: number[];
}

export interface Plan<V = View> {
  readonly writes: Command[];
  readonly timelines: Map<V, Timeline>;
}

/** Data that can plan its own writes, and so knows every result of its views. */
export interface Model<V> {
  queryOf(view: V): Command;
  plan(count: number, views: Iterable<V>, topEvery: number): Plan<V>;
}

/** The higher a player's number, the higher the first score. */
export class Board implements Model<View> {
  readonly queryOf = queryOf;
  readonly #random = seededRandom(0x2545f491);
  readonly #scores: number[];
  readonly #playerAt: number[];
  readonly #rankOf: number[];

  constructor(readonly size: number) {
    this.#scores = times(size, (player) => player * POINTS_APART + this.#below(POINTS_APART));
    this.#playerAt = times(size, (rank) => size - 1 - rank);
    this.#rankOf = [...this.#playerAt];
  }

  load(client: Resp): Promise<void> {
    const item = (player: number): Command => [this.#scores[player], nameOf(player)];
    return fill(client, { head: ['ZADD', 'board'], item }, this.size);
  }

  valueOf(view: View): string {
    return JSON.stringify(this.#resultOf(view));
  }

  /** Moves the model on by `count` writes to random players. Every `topEvery`th is to one in the top 100. */
  plan(count: number, views: Iterable<View>, topEvery = Infinity): Plan {
    const timelines = new Map<View, Timeline>();
    const viewsOfRank = new Map<number, View[]>();
    const viewsOfPlayer = new Map<number, View[]>();
    const viewsOfScore = new Map<number, View[]>();
    for (const view of new Set(views)) {
      timelines.set(view, { values: [this.valueOf(view)], writes: [-1] });
      if (view.kind === 'friends') for (const player of view.players) addTo(viewsOfScore, player, view);
      else if ('player' in view) addTo(viewsOfPlayer, view.player, view);
      else for (let row = 0; row < view.rows; row++) addTo(viewsOfRank, view.first + row, view);
    }

    const writes = times(count, (write): Command => {
      const from = this.#below((write + 1) % topEvery === 0 ? TOP_ROWS : this.size);
      const player = this.#playerAt[from];
      const increment = 1 + this.#below(INCREMENT_MAX);
      const touched = new Set(viewsOfScore.get(player));
      // A player also sees the moves a few rows away.
      const last = Math.min(this.size - 1, from + ROWS_AROUND_ME);
      for (let rank = Math.max(0, this.#raise(player, increment) - ROWS_AROUND_ME); rank <= last; rank++) {
        for (const view of viewsOfRank.get(rank) ?? []) touched.add(view);
        for (const view of viewsOfPlayer.get(this.#playerAt[rank]) ?? []) touched.add(view);
      }
      for (const view of touched) {
        const [timeline, value] = [timelines.get(view), this.valueOf(view)];
        if (!timeline || value === timeline.values.at(-1)) continue;
        timeline.values.push(value);
        timeline.writes.push(write);
      }
      return ['ZINCRBY', 'board', increment, nameOf(player)];
    });
    return { writes, timelines };
  }

  #resultOf(view: View): unknown {
    const scored = (player: number): [string, number] => [nameOf(player), this.#scores[player]];
    const joined = (first: number, count: number): unknown[] =>
      this.#playerAt.slice(first, first + count).map((player) => [...scored(player), countryOf(player)]);
    switch (view.kind) {
      case 'window':
        return this.#playerAt.slice(view.first, view.first + view.rows).map(scored);
      case 'page':
        return joined(view.first, view.rows);
      case 'rank':
        return this.#rankOf[view.player];
      case 'around': {
        const rank = this.#rankOf[view.player];
        return [rank, joined(Math.max(0, rank - ROWS_ABOVE_ME), ROWS_AROUND_ME)];
      }
      case 'friends':
        return view.players.toSorted((a, b) => this.#rankOf[b] - this.#rankOf[a]).map(scored);
    }
  }

  /** Returns the new rank. Among equal scores the later name leads, as in Redis's reverse order. */
  #raise(player: number, increment: number): number {
    this.#scores[player] += increment;
    let rank = this.#rankOf[player];
    for (; rank > 0; rank--) {
      const above = this.#playerAt[rank - 1];
      if ((this.#scores[above] - this.#scores[player] || above - player) > 0) break;
      this.#place(above, rank);
    }
    this.#place(player, rank);
    return rank;
  }

  #place(player: number, rank: number): void {
    this.#playerAt[rank] = player;
    this.#rankOf[player] = rank;
  }

  #below(limit: number): number {
    return Math.floor(this.#random() * limit);
  }
}

function addTo(views: Map<number, View[]>, key: number, view: View): void {
  views.set(key, [...(views.get(key) ?? []), view]);
}

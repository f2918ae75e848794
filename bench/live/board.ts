// The leaderboard, as a model that shares no code with any server. It plans the writes, and so knows every result that
// each view will have, and which write brings it.

import { fill, twelveDigits } from '../kit/data.js';
import { times } from '../kit/numbers.js';
import type { Command, Resp } from '../kit/resp.js';
import { seededRandom } from '../structures/workload.js';

/** With a member every ten points, a write passes between none and 60 members, and 30 on average. */
const POINTS_APART = 10;
const INCREMENT_MAX = 600;
export const TOP_ROWS = 100;

/** A window of rows from the top, or one player's rank. */
export type View = { readonly first: number; readonly rows: number } | { readonly player: number };

export const TOP: View = { first: 0, rows: TOP_ROWS };

/** Every result of one view as JSON, and the number of the write that brings each: -1 for the first. */
export interface Timeline {
  readonly values: string[];
  readonly writes: number[];
}

export interface Plan {
  readonly writes: Command[];
  readonly timelines: Map<View, Timeline>;
}

export const nameOf = (player: number): string => `p:${twelveDigits(player)}`;

export function queryOf(view: View): Command {
  if ('player' in view) return ['ZREVRANK', 'board', nameOf(view.player)];
  return ['ZRANGE', 'board', view.first, view.first + view.rows - 1, 'REV', 'WITHSCORES'];
}

/** The higher a player's number, the higher the first score. */
export class Board {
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
    if ('player' in view) return String(this.#rankOf[view.player]);
    const players = this.#playerAt.slice(view.first, view.first + view.rows);
    return JSON.stringify(players.map((player) => [nameOf(player), this.#scores[player]]));
  }

  /** Moves the model on by `count` writes to random players. Every `topEvery`th is to one in the top 100. */
  plan(count: number, views: Iterable<View>, topEvery = Infinity): Plan {
    const timelines = new Map<View, Timeline>();
    const viewsOfRank = new Map<number, View[]>();
    const viewsOfPlayer = new Map<number, View[]>();
    for (const view of new Set(views)) {
      timelines.set(view, { values: [this.valueOf(view)], writes: [-1] });
      if ('player' in view) addTo(viewsOfPlayer, view.player, view);
      else for (let row = 0; row < view.rows; row++) addTo(viewsOfRank, view.first + row, view);
    }

    const writes = times(count, (write): Command => {
      const from = this.#below((write + 1) % topEvery === 0 ? TOP_ROWS : this.size);
      const player = this.#playerAt[from];
      const increment = 1 + this.#below(INCREMENT_MAX);
      const touched = new Set<View>();
      for (let rank = this.#raise(player, increment); rank <= from; rank++) {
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

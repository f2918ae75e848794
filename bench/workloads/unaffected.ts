import assert from 'node:assert/strict';
import { RANDOM } from '../kit/data.js';
import { times } from '../kit/numbers.js';
import { throughputOf } from '../kit/redis-benchmark.js';
import { startTidewatch } from '../kit/servers.js';
import { type Row, ratioAtLeast, type Workload } from '../kit/workload.js';
import { Board } from '../live/board.js';
import { Playback } from '../live/playback.js';
import { prepareFor, queryOf, type View } from '../live/queries.js';
import { boardSize } from '../live/run.js';
import { Audience } from '../live/subscriber.js';
import { friendsAmong } from './joins.js';

const VIEWS_PER_CONNECTION = 100;

/** The views are in the top tenth of the board, and the writes in its lower half. */
async function throughputBeside(views: readonly View[], quick: boolean): Promise<number> {
  await using server = await startTidewatch();
  const board = new Board(boardSize(quick));
  await board.load(server.client);
  await prepareFor(views, server.client, board.size);
  const queries = times(views.length / VIEWS_PER_CONNECTION, (i) =>
    views.slice(i * VIEWS_PER_CONNECTION, (i + 1) * VIEWS_PER_CONNECTION).map(queryOf),
  );
  using audience = await Audience.gather(server.httpPort, queries);

  const load = { requests: quick ? 10_000 : 300_000, depth: 16, range: board.size / 2 };
  const perSecond = await throughputOf(server, ['ZINCRBY', 'board', 300, `p:${RANDOM}`], load);

  const seen = audience.members.flatMap((member) => new Playback().play(member));
  for (const [i, view] of views.entries()) assert.deepEqual(seen[i].values, [board.valueOf(view)]);
  return perSecond;
}

export const unaffected: Workload = {
  name: 'unaffected',
  title: 'ZINCRBY at depth 16 that changes none of 10,000 views on its key',
  async run({ quick }) {
    const size = boardSize(quick);
    const kinds: Record<string, View[]> = {
      windows: times(size / 10, (first) => ({ kind: 'window', first, rows: 10 })),
      ranks: times(size / 10, (rank) => ({ kind: 'rank', player: size - 1 - rank })),
      'joined pages': times(size / 10, (first) => ({ kind: 'page', first, rows: 10 })),
      '"around me" views': times(size / 10, (rank) => ({ kind: 'around', player: size - 1 - rank })),
      "friends' boards": friendsAmong(size / 10, size - size / 10, size),
    };
    const rows: Row[] = [];
    for (const [kind, views] of Object.entries(kinds)) {
      // Each kind has a run without views just before it, since the machine's speed drifts.
      const peer = ['unwatched', await throughputBeside([], quick)] as const;
      const ours = await throughputBeside(views, quick);
      rows.push({ label: `beside ${kind}`, unit: 'ops/s', ours, peer, target: ratioAtLeast(0.8) });
    }
    return rows;
  },
};

// The stalled subscribers speak RESP, because the gateway would drop silent WebSockets within half a minute.

import assert from 'node:assert/strict';
import { median, times } from '../kit/numbers.js';
import { Resp } from '../kit/resp.js';
import { type LiveServer, startTidewatch } from '../kit/servers.js';
import { until } from '../kit/time.js';
import { comparing, type Options, type Row, ratioAtMost, type Workload } from '../kit/workload.js';
import { Board, TOP } from '../live/board.js';
import { Results } from '../live/messages.js';
import { queryOf } from '../live/queries.js';
import { type Figures, runOn, type Scenario, scenarioOf } from '../live/run.js';

const BALLAST_BYTES = 256 * 1024;

interface Stalled {
  readonly client: Resp;
  readonly results: Results;
}

/** Subscribers of the top that read nothing, with the kernel's buffers already full, so the server bears all the rest. */
async function stall(server: LiveServer, count: number): Promise<Stalled[]> {
  const connecting = times(count, async (): Promise<Stalled> => {
    const [client, results] = [await Resp.connect(server.port), new Results()];
    client.onUpdate = (json) => results.apply(JSON.parse(json));
    const replies = await client.pipeline([queryOf(TOP), ['GET', 'ballast']].map((query) => ['QUERYWATCH', ...query]));
    for (const reply of replies) client.onUpdate(String(reply));
    client.socket.pause();
    return { client, results };
  });
  const stalled = await Promise.all(connecting);
  let serial = 0;
  await until('the sockets to fill', async () => {
    await server.client.call('SET', 'ballast', String(serial++).padEnd(BALLAST_BYTES, '.'));
    const backlogs = String(await server.client.call('CLIENT', 'LIST')).matchAll(/ omem=(\d+)/g);
    return [...backlogs].filter(([, bytes]) => Number(bytes) > BALLAST_BYTES).length >= count;
  });
  return stalled;
}

/** Memory is read between stretches of writes, since a full collection is a pause of its own. */
async function measure(options: Options, count: number): Promise<{ p50: number; p99: number; heaps: number[] }> {
  const usual = scenarioOf(options, [[TOP]]);
  const scenario: Scenario = {
    ...usual,
    seconds: { ...usual.seconds, timed: 2 * usual.seconds.timed },
    writesPerSecond: 10_000,
    topChangesEveryMs: 1,
  };
  await using server = await startTidewatch({ probe: true });
  const board = new Board(scenario.members);
  await board.load(server.client);
  const stalled = await stall(server, count);

  const stretches: Figures[] = [];
  const heaps: number[] = [];
  while (stretches.length < (options.quick ? 2 : 6)) {
    stretches.push(await runOn(server, board, scenario));
    heaps.push((await server.memory()).heap);
  }

  for (const { client, results } of stalled) {
    using reader = client;
    reader.socket.resume();
    await reader.call('PING');
    assert.equal([...results.values()][0], board.valueOf(TOP), 'a stalled subscriber did not catch up');
  }
  return { p50: median(stretches.map(({ p50 }) => p50)), p99: median(stretches.map(({ p99 }) => p99)), heaps };
}

export const stalled: Workload = {
  name: 'stalled',
  title: '100 stalled subscribers and a healthy one, under 10,000 writes a second that change their view every 1 ms',
  onlyWhenNamed: true,
  roundSecondsMax: () => 300,
  async run(options) {
    const { heaps, ...ours } = await measure(options, options.quick ? 5 : 100);
    const without = await measure(options, 0);
    const row = comparing(ours, 'none stalled', without);
    return [
      row('p50', 'healthy delay p50', 'ms', { target: ratioAtMost(1.25) }),
      row('p99', 'healthy delay p99', 'ms', { target: ratioAtMost(1.25) }),
      ...heaps.map(
        (heap, i): Row => ({
          label: `heap after stretch ${i + 1}`,
          unit: 'B',
          ours: heap,
          peer: ['none stalled', without.heaps[i]],
        }),
      ),
      {
        label: 'heap at the end',
        unit: 'B',
        ours: heaps[heaps.length - 1],
        peer: ['after stretch 1', heaps[0]],
        target: ratioAtMost(1.1),
      },
    ];
  },
};

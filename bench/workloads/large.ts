// Databases of ten million keys and more.

import assert from 'node:assert/strict';
import { checkData, fill, firstValue, KEYS, RANDOM, sendEach } from '../kit/data.js';
import { throughputOf } from '../kit/redis-benchmark.js';
import { measureRestarts, type Restarts } from '../kit/restarts.js';
import { type Start, startRedis, startTidewatch } from '../kit/servers.js';
import { millisecondsOf } from '../kit/time.js';
import { atMost, comparing, type Row, ratioAtMost, type Workload } from '../kit/workload.js';

const LONG = { onlyWhenNamed: true, once: true, roundSecondsMax: () => 900 } as const;

const sizesOf = (quick: boolean): [number, number] => (quick ? [5000, 50_000] : [1_000_000, 10_000_000]);

type Costs = Record<'insert' | 'set' | 'get', number>;

/** The microseconds that a command takes at each size, and the longest wait for 500 SETs on the way. */
async function grow(start: Start, quick: boolean): Promise<{ costs: Costs[]; pauseMs: number }> {
  await using server = await start();
  const costs: Costs[] = [];
  let pauseMs = 0;
  let size = 0;
  for (const nextSize of sizesOf(quick)) {
    const insertMs = await millisecondsOf(async () => {
      pauseMs = Math.max(pauseMs, await sendEach(server.client, size, nextSize, (i) => KEYS.write(i, firstValue(i))));
    });
    const load = { requests: quick ? 10_000 : 1_000_000, depth: 16, range: nextSize };
    costs.push({
      insert: (insertMs * 1000) / (nextSize - size),
      get: 1e6 / (await throughputOf(server, ['GET', `key:${RANDOM}`], load)),
      set: 1e6 / (await throughputOf(server, KEYS.randomWrite, load)),
    });
    size = nextSize;
    assert.equal(await server.client.call('DBSIZE'), size);
  }
  return { costs, pauseMs };
}

export const growth: Workload = {
  ...LONG,
  name: 'growth',
  title: 'Growth to 10M keys',
  async run({ quick }) {
    const { costs, pauseMs } = await grow(startTidewatch, quick);
    const peer = ['Redis', (await grow(startRedis, quick)).pauseMs] as const;
    const row = comparing(costs[1], 'at 1M', costs[0]);
    const target = ratioAtMost(2);
    return [
      { label: 'longest pause', unit: 'ms', ours: pauseMs, peer, target: atMost(100), worst: true },
      row('insert', 'SET of a new key', 'µs', { target }),
      row('set', 'SET of a random key', 'µs', { target }),
      row('get', 'GET of a random key', 'µs', { target }),
    ];
  },
};

export const linearity: Workload = {
  ...LONG,
  name: 'linearity',
  title: 'Memory, snapshot and restart at 10M keys, beside a straight line through 0 and 1M',
  async run({ quick }) {
    const [smallSize, largeSize] = sizesOf(quick);
    const small = await measureRestarts(startTidewatch, KEYS, smallSize);
    const large = await measureRestarts(startTidewatch, KEYS, largeSize);
    const linear = (figure: keyof Restarts, whenEmpty: number): Pick<Row, 'ours' | 'peer' | 'target'> => ({
      ours: large[figure],
      peer: ['linear', whenEmpty + (Math.max(0, small[figure] - whenEmpty) * largeSize) / smallSize],
      target: ratioAtMost(1.5),
    });
    return [
      { label: 'heap', unit: 'B', ...linear('heap', small.emptyHeap) },
      { label: 'snapshot', unit: 'ms', ...linear('snapshotMs', 0) },
      { label: 'restart from the snapshot', unit: 'ms', ...linear('fromSnapshotMs', small.emptyStartMs) },
      { label: 'restart from the log alone', unit: 'ms', ...linear('fromLogMs', small.emptyStartMs) },
      { label: 'longest pause in the snapshot', unit: 'ms', ours: large.pauseMs, worst: true },
    ];
  },
};

export const huge: Workload = {
  ...LONG,
  name: 'huge',
  title: 'A database with more keys than the 2^24 that a Map can hold',
  async run({ quick }) {
    const size = (quick ? 2 ** 15 : 2 ** 24) + 1000;
    await using server = await startTidewatch({ probe: true });
    const fillMs = await millisecondsOf(() => fill(server.client, KEYS, size));
    await checkData(server.client, KEYS, size);
    const { heap, rss } = await server.memory();
    return [
      { label: 'keys', unit: '', ours: size },
      { label: 'filling', unit: 'ms', ours: fillMs },
      { label: 'heap', unit: 'B', ours: heap },
      { label: 'RSS', unit: 'B', ours: rss },
    ];
  },
};

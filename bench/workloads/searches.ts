import assert from 'node:assert/strict';
import { median, times } from '../kit/numbers.js';
import { Child } from '../kit/processes.js';
import { type Command, encode, type Resp } from '../kit/resp.js';
import { type LiveServer, startTidewatch } from '../kit/servers.js';
import { millisecondsOf } from '../kit/time.js';
import { atMost, type Row, ratioAtMost, type Workload } from '../kit/workload.js';
import type { View } from '../live/queries.js';
import { boardSize, type Figures, runOn, runOnFresh, scenarioOf } from '../live/run.js';
import { Audience } from '../live/subscriber.js';
import { CREATE_INDEX, DAYS, STATUSES, Tasks, type TaskView, TEAM_SIZE } from '../live/tasks.js';
import { dealt } from './joins.js';
import { growthEach } from './memory.js';

const HIGH_PRIORITY = 2;
const BATCH_WRITES = 5000;
const WARM_UP_BATCHES = 3;
const TIMED_BATCHES = 7;
const TIMED_SEARCHES = 200;

/** It returns once the index is built, since a search waits for that. */
async function createIndex(client: Resp, size: number): Promise<void> {
  await client.call(...CREATE_INDEX);
  assert.deepEqual(await client.call('FT.SEARCH', 'tasks', '*', 'LIMIT', 0, 0), [size]);
}

async function withTasks<T>(
  size: number,
  probe: boolean,
  work: (server: LiveServer, tasks: Tasks) => Promise<T>,
): Promise<T> {
  await using server = await startTidewatch({ probe });
  const tasks = new Tasks(size);
  await tasks.load(server.client);
  await createIndex(server.client, size);
  return await work(server, tasks);
}

function heapForEach(views: TaskView[][], size: number): Promise<number> {
  return withTasks(size, true, async (server, tasks) => {
    const before = await server.memory();
    using _audience = await Audience.gather(
      server.httpPort,
      views.map((own) => own.map(tasks.queryOf)),
    );
    return growthEach(before, await server.memory(), views.flat().length).heap;
  });
}

export const searches: Workload = {
  name: 'searches',
  title: '10,000 different lists and 2,000 grouped counts of 100,000 tasks, beside 10,000 plain windows',
  roundSecondsMax: () => 400,
  async run(options) {
    const size = boardSize(options.quick);
    const connections = options.quick ? 10 : 100;
    const windows = times(size / 10, (i): View => ({ kind: 'window', first: i * 10, rows: 10 }));
    const filters = times(size / TEAM_SIZE, (team) =>
      [0, HIGH_PRIORITY].map((priorityMin) => ({ team, priorityMin })),
    ).flat();
    const kinds: Record<string, TaskView[]> = {
      lists: filters.flatMap((filter) => STATUSES.map((status) => ({ kind: 'list' as const, status, ...filter }))),
      counts: filters.map((filter) => ({ kind: 'counts', ...filter })),
    };
    const plain = await runOnFresh(startTidewatch, scenarioOf(options, dealt(windows, connections)));
    const rows: Row[] = [];
    for (const [kind, views] of Object.entries(kinds)) {
      const scenario = scenarioOf(options, dealt(views, connections));
      const ours = await withTasks(size, false, (server, tasks) => runOn(server, tasks, scenario));
      const beside = (figure: keyof Figures, label: string): Row => ({
        label: `${kind}: ${label}`,
        unit: 'ms',
        ours: ours[figure],
        peer: ['windows', plain[figure]],
      });
      rows.push(
        beside('p50', 'delay p50'),
        { ...beside('p99', 'delay p99'), target: ratioAtMost(3) },
        beside('writerP99', "writer's p99"),
        { label: `${kind}: heap for each`, unit: 'B', ours: await heapForEach(dealt(views, connections), size) },
      );
    }
    return rows;
  },
};

async function microsecondsToWrite(client: Resp, tasks: Tasks): Promise<number> {
  const batches: number[] = [];
  while (batches.length < WARM_UP_BATCHES + TIMED_BATCHES) {
    const encoded = times(BATCH_WRITES, () => encode(tasks.nextWrite())).join('');
    batches.push(await millisecondsOf(() => client.send(encoded, BATCH_WRITES)));
  }
  return (median(batches.slice(WARM_UP_BATCHES)) * 1000) / BATCH_WRITES;
}

/** The median round trip. Each search has another bound, and the last is checked. */
async function millisecondsToSearch(client: Resp, tasks: Tasks, tag: 'team' | 'status'): Promise<number> {
  const [team, status] = [7, 'open'];
  const searchFrom = (day: number): Command => {
    const query = `@${tag}:{${tag === 'team' ? `t${team}` : status}} @due:[${day} +inf]`;
    return ['FT.SEARCH', 'tasks', query, 'SORTBY', 'due'];
  };
  const took: number[] = [];
  for (const at of times(2 * TIMED_SEARCHES, (i) => i)) {
    took.push(await millisecondsOf(() => client.call(...searchFrom((at * 7919) % DAYS))));
  }
  const first = tasks.firstDue(
    (task, own) => task.due >= DAYS / 2 && (tag === 'team' ? own === team : task.status === status),
  );
  assert.deepEqual(await client.call(...searchFrom(DAYS / 2), 'NOCONTENT'), first);
  return median(took.slice(TIMED_SEARCHES));
}

async function measureIndex(size: number) {
  await using server = await startTidewatch({ probe: true });
  const { client } = server;
  const tasks = new Tasks(size);
  const empty = await server.memory();
  await tasks.load(client);
  const loaded = await server.memory();
  const build = { pauseMs: 0, ms: 0 };
  {
    await using pinger = Child.script('live/pinger.ts', server.port);
    await pinger.message();
    await pinger.ask('reset');
    build.ms = await millisecondsOf(() => createIndex(client, size));
    build.pauseMs = await pinger.ask<number>('longest');
  }
  const indexed = await server.memory();
  return {
    build,
    hashBytes: growthEach(empty, loaded, size).heap,
    indexBytes: growthEach(loaded, indexed, size).heap,
    writeUs: await microsecondsToWrite(client, tasks),
    teamMs: await millisecondsToSearch(client, tasks, 'team'),
    statusMs: await millisecondsToSearch(client, tasks, 'status'),
  };
}

export const indexing: Workload = {
  name: 'indexing',
  title: 'An index of a million tasks, beside one of 100,000',
  roundSecondsMax: () => 600,
  async run({ quick }) {
    const size = quick ? 20_000 : 1_000_000;
    const [small, large] = [await measureIndex(size / 10), await measureIndex(size)];
    return [
      { label: 'a write', unit: 'µs', ours: large.writeUs, peer: ['small', small.writeUs], target: ratioAtMost(2) },
      { label: 'top ten by date, with a tag that 100 tasks have', unit: 'ms', ours: large.teamMs, target: atMost(1) },
      { label: 'the same, with a tag that a fifth of them have', unit: 'ms', ours: large.statusMs, target: atMost(1) },
      { label: 'building', unit: 'ms', ours: large.build.ms },
      { label: 'longest wait meanwhile', unit: 'ms', ours: large.build.pauseMs, target: atMost(50), worst: true },
      { label: "heap for each task's hash", unit: 'B', ours: large.hashBytes },
      { label: 'heap for each task in the index', unit: 'B', ours: large.indexBytes },
    ];
  },
};

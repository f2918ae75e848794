// The life of a durable server: filled, restarted from its log, snapshotted under writes, and restarted from that.

import assert from 'node:assert/strict';
import { seededRandom } from '../structures/workload.js';
import { checkData, type Dataset, firstValue, sendEach } from './data.js';
import { Folder } from './processes.js';
import { Resp } from './resp.js';
import type { Server, Start } from './servers.js';
import { millisecondsOf, until } from './time.js';

/** Redis starts every log with a snapshot of no keys. */
const EMPTY_SNAPSHOT_BYTES_MAX = 1000;
const SNAPSHOT_SECONDS_MAX = 300;

export interface Restarts {
  readonly emptyStartMs: number;
  readonly emptyHeap: number;
  readonly fromLogMs: number;
  readonly snapshotMs: number;
  readonly pauseMs: number;
  readonly fromSnapshotMs: number;
  readonly heap: number;
}

export async function measureRestarts(start: Start, dataset: Dataset, size: number): Promise<Restarts> {
  using folder = new Folder();
  const changed = new Map<number, number>();
  const life = async <Result>(work: (server: Server) => Promise<Result>): Promise<Result> => {
    await using server = await start({ folder, manualSnapshots: true, probe: true });
    return await work(server);
  };

  const first = await life(async ({ client, startMs, memory }) => {
    const { heap } = await memory();
    await sendEach(client, 0, size, (i) => dataset.write(i, firstValue(i)));
    assert(!(await hasSnapshot(client)), 'the restart must have only the log to read');
    return { emptyStartMs: startMs, emptyHeap: heap };
  });
  const second = await life(async (server) => {
    await checkData(server.client, dataset, size);
    return { fromLogMs: server.startMs, ...(await snapshotUnderWrites(server, dataset, size, changed)) };
  });
  return await life(async (server) => {
    await checkData(server.client, dataset, size, changed);
    return { ...first, ...second, fromSnapshotMs: server.startMs, heap: (await server.memory()).heap };
  });
}

/** The writer always has one write in flight, so its longest wait is the longest pause. */
async function snapshotUnderWrites(
  { client, port }: Server,
  dataset: Dataset,
  size: number,
  changed: Map<number, number>,
): Promise<Pick<Restarts, 'snapshotMs' | 'pauseMs'>> {
  using writer = await Resp.connect(port);
  const random = seededRandom(4);
  let isDone = false;
  let pauseMs = 0;

  const write = async (): Promise<void> => {
    while (!isDone) {
      const [i, value] = [Math.floor(random() * size), Math.floor(random() * 2 ** 24)];
      changed.set(i, value);
      pauseMs = Math.max(pauseMs, await millisecondsOf(() => writer.call(...dataset.write(i, value))));
    }
  };
  const snapshot = async (): Promise<void> => {
    await client.call('BGREWRITEAOF');
    await until('the snapshot', () => hasSnapshot(client), SNAPSHOT_SECONDS_MAX);
    isDone = true;
  };
  const [snapshotMs] = await Promise.all([millisecondsOf(snapshot), write()]);
  return { snapshotMs, pauseMs };
}

async function hasSnapshot(client: Resp): Promise<boolean> {
  const info = await client.info('persistence');
  assert.equal(info.aof_last_bgrewrite_status, 'ok', 'the snapshot failed');
  const isBusy = info.aof_rewrite_in_progress !== '0' || info.aof_rewrite_scheduled !== '0';
  return !isBusy && Number(info.aof_base_size) > EMPTY_SNAPSHOT_BYTES_MAX;
}

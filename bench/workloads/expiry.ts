import assert from 'node:assert/strict';
import { Delays, times } from '../kit/numbers.js';
import { type LiveServer, type Start, startRelay, startTidewatch } from '../kit/servers.js';
import { until } from '../kit/time.js';
import { atMost, comparing, type Workload } from '../kit/workload.js';
import { changesOf } from '../live/messages.js';
import { Subscriber } from '../live/subscriber.js';

const LEAD_MS = 200;
const APART_MS = 3;

/** The relay's watcher hears of an expiry when Redis's own cycle finds the key. */
async function measure(start: Start<LiveServer>, count: number): Promise<Record<'p50' | 'p99', number>> {
  await using server = await start();
  const keys = times(count, (i) => `key:${i}`);
  await server.client.pipeline(keys.map((key) => ['SET', key, 'value']));
  using subscriber = await Subscriber.connect(server.httpPort);
  const watches = (await subscriber.watch(keys.map((key) => ['GET', key]))).flatMap(changesOf);

  // Deadlines are on the wall clock, which `Date` reads only to the millisecond.
  const goneAt = new Map<string, number>();
  subscriber.onMessage = (message) => {
    const time = performance.timeOrigin + performance.now();
    for (const { view, value } of changesOf(message)) if (value === null) goneAt.set(view, time);
  };
  const firstDeadline = Date.now() + LEAD_MS;
  const deadlines = times(count, (i) => firstDeadline + i * APART_MS);
  await server.client.pipeline(keys.map((key, i) => ['PEXPIREAT', key, deadlines[i]]));
  await until('every key to expire', () => goneAt.size === count);

  const lateness = new Delays();
  for (const [i, { view }] of watches.entries()) {
    const lateMs = (goneAt.get(view) ?? 0) - deadlines[i];
    assert(lateMs > -1, `a key expired ${-lateMs} ms early`);
    lateness.add(lateMs);
  }
  return { p50: lateness.percentile(50), p99: lateness.percentile(99) };
}

export const expiry: Workload = {
  name: 'expiry',
  title: 'From the deadline of a key that nobody reads until its watcher knows',
  async run({ quick }) {
    const count = quick ? 50 : 300;
    const row = comparing(await measure(startTidewatch, count), 'relay', await measure(startRelay, count));
    return [row('p50', 'lateness p50', 'ms'), row('p99', 'lateness p99', 'ms', { target: atMost(10) })];
  },
};

// The server's side of the console: QUERYVIEWS, and the update delay in INFO.

import { expect, test } from 'vitest';
import { startOnDisk } from '../persistence/support.js';
import { FakeClock } from '../support/clock.js';
import { LiveClient, startWatching } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { failure } from '../support/resp.js';

/** Each reading takes `tickMs`, so whatever is timed takes that long. */
function tickingClock() {
  const base = new FakeClock();
  let spentMs = 0;
  const clock = { ...base, tickMs: 0, advance: (ms) => base.advance(ms) };
  clock.monotonic = () => {
    spentMs += clock.tickMs;
    return base.monotonic() + spentMs;
  };
  return clock;
}

async function delayOf(client) {
  const info = await client.run('INFO watch');
  const field = (name) => new RegExp(`^update_${name}:(.*)\r$`, 'm').exec(info)[1];
  return {
    rounds: Number(field('rounds')),
    p99Ms: field('delay_p99_usec') / 1000,
    histogram: field('delay_histogram_usec'),
  };
}

const viewsOf = async (live, options = '') =>
  (await live.command(`QUERYVIEWS${options}`)).value.map((fields) => Object.fromEntries(fields));

test('QUERYVIEWS counts the watchers and the time of both kinds of view', async () => {
  const clock = tickingClock();
  const { server, live, writer } = await startWatching({ clock });
  const { view } = await live.watch('ZRANGE z 0 9');
  await (await LiveClient.open(server)).watch('ZRANGE z 0 9');
  await live.command('SELECT 2');
  await live.watch(['GET', 'k'.repeat(200)]);
  await live.command(['RPUSH', 'k'.repeat(200), 'x']);
  clock.tickMs = 0.25;
  for (const member of 'abc') await writer.run(`ZADD z 1 ${member}`);
  await live.command(['DEL', 'k'.repeat(200)]);
  await live.command(['RPUSH', 'k'.repeat(200), 'x']);
  const shortened = ['GET', `${'k'.repeat(128)}... (72 more bytes)`];
  expect(await viewsOf(live)).toMatchObject([
    { id: view, db: 0, watchers: 2, strategy: 'incremental', refreshes: 3, usec: 750, error: null },
    { db: 2, query: shortened, watchers: 1, strategy: 'rerun', refreshes: 3, usec: 500, error: 'WRONGTYPE' },
  ]);
});

test('QUERYVIEWS gives the costliest of many, and refuses a bad count', async () => {
  const clock = tickingClock();
  const { live, writer } = await startWatching({ clock });
  for (let i = 0; i < 101; i++) {
    clock.tickMs = (i * 37) % 101;
    await live.watch(`GET k${clock.tickMs}`);
  }
  expect((await viewsOf(live, ' COUNT 3')).map(({ query }) => query[1])).toEqual(['k100', 'k99', 'k98']);
  expect(await viewsOf(live)).toHaveLength(100);
  const outOfRange = failure('ERR value is out of range, value must between 1 and 1000');
  expect(await writer.runAll('QUERYVIEWS COUNT 0', 'QUERYVIEWS COUNT 1001')).toEqual([outOfRange, outOfRange]);
  expect(await writer.run('QUERYVIEWS 5')).toEqual(failure('ERR syntax error'));
});

test('only a change that someone is sent counts as a round', async () => {
  const { live, writer } = await startWatching({ clock: new FakeClock() });
  const { view } = await live.watch('STRLEN k');
  for (const write of ['SET k a', 'SET k b', 'SET other a']) await writer.run(write);
  await live.command('SET k by-the-watcher');
  await live.ask({ type: 'unwatch', view });
  await writer.run('SET k unseen');
  await live.watch('STRLEN k');
  expect(await delayOf(writer)).toMatchObject({ rounds: 2, histogram: '0.0625=2' });
  await writer.run('CONFIG RESETSTAT');
  expect(await delayOf(writer)).toEqual({ rounds: 0, p99Ms: 0, histogram: '' });
});

test('the delay includes the wait for the disk', async () => {
  const server = await startOnDisk({ httpPort: 0, appendfsync: 'always' });
  const live = await LiveClient.open(server);
  await live.watch('GET k');
  let release = () => {};
  const held = new Promise((resolve) => {
    release = resolve;
  });
  let isWaiting = false;
  server.disk.before = (operation) => {
    isWaiting ||= /sync/i.test(operation);
    return isWaiting ? held : undefined;
  };
  const written = server.client.run('SET k 1');
  await eventually(() => expect(isWaiting).toBe(true));
  server.clock.advance(300);
  release();
  await written;
  const { rounds, p99Ms } = await delayOf(server.client);
  expect(rounds).toBe(1);
  expect(p99Ms).toBeGreaterThan(300);
  expect(p99Ms).toBeLessThan(300 * 1.125);
});

test('the delay includes the time for which a costly view was put off', async () => {
  const clock = tickingClock();
  const { live, writer } = await startWatching({ clock });
  await live.watch('KEYS *');
  clock.tickMs = 1000;
  await writer.run('SET first 1');
  clock.tickMs = 0;
  await writer.runAll('CONFIG RESETSTAT', 'SET second 1');
  expect((await delayOf(writer)).rounds).toBe(0);
  clock.advance(10_000);
  await live.settle();
  const { rounds, p99Ms } = await delayOf(writer);
  expect(rounds).toBe(1);
  expect(p99Ms).toBeGreaterThan(3000);
});

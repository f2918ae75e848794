// What views cost the server, and what holds while their refreshes are put off.

import { expect, onTestFinished, test, vi } from 'vitest';
import { ScoreTree } from '../../server/structures/score-tree.js';
import { FakeClock } from '../support/clock.js';
import { LiveClient, startWatching, watchInfo } from '../support/live.js';
import { eventually } from '../support/programs.js';

/** A server on which nothing takes time, except that each run of a query takes `cost.ms`. */
async function startWithCost() {
  const clock = new FakeClock();
  const cost = { ms: 0 };
  let spent = 0;
  const monotonic = () => {
    spent += cost.ms;
    return clock.monotonic() + spent;
  };
  return { clock, cost, ...(await startWatching({ clock: { ...clock, monotonic } })) };
}

/** As `startWithCost`, with a view of `KEYS *` that has spent the time for costly views. */
async function startInDebt() {
  const started = await startWithCost();
  const { live, cost } = started;
  cost.ms = 500;
  const { view } = await live.watch('KEYS *');
  await live.command('SET first 1');
  cost.ms = 0;
  await live.settle();
  return { ...started, view };
}

test('a reply waits for its update also when the watches were RESET just before', async () => {
  const { server, clock, cost, writer } = await startInDebt();
  cost.ms = 2;
  const client = server.resp();
  await client.runAll('HELLO 3', 'QUERYWATCH HGETALL h');
  const before = client.runAll('HSET h f 1', 'RESET', 'HELLO 3', 'QUERYWATCH KEYS *');
  const updatesAtReply = client.run('SET mine 1').then(() => client.pushes.length);
  await before;
  await writer.run('PING');
  cost.ms = 0;
  clock.advance(10_000);
  expect(await updatesAtReply).toBe(2);
});

test('a lookup with a large result is run less often, like any costly view', async () => {
  const { live, writer, cost, clock } = await startWithCost();
  await writer.send('HSET', 'h', 'large', 'x'.repeat(100_000));
  cost.ms = 500;
  const { view } = await live.watch('HMGET h count large');
  await live.command('HINCRBY h count 1');
  cost.ms = 0;
  const before = await watchInfo(writer, 'view_refreshes');
  for (let i = 0; i < 20; i++) await writer.run('HINCRBY h count 1');
  clock.advance(10_000);
  await live.settle();
  expect(live.views.get(view)[0]).toBe('21');
  expect((await watchInfo(writer, 'view_refreshes')) - before).toBe(1);
});

test('the first refresh of a costly view does not hold up quick ones', async () => {
  const { server, writer } = await startInDebt();
  const other = await LiveClient.open(server);
  const { view } = await other.watch('GET first');
  await writer.run('SET first 2');
  await eventually(() => expect(other.views.get(view)).toBe('2'));
});

test('watching and unwatching cannot make a costly view run after every write', async () => {
  const { live, writer, clock, cost, view } = await startInDebt();
  cost.ms = 2;
  const before = await watchInfo(writer, 'view_refreshes');
  const replies = Array.from({ length: 20 }, (_, i) => [live.command(`SET k${i} 1`), live.watch(`GET other${i}`)]);
  await replies[1][1];
  expect((await watchInfo(writer, 'view_refreshes')) - before).toBe(2);
  cost.ms = 0;
  clock.advance(10_000);
  await Promise.all(replies.flat());
  expect(live.views.get(view)).toHaveLength(21);
});

test('a failed window that nobody watches does not make writes refresh the others', async () => {
  const { live, writer } = await startWatching();
  const failed = await live.watch('ZRANGE k 0 0');
  await live.command('SET k text');
  await live.ask({ type: 'unwatch', view: failed.view });
  await writer.run('DEL k');
  await Promise.all(Array.from({ length: 20 }, (_, i) => writer.run(`ZADD k ${i} m${i}`)));
  await Promise.all(Array.from({ length: 20 }, (_, i) => live.watch(`ZRANGE k ${i} ${i} WITHSCORES`)));
  const before = await watchInfo(writer, 'view_refreshes');
  for (let i = 0; i < 300; i++) await live.command('ZINCRBY k 1 m19');
  expect((await watchInfo(writer, 'view_refreshes')) - before).toBe(300);
});

test.each([
  ['ZRANGE k (N +inf BYSCORE LIMIT 0 5', (i) => `${i} m${i}`, '52.5 new'],
  ['ZRANGE k (N -inf BYSCORE REV LIMIT 0 5', (i) => `${i} m${i}`, '52.5 new'],
  ['ZRANGE k (N + BYLEX LIMIT 0 5', (i) => `0 ${i}`, '0 525'],
])('a write searches only the pages near it of %s', async (query, entry, added) => {
  const { live, writer } = await startWatching();
  await Promise.all(Array.from({ length: 90 }, (_, i) => writer.run(`ZADD k ${entry(10 + i)}`)));
  await Promise.all(Array.from({ length: 18 }, (_, i) => live.watch(query.replace('(N', `(${10 + 5 * i}`))));
  const toggle = () => writer.runAll(`ZADD k ${added}`, `ZREM k ${added.split(' ')[1]}`);
  await toggle();
  const searches = vi.spyOn(ScoreTree.prototype, 'countBefore');
  onTestFinished(() => searches.mockRestore());
  await toggle();
  await live.settle();
  // Each page that a write looks at takes two searches or more, and eight pages start before this member.
  expect(searches.mock.calls.length).toBeLessThan(2 * 2 * 8);
});

/** As `startWithCost`, with a connection that watches `count` sorts of one list. */
async function startWithSorts(count) {
  const started = await startWithCost();
  await started.writer.run('RPUSH numbers 1');
  await Promise.all(Array.from({ length: count }, (_, i) => started.live.watch(`SORT_RO numbers LIMIT 0 ${i + 9}`)));
  await started.live.settle();
  return started;
}

test('many views that one write changes run a few at a time, and then move together', async () => {
  const { server, live, writer, clock, cost } = await startWithSorts(200);
  const other = await LiveClient.open(server);
  const { view } = await other.watch('GET mine');
  cost.ms = 0.5;
  const before = await watchInfo(writer, 'view_refreshes');
  const held = live.command('RPUSH numbers 2');
  const runCounts = [0];
  while (live.messages.length === 0) {
    runCounts.push((await watchInfo(writer, 'view_refreshes')) - before);
    clock.advance(1);
  }
  await held;
  expect(Math.max(...runCounts.slice(1).map((count, i) => count - runCounts[i]))).toBeLessThan(100);
  expect(live.messages.map(({ type, changes }) => changes?.length ?? type)).toEqual([200, 'result']);
  cost.ms = 0;
  await other.command('SET mine 1');
  expect(other.views.get(view)).toBe('1');
});

test("a user with many connections gets no more of the costly views' time than a user with one", async () => {
  const { server, writer, clock, cost } = await startWithCost();
  await writer.runAll('RPUSH numbers 1', 'ACL SETUSER few on nopass +@all ~*');
  const open = async (first, count, signIn = 'PING') => {
    const live = await LiveClient.open(server);
    await live.command(signIn);
    for (let i = first; i < first + count; i++) await live.watch(`SORT_RO numbers LIMIT 0 ${i + 9}`);
    return live;
  };
  cost.ms = 12;
  const many = [];
  for (let i = 0; i < 20; i++) many.push(await open(5 * i, 5));
  const few = await open(100, 10, 'AUTH few x');
  const untilUpdated = async (clients, count) => {
    while (clients.some(({ updates }) => updates.length < count)) clock.advance((await writer.run('PING')).length);
  };
  // The first runs show that the views are costly.
  await writer.run('RPUSH numbers 2');
  await untilUpdated([...many, few], 1);
  await writer.run('RPUSH numbers 3');
  await untilUpdated([few], 2);
  expect(many.filter(({ updates }) => updates.length === 2)).toEqual([]);
});

test('a connection whose watches have all ended is closed for idling like any other', async () => {
  const { server, clock, writer } = await startWithCost();
  const client = server.resp();
  const { view } = JSON.parse(await client.run('QUERYWATCH GET k'));
  await client.run(`QUERYUNWATCH ${view}`);
  await writer.run('CONFIG SET timeout 1');
  clock.advance(5000);
  await client.closed;
});

test('a whole value that is put together over several turns shows its own version, and nothing forbidden', async () => {
  const { server, writer, clock, cost } = await startWithCost();
  await writer.runAll('ACL SETUSER u on nopass ~pub:* +@all', 'MSET pub:a old secret classified', 'RPUSH pub:l pub:a');
  const client = server.resp();
  await client.runAll('HELLO 3', 'AUTH u x');
  cost.ms = 30;
  for (let i = 2; i < 8; i++) await client.run(`SORT_RO.WATCH pub:l BY nosort GET * LIMIT 0 ${i}`);
  const before = await watchInfo(writer, 'view_refreshes');
  await writer.run('SET pub:a new');
  while ((await watchInfo(writer, 'view_refreshes')) < before + 2) clock.advance(10);
  await writer.run('LPUSH pub:l secret');
  while (client.pushes.length < 12) clock.advance(10 * (await writer.run('PING')).length);
  expect(JSON.stringify(client.pushes)).not.toContain('classified');
  expect(JSON.stringify(client.pushes.slice(0, 6)).match(/new/g)).toHaveLength(6);
});

test("another connection's debt does not hold up the watches of one whose views are quick", async () => {
  const { server, writer, cost } = await startInDebt();
  const other = await LiveClient.open(server);
  await writer.run('RPUSH numbers 1');
  for (let i = 0; i < 15; i++) await other.watch(`SORT_RO numbers LIMIT 0 ${i + 9}`);
  cost.ms = 0.5;
  await Promise.all([1, 2, 3, 4].flatMap((i) => [other.command('RPUSH numbers 2'), other.watch(`GET k${i}`)]));
  expect(other.views.size).toBe(19);
});

// How much is sent, and how much is run, when a small part of a large or nested result changes.

import { expect, test } from 'vitest';
import { LiveClient, startWatching, watchInfo } from '../support/live.js';
import { seeded } from '../support/random.js';

const PAGE = `
  local rows = {}
  for i, name in ipairs(redis.call('ZRANGE', 'board', ARGV[1], ARGV[1] + 9)) do
    rows[i] = {name, redis.call('HGET', 'player:' .. name, 'country')}
  end
  return {redis.call('ZCARD', 'board'), rows}`;

const each = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)));
const changesOf = async (live) => (await live.settle()).flatMap(({ changes }) => changes);

async function startWithBoard(size) {
  const started = await startWatching();
  await each(size, (i) => started.writer.runAll(`ZADD board ${i} m${i}`, `HSET player:m${i} country NO`));
  return started;
}

test('a row inside a row is sent alone to a client that asks for that, and in flat splices to any other', async () => {
  const { server, live, writer } = await startWithBoard(20);
  const [released, resp] = [await LiveClient.open(server), server.resp()];
  const query = ['EVAL_RO', PAGE, 0, 0];
  const { view, epoch, version } = await live.watch(query, { nested: true });
  await released.watch(query);
  await resp.run('HELLO 3');
  await resp.send('QUERYWATCH', 'NESTED', ...query);

  await writer.run('HSET player:m3 country KE');
  const change = { view, splices: [[[1, 3], 1, ['m3', 'KE']]] };
  expect(await changesOf(live)).toEqual([change]);
  expect(await changesOf(released)).toEqual([{ view, splices: [[1, 1, live.views.get(view)[1]]] }]);
  await resp.run('PING');
  expect(JSON.stringify(resp.pushes)).toContain(JSON.stringify(JSON.stringify(change)).slice(1, -1));

  for (const nested of [true, false]) {
    const returning = await LiveClient.open(server);
    returning.views.set(view, [20, Array.from({ length: 10 }, (_, i) => [`m${i}`, 'NO'])]);
    const { splices } = await returning.watch(query, { nested, resume: { epoch, version } });
    expect(splices[0][0]).toEqual(nested ? [1, 3] : 1);
    expect(returning.views.get(view)).toEqual(live.views.get(view));
  }
});

test('a query that starts with the name of an option is no option', async () => {
  const { live } = await startWatching();
  for (const nested of [true, false]) {
    const { message } = await live.ask({ type: 'watch', query: ['NESTED', 'GET', 'k'], nested });
    expect(message).toMatch(/^unknown command 'NESTED'/);
  }
});

test('nested splices turn any value into any other', async () => {
  const { server, live, writer } = await startWatching();
  const [random, flat] = [seeded(1), await LiveClient.open(server)];
  const query = ['EVAL_RO', "return cjson.decode(redis.call('GET', 'tree') or '[]')", 0];
  const { view } = await live.watch(query, { nested: true });
  await flat.watch(query);
  const draw = (depth) =>
    depth === 0 || random.chance(0.3)
      ? random.pick([7, 'a', '],["', '\\', '{"', 'long'.repeat(random.int(1, 9))])
      : random.times(0, depth === 1 ? 40 : 4, () => draw(depth - 1));
  const edit = (rows, depth) => {
    const inner = rows.length > 0 && random.pick(rows);
    if (Array.isArray(inner) && random.chance(0.8)) edit(inner, depth - 1);
    else rows.splice(random.int(0, rows.length), random.int(0, 2), ...random.times(0, 2, () => draw(depth - 1)));
  };
  const tree = [draw(3), draw(3)];
  let nestedCount = 0;
  for (let step = 0; step < 400; step++) {
    random.times(1, 3, () => edit(tree, 4));
    await writer.send('SET', 'tree', JSON.stringify(tree));
    const [changes] = await Promise.all([changesOf(live), flat.settle()]);
    nestedCount += Number(changes[0]?.splices?.some(([at]) => Array.isArray(at)) ?? false);
    expect([live.views.get(view), flat.views.get(view)]).toEqual([tree, tree]);
  }
  expect(nestedCount).toBeGreaterThan(100);
});

test('a write runs only the joined pages that show it', async () => {
  const { live, writer } = await startWithBoard(500);
  await each(50, (i) => live.watch(['EVAL_RO', PAGE, 0, 10 * i]));
  for (const [write, runs] of [
    ['ZADD board 1000 m499', 1],
    ['ZADD board 125.5 m105', 3],
    ['HSET player:m7 country KE', 1],
    ['HSET player:m7 seen 1', 0],
    ['EXPIRE player:m7 1000', 0],
    ['ZADD board 2000 newcomer', 50],
  ]) {
    const before = await watchInfo(writer, 'view_refreshes');
    await live.command(write);
    expect((await watchInfo(writer, 'view_refreshes')) - before, write).toBe(runs);
  }
});

test.each([
  ['LRANGE k 0 -1', (i) => `RPUSH k e${i}`, 'LPUSH k new', [[0, 0, 'new']]],
  [
    'LRANGE k 0 -1',
    (i) => `RPUSH k e${i}`,
    'LTRIM k 10 4989',
    [
      [0, 10],
      [4980, 10],
    ],
  ],
  [
    'LRANGE k -100 -1',
    (i) => `RPUSH k e${i}`,
    'RPUSH k new',
    [
      [100, 0, 'new'],
      [0, 1],
    ],
  ],
  ['KEYS user:*', (i) => `SET user:${10_000 + i} 1`, 'DEL user:10007', [[7, 1]]],
  ['HKEYS k', (i) => `HSET k f${10_000 + i} 1`, 'HSET k a 1', [[0, 0, 'a']]],
  [
    'HVALS k',
    (i) => `HSET k f${i} v${10_000 + i}`,
    'HSET k f0 w',
    [
      [0, 1],
      [4999, 0, 'w'],
    ],
  ],
  ['SINTER few k', (i) => `SADD k m${i}`, 'SREM k m2', [[1, 1]]],
  [
    'ZINTER 2 few k WEIGHTS 0 1 WITHSCORES',
    (i) => `ZADD k ${i} m${i}`,
    'ZADD k 9 m1',
    [
      [0, 1],
      [2, 0, ['m1', 9]],
    ],
  ],
])('%s is kept by the change', async (query, fill, write, splices) => {
  const { live, writer } = await startWatching();
  await writer.run('SADD few m1 m2 m3');
  await each(5000, (i) => writer.run(fill(i)));
  const { view } = await live.watch(query);
  await writer.run(write);
  expect(await changesOf(live)).toEqual([{ view, splices }]);
  expect(Object.fromEntries((await live.command('QUERYVIEWS')).value[0]).strategy).toBe('incremental');
});

test("a friends' board does not run for strangers, and follows a new friend", async () => {
  const { live, writer } = await startWithBoard(100);
  await writer.run('SADD friends m1 m2');
  const { view } = await live.watch('ZINTER 2 friends board WEIGHTS 0 1 WITHSCORES');
  const before = await watchInfo(writer, 'view_refreshes');
  for (const write of ['ZADD board 500 m50', 'ZADD board 1 newcomer', 'ZREM board m60']) await live.command(write);
  expect(await watchInfo(writer, 'view_refreshes')).toBe(before);
  for (const write of ['SADD friends m50', 'ZADD board 0 m50']) await live.command(write);
  expect(live.views.get(view)).toEqual([
    ['m50', 0],
    ['m1', 1],
    ['m2', 2],
  ]);
});

test('a sum follows the order of sizes, as the command does, when a large input shrinks past another', async () => {
  const { live, writer } = await startWatching();
  await writer.runAll(
    'ZADD a 0.1 m',
    'ZADD b 1e17 m 0 p 0 q',
    'ZADD c -1e17 m 0 p 0 q 0 r',
    'ZADD d 3 m 0 p 0 q 0 r 0 s',
  );
  const query = 'ZINTER 4 a b c d WITHSCORES';
  const { view, value } = await live.watch(query);
  await writer.run('ZREM d p q r');
  const fresh = (await live.command(query)).value;
  expect(fresh).not.toEqual(value);
  expect(live.views.get(view)).toEqual(fresh);
});

test('QUERYVIEWS says what a view depends on, and why it last ran', async () => {
  const { live } = await startWithBoard(1);
  await live.watch(['EVAL_RO', PAGE, 0, 0]);
  const described = async () => Object.fromEntries((await live.command('QUERYVIEWS')).value[0]);
  const field = ['element', 'player:m0', 'country'];
  expect(await described()).toMatchObject({
    dependencies: 3,
    depends_on: [['window', 'board', '0', '9'], field, ['size', 'board']],
    last_cause: null,
  });
  await live.command('HSET player:m0 country KE');
  expect((await described()).last_cause).toEqual(['hset', field]);
});

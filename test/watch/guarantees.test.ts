import { describe, expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { LiveClient, startWatching } from '../support/live.js';
import { eventually, startProcess } from '../support/programs.js';

/** One query for each kind of view: how to fill its key, and its value with and without the key. */
const KINDS = [
  { query: 'GET k', fill: 'SET KEY 1', full: '1', empty: null },
  { query: 'ZRANGE k 0 9 WITHSCORES', fill: 'ZADD KEY 1 a', full: [['a', 1]], empty: [] },
  { query: 'ZRANGE k 0 5 BYSCORE', fill: 'ZADD KEY 1 a', full: ['a'], empty: [] },
  { query: 'ZRANGEBYLEX k - +', fill: 'ZADD KEY 1 a', full: ['a'], empty: [] },
  { query: 'ZREVRANK k a', fill: 'ZADD KEY 1 a', full: 0, empty: null },
  { query: 'ZSCORE k a', fill: 'ZADD KEY 1 a', full: 1, empty: null },
  { query: 'HGETALL k', fill: 'HSET KEY f v', full: [['f', 'v']], empty: [] },
  { query: 'SMEMBERS k', fill: 'SADD KEY a', full: ['a'], empty: [] },
  { query: 'XRANGE k - +', fill: 'XADD KEY 1-1 f v', full: [['1-1', ['f', 'v']]], empty: [] },
  { query: 'KEYS k', fill: 'SET KEY 1', full: ['k'], empty: [] },
];

describe.each(KINDS)('$query', ({ query, fill, full, empty }) => {
  const filling = (key) => fill.replace('KEY', key);

  test('follows every way in which its key can go and come back', async () => {
    const clock = new FakeClock();
    const { live, writer } = await startWatching({ clock });
    const { view } = await live.watch(query);
    const expectAfter = async (lines, value) => {
      await writer.runAll(...lines);
      expect((await live.settle()).length, lines.join('; ')).toBe(1);
      expect(live.views.get(view), lines.join('; ')).toEqual(value);
    };
    const removals = [
      'DEL k',
      'UNLINK k',
      'RENAME k other',
      'MOVE k 2',
      'PEXPIRE k -1',
      'FLUSHDB',
      'FLUSHALL',
      'SWAPDB 0 3',
    ];
    for (const removal of removals) {
      await expectAfter([filling('k')], full);
      await expectAfter([removal], empty);
    }
    for (const arrival of [['SWAPDB 3 0'], [filling('a'), 'RENAME a k'], [filling('b'), 'COPY b k']]) {
      await expectAfter(arrival, full);
      await expectAfter(['DEL k'], empty);
    }
    await expectAfter([filling('k'), 'PEXPIRE k 100'], full);
    clock.advance(101);
    await eventually(() => expect(live.views.get(view)).toEqual(empty));
    await live.settle();
    await expectAfter([filling('k')], full);
  });

  test('is quiet when its result does not change', async () => {
    const { server, live, writer } = await startWatching();
    await writer.run(filling('k'));
    await live.watch(query);
    const visitor = await LiveClient.open(server);
    await visitor.ask({ type: 'unwatch', view: (await visitor.watch(query)).view });
    await visitor.watch(query);
    visitor.socket.close();
    await visitor.closed;
    await writer.runAll(
      query,
      'SET k x NX',
      'EXPIRE k 1000',
      'PERSIST k',
      'SET other 1',
      'LPUSH k wrong',
      filling('k'),
    );
    await writer.runAll('MULTI', 'DEL k', filling('k'), 'EXEC', 'MULTI', 'SWAPDB 0 1', 'SWAPDB 0 1', 'EXEC');
    expect(await live.settle()).toEqual([]);
  });

  if (query.startsWith('KEYS')) return;
  test('fails while its key has another type, and recovers', async () => {
    const { live, writer } = await startWatching();
    await writer.run(filling('k'));
    const { view } = await live.watch(query);
    await writer.runAll(...(fill.startsWith('SET') ? ['HSET h f v', 'RENAME h k'] : ['SET k text']));
    await live.settle();
    expect(live.views.get(view).error.code).toBe('WRONGTYPE');
    await writer.runAll('MULTI', 'DEL k', 'RPUSH k other', 'EXEC');
    expect(await live.settle()).toEqual([]);
    await writer.runAll('MULTI', 'DEL k', filling('k'), 'EXEC');
    expect((await live.settle()).map(({ changes }) => changes)).toEqual([[{ view, value: full }]]);
  });
});

test('a transaction moves all views of a connection in one update', async () => {
  const { live, writer } = await startWatching();
  for (const query of ['GET a', 'HGETALL h', 'ZRANGE z 0 -1', 'DBSIZE']) await live.watch(query);
  for (const line of ['MULTI', 'SET a 1', 'HSET h f v', 'ZADD z 1 m', 'EXEC']) await writer.run(line);
  expect((await live.settle()).map(({ changes }) => changes.length)).toEqual([4]);
});

test('pipelined requests get their replies in order, each after the updates up to it', async () => {
  const { live } = await startWatching();
  const { view } = await live.watch('GET other');
  live.messages = [];
  await Promise.all([
    live.watch('GET k'),
    live.command('SET k 1'),
    live.command('SET other 1'),
    live.ask({ type: 'unwatch', view }),
    live.command('SET other 2'),
    live.command('GET k'),
  ]);
  const seen = live.messages.map(({ type, id, changes }) => `${type} ${id ?? changes[0].value}`);
  expect(seen).toEqual([
    'watching 2',
    'update 1',
    'result 3',
    'update 1',
    'result 4',
    'result 5',
    'result 6',
    'result 7',
  ]);
  expect(live.messages[1].version).toBe(live.messages[2].version);
  expect(live.messages[3].version).toBeGreaterThan(live.messages[1].version);
});

test('a blocked client keeps getting updates, and its reply follows the update that woke it', async () => {
  const { live, writer } = await startWatching();
  const { view } = await live.watch('GET k');
  const popped = live.command('BLPOP queue 0');
  await writer.run('SET k 1');
  await eventually(() => expect(live.views.get(view)).toBe('1'));
  await writer.runAll('MULTI', 'SET k 2', 'RPUSH queue job', 'EXEC');
  expect((await popped).value).toEqual(['queue', 'job']);
  expect(live.messages.slice(-2).map(({ type }) => type)).toEqual(['update', 'result']);
});

test('equal queries share a view id, and others do not', async () => {
  const { live } = await startWatching();
  const ids = [];
  for (const query of ['GET k', 'get k', 'GET K', ['GET', 'k k']]) ids.push((await live.watch(query)).view);
  await live.command('SELECT 1');
  ids.push((await live.watch('GET k')).view);
  expect(ids.map((id) => ids.indexOf(id))).toEqual([0, 0, 2, 3, 4]);
  await live.settle();
  await live.command('SELECT 0');
  await live.command('SET k 1');
  expect((await live.settle()).map(({ changes }) => changes)).toEqual([[{ view: ids[0], value: '1' }]]);
  expect((await live.ask({ type: 'unwatch', view: ids[0] })).value).toBe(1);
  expect((await live.ask({ type: 'unwatch', view: ids[0] })).value).toBe(0);
});

test('a key that is written with a deadline in the past never shows', async () => {
  const { live, writer } = await startWatching({ clock: new FakeClock() });
  await Promise.all([live.watch('GET k'), live.watch('DBSIZE')]);
  await writer.run('SET k 1 PXAT 1');
  expect(await live.settle()).toEqual([]);
});

test('a first value never shows a key that is past its deadline', async () => {
  const clock = new FakeClock();
  const { live, writer } = await startWatching({ clock });
  await writer.run('SET k 1 PX 100');
  clock.step(200);
  expect((await live.watch('GET k')).value).toBe(null);
});

test.each([
  ['ZRANGE k 0 -1 REV WITHSCORES', (i) => `ZADD k ${i} m${i}`, 'ZADD k 2500.5 m7'],
  ['ZRANGEBYSCORE k -inf +inf', (i) => `ZADD k ${i} m${i}`, 'ZADD k 2500.5 m7'],
  ['ZUNION 1 k WITHSCORES', (i) => `ZADD k ${i} m${i}`, 'ZADD k 2500.5 m7'],
  ['HGETALL k', (i) => `HSET k f${i} v`, 'HDEL k f7'],
  ['HKEYS k', (i) => `HSET k f${i} v`, 'HDEL k f7'],
  ['SMEMBERS k', (i) => `SADD k m${i}`, 'SREM k m7'],
  ['LRANGE k 0 -1', (i) => `RPUSH k ${i % 7}`, 'LMOVE k k LEFT RIGHT'],
])('one moved row of %s costs a small update', async (query, fill, write) => {
  const { live, writer } = await startWatching();
  await writer.runAll(...Array.from({ length: 5000 }, (_, i) => fill(i)));
  await live.watch(query);
  await writer.run(write);
  const updates = await live.settle();
  expect(updates).toHaveLength(1);
  expect(JSON.stringify(updates).length).toBeLessThan(160);
});

test('a splice never has more rows than a client can spread into a call', async () => {
  const { live, writer } = await startWatching();
  await writer.run('RPUSH k first');
  const { view } = await live.watch('LRANGE k 0 -1');
  await writer.send('RPUSH', 'k', ...Array.from({ length: 10_000 }, (_, i) => i));
  const [{ changes }] = await live.settle();
  expect(changes[0].splices.map((splice) => splice.length - 2)).toEqual([4096, 4096, 1808]);
  expect(live.views.get(view)).toEqual(await writer.run('LRANGE k 0 -1'));
});

describe('resuming', () => {
  const QUERY = 'ZRANGE k 0 -1';

  async function leave(options) {
    const { server, live, writer } = await startWatching(options);
    await writer.run('ZADD k 1 a 2 b');
    const { view, epoch, version, value } = await live.watch(QUERY);
    await live.ask({ type: 'unwatch', view });
    const resume = async (position = {}) => {
      const returned = await LiveClient.open(server);
      returned.views.set(view, structuredClone(value));
      return returned.watch(QUERY, { resume: { epoch, version, ...position } });
    };
    return { writer, live, resume, epoch, version };
  }

  test('gives only what was missed', async () => {
    const { writer, resume } = await leave();
    expect((await resume()).splices).toEqual([]);
    await writer.run('ZADD k 3 c');
    expect((await resume()).splices).toEqual([[2, 0, 'c']]);
  });

  test('works for 30 seconds after the last watcher left', async () => {
    for (const [waitMs, field] of [
      [29_999, 'splices'],
      [30_000, 'value'],
    ]) {
      const clock = new FakeClock();
      const { resume } = await leave({ clock });
      clock.advance(waitMs);
      expect(await resume()).toHaveProperty(field);
    }
  });

  test('gives the whole value for a position that the view never had or has forgotten', async () => {
    const { writer, live, resume, version } = await leave();
    for (const position of [{ epoch: 'other' }, { version: version - 1 }, { version: version + 1e9 }]) {
      expect((await resume(position)).value).toEqual(['a', 'b']);
    }
    await live.watch(QUERY);
    // One at a time, since a busy server would merge their changes.
    for (let i = 0; i < 200; i++) await live.command(`ZADD k ${i % 2 ? 0 : 5} a`);
    expect((await resume()).value).toEqual(await writer.run(QUERY));
  });

  test('gives the whole value to a client that is watching already', async () => {
    const { writer, live, epoch, version } = await leave();
    await live.watch(QUERY);
    await writer.run('ZADD k 3 c');
    expect((await live.watch(QUERY, { resume: { epoch, version } })).value).toEqual(['a', 'b', 'c']);
  });

  test('gives the whole value, at a larger version, after a restart', async () => {
    const first = await startProcess();
    await first.resp().run('ZADD k 1 a');
    const { epoch, version } = await (await LiveClient.open(first)).watch(QUERY);
    await first.stop();
    const second = await startProcess([], { dir: first.dir });
    await second.resp().run('ZADD k 2 b');
    const reply = await (await LiveClient.open(second)).watch(QUERY, { resume: { epoch, version } });
    expect(reply.value).toEqual(['a', 'b']);
    expect(reply.version).toBeGreaterThan(version);
  });
});

import { Readable } from 'node:stream';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/programs.js';
import { failureOf, reaches, setUp, TRANSPORTS } from './support.js';

const TOP = ['ZRANGE', 'board', 0, 9, 'REV', 'WITHSCORES'];

describe.each(TRANSPORTS)('watches over %s', (transport) => {
  test('a view shows a write once the write returns', async () => {
    const { db } = await setUp(transport);
    const top = db.zrangeWatch('board', 0, 9, 'REV', 'WITHSCORES');
    expect(top.state).toEqual({ status: 'loading' });
    for (const score of [1, 2, Infinity, -Infinity, 3]) {
      await db.command('ZADD', 'board', score, 'ada');
      expect(top.state).toEqual({ status: 'live', value: [['ada', score]] });
    }
    await db.transaction([['DEL', 'board']]);
    expect(top.value).toEqual([]);
  });

  test('a change deep in a result leaves all other parts the same objects', async () => {
    const { db } = await setUp(transport);
    const rowsOf = (...names) => names.map((name) => [name, [name.repeat(20)]]);
    const store = (tree) => db.command('SET', 'tree', JSON.stringify(tree));
    await store([3, rowsOf('a', 'b', 'c'), rowsOf('z')]);
    const tree = db.watch(['EVAL_RO', "return cjson.decode(redis.call('GET', 'tree'))", 0]);
    const before = await tree.ready();
    const next = [3, rowsOf('c', 'a', 'd'), rowsOf('z')];
    await store(next);
    expect(tree.value).toEqual(next);
    expect(tree.value[1][0]).toBe(before[1][2]);
    expect(tree.value[1][1]).toBe(before[1][0]);
    expect(tree.value[2]).toBe(before[2]);
    expect(before[1]).toEqual(rowsOf('a', 'b', 'c'));
    for (const part of [tree.value, tree.value[1], tree.value[1][2][1]]) expect(Object.isFrozen(part)).toBe(true);
  });

  test('values are frozen, and rows that stay equal stay the same objects', async () => {
    const { db } = await setUp(transport);
    await db.command('ZADD', 'board', 3, 'a', 2, Uint8Array.of(255), 1, 'c');
    const top = db.watch(TOP);
    const before = await top.ready();
    await db.command('ZADD', 'board', 9, 'c');
    expect(top.value[1]).toBe(before[0]);
    expect(top.value[2]).toBe(before[1]);
    expect(before.map(([, score]) => score)).toEqual([3, 2, 1]);
    for (const part of [top.state, top.value, ...top.value]) expect(Object.isFrozen(part)).toBe(true);
  });

  test('a splice of more rows than a call can take is applied', async () => {
    const { db, server } = await setUp(transport);
    const fill = (from, count) =>
      server.execute(['ZADD', 'z', ...Array.from({ length: count }, (_, i) => [from + i, from + i]).flat()]);
    await fill(0, 15_000);
    await fill(100_000, 15_000);
    const all = db.zrangeWatch('z', 0, -1);
    await all.ready();
    await fill(20_000, 12_000);
    const expected = await db.command('ZRANGE', 'z', 0, -1);
    expect(all.value.join()).toBe(expected.join());
  });

  test('every view of an update is applied before any listener runs', async () => {
    const { db } = await setUp(transport);
    const views = ['a', 'b'].map((key) => db.getWatch(key));
    await db.command('PING');
    const seen = [];
    for (const view of views) view.subscribe(() => seen.push(views.map(({ value }) => value).join()));
    await db.command('MSET', 'a', 1, 'b', 1);
    await db.command('SET', 'unrelated', 1);
    expect(seen).toEqual([',', ',', '1,1', '1,1']);
  });

  test('equal queries share one subscription, which ends with the last of them', async () => {
    const { db, server } = await setUp(transport);
    const calls = async (name) =>
      new RegExp(`cmdstat_${name}:calls=(\\d+)`).exec(await server.execute('INFO', 'commandstats'))?.[1];
    const first = db.watch(TOP);
    await first.ready();
    const second = db.watch(['zrange', 'board', '0', '9', 'REV', 'WITHSCORES']);
    expect(second.value).toBe(first.value);
    first.close();
    await db.command('ZADD', 'board', 1, 'a');
    expect([first.state, second.value]).toEqual([{ status: 'stale', value: [] }, [['a', 1]]]);
    expect([await calls('querywatch'), await calls('queryunwatch')]).toEqual(['1', undefined]);
    second.close();
    await eventually(async () => expect(await calls('queryunwatch')).toBe('1'));
    expect(db.peek(TOP).status).toBe('loading');
  });

  test('a watch is not ended by the closing of another that the server gives the same view', async () => {
    const { db } = await setUp(transport);
    for (let ticks = 0; ticks < 6; ticks++) {
      const spelt = db.getWatch(new TextEncoder().encode('k'));
      if (ticks % 2) await spelt.ready();
      const plain = db.getWatch('k');
      spelt.close();
      await db.command('PING');
      await db.command('SET', 'k', ticks);
      expect(plain.value).toBe(String(ticks));
      plain.close();
      for (let i = 0; i < ticks; i++) await null;
    }
  });

  test('a query that fails, at once or later, recovers when it can', async () => {
    const { db } = await setUp(transport);
    await db.command('SET', 'board', 'text');
    const top = db.watch(TOP);
    const seen = [];
    top.subscribe(
      (rows) => seen.push(rows),
      ({ code }) => seen.push(code),
    );
    expect((await failureOf(top.ready())).code).toBe('WRONGTYPE');
    await db.command('DEL', 'board');
    await reaches(top, 'live');
    await db.command('SET', 'board', 'text');
    expect(top.state).toEqual({ status: 'failed', error: expect.objectContaining({ code: 'WRONGTYPE' }) });
    await db.transaction([
      ['DEL', 'board'],
      ['ZADD', 'board', 1, 'a'],
    ]);
    expect(seen).toEqual(['WRONGTYPE', [], 'WRONGTYPE', [['a', 1]]]);
    await expect(db.watch(['SET', 'k', 1]).ready()).rejects.toThrow(/cannot be watched/);
  });

  test('a loop gets the newest value, and leaving it closes the watch', async () => {
    const { db } = await setUp(transport);
    const view = db.getWatch('n');
    const seen = [];
    for await (const value of view) {
      if (seen.push(value) === 3) break;
      for (let i = 0; i < 5; i++) await db.command('INCR', 'n');
    }
    await db.command('INCR', 'n');
    expect([seen, view.value]).toEqual([[null, '5', '10'], '10']);
  });

  test('an iterator that is ended from outside closes the watch, before its first value or while it waits', async () => {
    const { db } = await setUp(transport);
    const [unread, streamed] = [db.getWatch('a'), db.watch(['EXISTS', 'a'])];
    await Promise.all([unread.ready(), streamed.ready()]);
    await unread[Symbol.asyncIterator]().return();
    const stream = Readable.from(streamed).resume();
    await db.command('PING');
    stream.destroy();
    await eventually(() => expect([unread.state.status, streamed.state.status]).toEqual(['stale', 'stale']));
    await eventually(() => expect(stream.closed).toBe(true));
  });

  test('a loop ends with its signal or its client, and throws with its query', async () => {
    const { db } = await setUp(transport);
    const drain = async (watch) => {
      for await (const _ of watch);
      return 'ended';
    };
    const controller = new AbortController();
    const aborted = drain(db.getWatch('a', { signal: controller.signal }));
    const failed = failureOf(drain(db.getWatch('b')));
    const closed = drain(db.getWatch('c'));
    await db.command('HSET', 'b', 'f', 'v');
    controller.abort();
    expect([await aborted, (await failed).code]).toEqual(['ended', 'WRONGTYPE']);
    expect(await drain(db.getWatch('c', { signal: controller.signal }))).toBe('ended');
    db.close();
    expect([await closed, await drain(db.getWatch('d'))]).toEqual(['ended', 'ended']);
    expect((await failureOf(db.getWatch('d').ready())).code).toBe('CLOSED');
    expect((await failureOf(db.command('PING'))).code).toBe('CLOSED');
  });

  test('a listener that throws is reported, and disturbs no other', async () => {
    const { db } = await setUp(transport);
    const uncaught = [];
    process.setUncaughtExceptionCaptureCallback((error) => uncaught.push(error));
    onTestFinished(() => process.setUncaughtExceptionCaptureCallback(null));
    const view = db.getWatch('k');
    const seen = [];
    view.subscribe((value) => {
      if (value) throw value;
    });
    const stop = view.subscribe((value) => seen.push(value));
    await view.ready();
    await db.command('SET', 'k', 'one');
    stop();
    await db.command('SET', 'k', 'two');
    expect([seen, uncaught]).toEqual([
      [null, 'one'],
      ['one', 'two'],
    ]);
  });
});

test('over RESP a reply waits for the updates on the other connection', async () => {
  const { db, proxy } = await setUp('resp');
  const view = db.getWatch('k');
  await view.ready();
  const [commands, watches] = proxy.passages;
  watches.stall('down');
  const sentBefore = watches.up;
  const shown = db.command('SETNX', 'k', 'new').then(() => view.value);
  await eventually(() =>
    expect([commands.down.endsWith('\r\n1\r\n'), watches.up !== sentBefore]).toEqual([true, true]),
  );
  watches.resume('down');
  expect(await shown).toBe('new');
});

// Watches that the program closes, that the server ends, and that it never takes.
import { describe, expect, test, vi } from 'vitest';
import { stopTime } from '../support/clock.js';
import { startWatching } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { CLIENTS, failureOf, reaches, requestsOf, setUp, turns, untilInfo } from './support.js';

const answering = (answer) => ({ name: 'answer', flags: ['readonly'], run: () => answer });

describe.each(CLIENTS)('the %s client', (transport) => {
  test('ends closed watches although it always waits for another', async () => {
    const { db, server } = await setUp(transport, {}, { maxClientWatches: 10 });
    await new Promise((resolve, reject) => {
      const openFrom = (i) => {
        const watch = db.getWatch(`k${i}`);
        watch.subscribe(() => {
          if (i < 100) openFrom(i + 3);
          else if (i === 102) resolve();
          watch.close();
        }, reject);
      };
      for (let i = 0; i < 3; i++) openFrom(i);
    });
    for (let i = 0; i < 5; i++) db.getWatch(`unread${i}`).close();
    await db.command('PING');
    await untilInfo(server, 'watch', 'subscriptions:0');
  });

  test("takes up a module's watch again when the module is back", async () => {
    const { db, server } = await setUp(transport);
    server.addCommand(answering('first'));
    const watch = db.watch(['ANSWER']);
    expect(await watch.ready()).toBe('first');
    server.removeCommand('answer');
    await reaches(watch, 'failed');
    await eventually(async () => expect(await requestsOf(server, 'querywatch')).toBeGreaterThan(20));
    server.addCommand(answering('second'));
    await eventually(() => expect(watch.value).toBe('second'));
    expect(await db.watch(['ANSWER']).ready()).toBe('second');
  });

  test("does not take a script's own error for the end of its watch", async () => {
    const { db, server } = await setUp(transport, { retryDelayMsMax: 60_000 });
    const script = "local text = redis.call('GET', 'k') return text == 'no' and redis.error_reply('NOPERM no') or text";
    const watch = db.watch(['EVAL_RO', script, 0]);
    await watch.ready();
    await db.command('SET', 'k', 'no');
    expect(watch.state.error.code).toBe('NOPERM');
    await db.command('SET', 'k', 'yes');
    expect(watch.value).toBe('yes');
    await db.command('SET', 'k', 'no');
    watch.close();
    await untilInfo(server, 'watch', 'subscriptions:0');
  });

  test.each([
    [['SET', 'k', 1], 1],
    [['GET'], 1],
    [['ZRANGE', 'k', 0, 1, 'SIDEWAYS'], 1],
    [['LRANGE', 'k', 'a', 'b'], 12],
    [['NOSUCH'], 12],
  ])('asks for %j %i times, and then only for a new watch', async (query, count) => {
    const { clock } = stopTime();
    const { db, server } = await setUp(transport, { heartbeatMs: 0 }, { clock });
    await server.execute('RPUSH', 'k', 'a');
    if (query[0] === 'ZRANGE') await server.execute('DEL', 'k');
    const watch = db.watch(query);
    expect((await failureOf(watch.ready())).code).toBe('ERR');
    const settle = () => db.command('PING').then(() => turns());
    for (let i = 0; i < 20; i++) {
      await vi.advanceTimersByTimeAsync(600_000);
      await settle();
    }
    expect([await requestsOf(server, 'querywatch'), watch.state.status]).toEqual([count, 'failed']);
    db.watch(query);
    await settle();
    expect(await requestsOf(server, 'querywatch')).toBe(count + 1);
  });
});

test('the protocol tells the end of a watch from a failure of its query', async () => {
  const { server, live } = await startWatching();
  server.addCommand(answering('first'));
  const [removed, failing] = [await live.watch('ANSWER'), await live.watch('GET k')];
  await server.execute('RPUSH', 'k', 'a');
  server.removeCommand('answer');
  expect((await live.settle()).flatMap(({ changes }) => changes)).toEqual([
    { view: failing.view, error: expect.objectContaining({ code: 'WRONGTYPE' }), ended: false },
    { view: removed.view, error: expect.objectContaining({ code: 'ERR' }), ended: true },
  ]);
});

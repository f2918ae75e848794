// What the differential test cannot show of fields' deadlines: time passing.

import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { LiveClient } from '../support/live.js';
import { eventually, scratchFolder } from '../support/programs.js';
import { startServer } from '../support/server.js';

async function start(options) {
  const clock = new FakeClock();
  const server = await startServer({ clock, ...options });
  return { clock, server, client: server.resp() };
}

const infoOf = async (client, name) => Number(new RegExp(`${name}[:=](\\d+)`).exec(await client.run('INFO'))?.[1] ?? 0);

/** Gives `count` fields one lifetime. */
function fill(client, key, count, lifetimeMs) {
  const pairs = Array.from({ length: count }, (_, i) => [`f${i}`, i]).flat();
  return client.send('HSETEX', key, 'PX', lifetimeMs, 'FIELDS', count, ...pairs);
}

test('a watcher loses a field one millisecond after its deadline, and then the key, with no request', async () => {
  const { clock, server, client } = await start({ httpPort: 0 });
  await client.runAll('HSETEX room PX 100 FIELDS 1 ann 1', 'HSETEX room PX 200 FIELDS 1 bo 2');
  const live = await LiveClient.open(server);
  for (const query of ['HKEYS room', 'HLEN room', 'EXISTS room', 'HPEXPIRETIME room FIELDS 1 ann'])
    await live.watch(query);
  const after = async (ms) => {
    clock.advance(ms);
    await live.settle();
    return [...live.views.values()];
  };
  expect(await after(100)).toEqual([['ann', 'bo'], 2, 1, [clock.now()]]);
  expect(await after(1)).toEqual([['bo'], 1, 1, [-2]]);
  expect(await after(100)).toEqual([[], 0, 0, [-2]]);
  expect([await infoOf(client, 'expired_subkeys'), await infoOf(client, 'expired_keys')]).toEqual([2, 0]);
});

test('no command meets a field that is due, though no timer has fired', async () => {
  const { clock, client } = await start();
  const cases = {
    'HLEN h': 1,
    'HGETALL h': ['b', '2'],
    'HSET h a 5': 1,
    'HINCRBY h a 5': 5,
    'HSETNX h a 5': 1,
    'HPERSIST h FIELDS 1 a': [-2],
    'SORT list BY nosort GET h*->a': [null],
    'KEYS gone': [],
    'SADD gone x': 1,
    'QUEUEREFLEN queue': 0,
  };
  for (const [request, reply] of Object.entries(cases)) {
    await client.runAll('FLUSHALL', 'HSET h b 2', 'HSETEX h PX 10 FIELDS 1 a 1', 'HSETEX gone PX 10 FIELDS 1 a 1');
    await client.send('RPUSH', 'list', '');
    expect(await client.run('QUEUEREFPUSH queue gone')).toBe(1);
    clock.step(11);
    expect(await client.run(request), request).toEqual(reply);
  }
});

test('deadlines go with a hash that is renamed, copied, moved, restored or swapped', async () => {
  const { clock, client } = await start();
  await client.runAll('HSETEX h PX 10 FIELDS 1 a 1', 'COPY h copy', 'COPY h moved', 'MOVE moved 1');
  await client.send('RESTORE', 'restored', 0, await client.run('DUMP h'));
  await client.runAll('RENAME h renamed', 'SWAPDB 0 2');
  expect(await client.run('INFO keyspace')).toMatch(/db1:keys=1.*subexpiry=1\r\ndb2:keys=3.*subexpiry=3/);
  clock.advance(11);
  expect(await client.run('INFO keyspace')).not.toContain('keys=');
});

test('expiry is announced as Redis announces it', async () => {
  const { clock, server, client } = await start({ notifyKeyspaceEvents: 'KA' });
  const listener = server.resp();
  await client.runAll('HSETEX h PX 10 FIELDS 2 a 1 b 2', 'HSETEX h PX 20 FIELDS 1 c 3');
  await listener.run('HELLO 3');
  await listener.post('SUBSCRIBE', '__keyspace@0__:h');
  await listener.run('PING');
  clock.advance(21);
  await listener.run('PING');
  expect(listener.pushes.slice(1).map((push) => push[2])).toEqual(['hexpired', 'hexpired', 'del']);
});

test('a script that is stopped gives back the deadlines that it changed, and the fields that expired under it', async () => {
  const { clock, server, client } = await start({ scriptMemoryLimit: '16mb' });
  await client.runAll('HSET h c 3', 'HSETEX h PX 10 FIELDS 1 a 1', 'HSETEX h PX 500 FIELDS 1 b 2');
  const usage = await client.run('MEMORY USAGE h');
  const script = `redis.call('HPERSIST', 'h', 'FIELDS', 1, 'b') redis.call('HPEXPIRE', 'h', 100, 'FIELDS', 1, 'c')
    local text = 'x' while true do text = text .. text end`;
  clock.step(11);
  expect((await client.send('EVAL', script, 0)).message).toMatch(/memory/);
  expect(await infoOf(server.resp(), 'expired_subkeys')).toBe(0);
  expect(await client.run('HPTTL h FIELDS 3 a b c')).toEqual([-2, 489, -1]);
  expect(await client.run('MEMORY USAGE h')).toBeLessThan(usage);
  clock.advance(490);
  expect(await infoOf(client, 'expired_subkeys')).toBe(2);
});

test('a hash whose last deadline has gone takes what it took before', async () => {
  const { client } = await start();
  await client.run('HSET h a 1 b 2');
  const usage = await client.run('MEMORY USAGE h');
  await client.run('HEXPIRE h 10 FIELDS 2 a b');
  expect(await client.run('MEMORY USAGE h')).toBeGreaterThan(usage);
  await client.runAll('HPERSIST h FIELDS 1 a', 'HSET h b 2');
  expect([await client.run('MEMORY USAGE h'), await infoOf(client, 'subexpiry')]).toEqual([usage, 0]);
});

test('a request for a hash with very many due fields waits for their expiry, and others go ahead of it', async () => {
  const { clock, server, client } = await start();
  const other = server.resp();
  await Promise.all([fill(client, 'h', 20_000, 10), client.run('HSET h stays 1'), other.run('PING')]);
  clock.step(11);
  const length = client.run('HLEN h');
  const seen = new Set();
  await eventually(async () => {
    seen.add(await infoOf(other, 'expired_subkeys'));
    expect(seen).toContain(20_000);
  });
  expect(await length).toBe(1);
  expect([...seen].filter((count) => count > 0 && count < 20_000)).not.toEqual([]);
});

test.for(['the log', 'a snapshot'])(
  'deadlines come back from %s, and those that passed meanwhile expire',
  async (from) => {
    const dir = scratchFolder();
    const { clock, server, client } = await start({ dir });
    await client.runAll('HSETEX h PX 10 FIELDS 2 early 1 kept 1', 'HSETEX h PX 5000 FIELDS 2 late 1 sum 1');
    await client.runAll('HPERSIST h FIELDS 1 kept', 'HINCRBYFLOAT h sum 0.5', 'HSETEX h KEEPTTL FIELDS 1 late 2');
    if (from === 'a snapshot') await client.run('SAVE');
    await server.close();
    clock.advance(1000);
    const again = (await startServer({ dir, clock })).resp();
    expect(await again.run('HPTTL h FIELDS 4 early kept late sum')).toEqual([-2, -1, 4000, 4000]);
    expect(await again.run('HMGET h late sum')).toEqual(['2', '1.5']);
    clock.advance(4001);
    expect(await infoOf(again, 'subexpiry')).toBe(0);
  },
);

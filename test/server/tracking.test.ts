import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { readInfo } from './support.js';

async function startTracking(options, settings = {}) {
  const clock = new FakeClock();
  const server = await startServer({ clock, ...settings });
  const [client, other] = [server.resp(), server.resp()];
  await client.runAll('HELLO 3', `CLIENT TRACKING on ${options}`.trim());
  const invalidated = async () => {
    await client.run('PING');
    return client.pushes.splice(0).flatMap(([, keys]) => keys);
  };
  return { clock, client, other, invalidated };
}

test.for(['NOLOOP', 'BCAST NOLOOP'])('with %s, an expiry is told even where the client met it', async (options) => {
  const { clock, client, invalidated } = await startTracking(options);
  await client.runAll('SET active v PX 10', 'SET lazy v PX 500', 'MGET active lazy');
  clock.advance(11);
  expect(await invalidated()).toEqual(['active']);
  clock.step(1000);
  await client.run('GET lazy');
  expect(await invalidated()).toEqual(['lazy']);
});

test('with NOLOOP, a key that a transaction writes and then reads stays tracked', async () => {
  const { client, other, invalidated } = await startTracking('NOLOOP');
  await client.runAll('MULTI', 'SET k 1', 'GET k', 'EXEC');
  expect(await invalidated()).toEqual([]);
  await other.run('SET k 2');
  expect(await invalidated()).toEqual(['k']);
});

test('SWAPDB invalidates everything', async () => {
  const { other, invalidated } = await startTracking('');
  await other.run('SWAPDB 0 1');
  expect(await invalidated()).toEqual([null]);
});

test('a full table invalidates its oldest keys, and a client that leaves takes its keys along', async () => {
  const { client, other, invalidated } = await startTracking('', { trackingTableMaxKeys: 3 });
  await client.run('MGET a b c d e');
  expect(await invalidated()).toEqual(['a', 'b']);
  await other.run('CONFIG SET tracking-table-max-keys 2');
  expect(await invalidated()).toEqual(['c']);
  expect(await readInfo(other)).toMatchObject({ tracking_clients: '1', tracking_total_keys: '2' });
  await client.run('QUIT');
  expect(await readInfo(other)).toMatchObject({
    tracking_clients: '0',
    tracking_total_keys: '0',
    tracking_total_items: '0',
  });
});

test('a client learns that the target of its redirection is gone', async () => {
  const server = await startServer();
  const [client, target] = [server.resp(), server.resp()];
  const id = await target.run('CLIENT ID');
  const replies = await client.runAll(
    'HELLO 3',
    `CLIENT TRACKING on REDIRECT ${id}`,
    'GET k',
    `CLIENT KILL ID ${id}`,
    'SET k v',
    'CLIENT TRACKINGINFO',
  );
  expect(client.pushes).toEqual([['tracking-redir-broken', id]]);
  expect(replies.at(-1)).toContainEqual(['flags', ['on', 'broken_redirect']]);
});

test('prefixes are limited', async () => {
  const { client } = await startTracking('BCAST');
  const prefixes = Array.from({ length: 1024 }, (_, i) => `PREFIX ${i}:`).join(' ');
  expect(await client.run(`CLIENT TRACKING on BCAST ${prefixes}`)).toEqual(
    failure('ERR too many prefixes: the limit is 1024 for a client'),
  );
});

test.for(['', 'BCAST'])('a cache kept by tracking %s never holds a stale value', async (options) => {
  const { clock, client, other, invalidated } = await startTracking(options, { trackingTableMaxKeys: 4 });
  const { pick, chance, int } = seeded(7);
  const key = () => pick([...'abcdef']);
  const write = () =>
    pick([
      `INCR ${key()}`,
      `SET ${key()} ${int(0, 99)} PX 50`,
      `DEL ${key()}`,
      `RENAME ${key()} ${key()}`,
      `MOVE ${key()} 1`,
      chance(0.2) ? 'SWAPDB 0 1' : 'PING',
    ]);
  const cache = new Map();
  let checked = 0;
  for (let step = 0; step < 300; step++) {
    const read = key();
    const replies = await client.runAll('MULTI', write(), `GET ${read}`, write(), 'EXEC');
    cache.set(read, replies.at(-1)[1]);
    await other.run(write());
    clock.advance(int(0, 10));
    for (const stale of await invalidated()) stale === null ? cache.clear() : cache.delete(stale);
    for (const [cached, value] of cache) expect(await other.send('GET', cached), `step ${step}`).toBe(value);
    checked += cache.size;
  }
  expect(checked).toBeGreaterThan(100);
});

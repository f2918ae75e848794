import { expect, test } from 'vitest';
import { startNode } from '../../replication/support.js';
import { FakeClock } from '../../support/clock.js';
import { startEngine } from '../../support/engine.js';
import { failure } from '../../support/resp.js';
import { startServer } from '../../support/server.js';
import { bytes, listpack, little, payload, string } from './bytes.js';
import { MODULE_ID } from './encodings.js';

const NEW = payload([0, string('new')]);

async function start() {
  const clock = new FakeClock();
  const server = await startServer({ clock });
  return { clock, server, client: server.resp() };
}

test('gives the key a lifetime, a deadline or neither', async () => {
  const { clock, client } = await start();
  await client.send('RESTORE', 'k', 500, NEW);
  expect(await client.run('PTTL k')).toBe(500);
  await client.send('RESTORE', 'k', clock.now() + 70, NEW, 'ABSTTL', 'REPLACE');
  expect(await client.run('PTTL k')).toBe(70);
  await client.send('RESTORE', 'k', 0, NEW, 'ABSTTL', 'REPLACE');
  expect(await client.run('PTTL k')).toBe(-1);
  expect(await client.send('RESTORE', 'k', clock.now(), NEW, 'ABSTTL', 'REPLACE')).toBe('OK');
  expect(await client.run('DBSIZE')).toBe(0);
});

test('sets the idle time, however long', async () => {
  const { client } = await start();
  await client.send('RESTORE', 'a', 0, NEW, 'IDLETIME', 1234);
  await client.send('RESTORE', 'b', 0, NEW, 'IDLETIME', '9223372036854775807');
  expect(await client.runAll('OBJECT IDLETIME a', 'OBJECT IDLETIME b')).toEqual([1234, 2 ** 30]);
});

test.for([
  ['DUMP payload version or checksum are wrong', 0, bytes(NEW.subarray(0, -8), Buffer.alloc(8))],
  ['DUMP payload version or checksum are wrong', 0, payload([0, string('new')], 99)],
  [
    "Bad data format: the value type 23 is not supported: RDB version 81 is later than Valkey's 80, the newest that Tidewatch knows",
    0,
    payload([23, listpack(['a', 1, 0])], 81),
  ],
  ['DUMP payload version or checksum are wrong', 0, ''],
  ['Bad data format', 0, payload([])],
  ['Bad data format', 0, payload([4, 2, string('field'), string('value')])],
  ['Bad data format: version 9 of the type "ReJSON-RL" is not supported', 0, payload([7, MODULE_ID, 0])],
  ["invalid expire time in 'restore' command", '9223372036854775807', NEW],
])('leaves the key as it was: %s', async ([message, ttl, refused]) => {
  const { client } = await start();
  await client.run('SET k old PX 90');
  expect(await client.send('RESTORE', 'k', ttl, refused, 'REPLACE')).toEqual(failure(`ERR ${message}`));
  expect(await client.runAll('GET k', 'PTTL k')).toEqual(['old', 90]);
});

test('serves a client that waits for the key', async () => {
  const { server, client } = await start();
  const popped = server.resp().run('BLPOP k 0');
  await client.send('RESTORE', 'k', 0, payload([1, 1, string('job')]));
  expect(await popped).toEqual(['k', 'job']);
});

test('restores a stream whose counts were raised past their limit', async () => {
  const { client } = await start();
  const max = 2n ** 63n - 1n;
  await client.runAll('XADD x 1 a b', `XSETID x 1 ENTRIESADDED ${max}`, `XGROUP CREATE x g 0 ENTRIESREAD ${max}`);
  await client.runAll('XADD x 2 a b', 'XREADGROUP GROUP g c STREAMS x >', `XCLAIM x g c 0 1 RETRYCOUNT ${max}`);
  expect(await client.send('RESTORE', 'copy', 0, await client.run('DUMP x'))).toBe('OK');
  expect(await client.run('XPENDING copy g')).toEqual([2, '1-0', '2-0', [['c', '2']]]);
});

test('is logged with its deadline, and in a form that Redis 7.0 takes', async () => {
  const { engine, commits, resp } = await startEngine();
  const client = resp();
  await client.send('RESTORE', 'k', 500, NEW, 'IDLETIME', 5);
  await client.send('RESTORE', 'k', 0, payload([20, listpack(['a'])], 11), 'REPLACE');
  for (const key of ['k', 'missing']) await client.send('RESTORE', key, 1, NEW, 'REPLACE', 'ABSTTL');
  expect(commits.flatMap(({ effects }) => effects.map(({ args }) => args))).toEqual([
    ['RESTORE', 'k', String(engine.clock.now() + 500), NEW.toString('latin1'), 'REPLACE', 'ABSTTL'],
    ['RESTORE', 'k', '0', payload([2, 1, string('a')]).toString('latin1'), 'REPLACE', 'ABSTTL'],
    ['DEL', 'k'],
  ]);
});

test('takes what later versions of Redis send, and warns once of each', async () => {
  const { client, logged } = await startNode();
  const names = listpack(['a', 7]);
  const unsummed = bytes(31, 1, 2, string('a'), string('7'), string('x'), string('y'), little(2, 15), little(8, 0));
  const withMetadata = payload([243, 1, 'meta', 2, 5, 0, 4, 2, ['a', 'x', '7', 'y'].map((text) => string(text))], 13);
  for (const dump of [payload([29, 0, names, listpack([3, 'x', 'y'])], 15), unsummed, withMetadata]) {
    expect(await client.send('RESTORE', 'k', 0, dump, 'REPLACE')).toBe('OK');
    expect(await client.runAll('HGETALL k', 'DEL k')).toEqual([['a', 'x', '7', 'y'], 1]);
  }
  expect(logged.filter((line) => line.includes('RDB version'))).toEqual([expect.stringContaining('15 is later')]);
});

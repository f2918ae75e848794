// DBSIZE counts keys without looking at them, so it shows whether a key is gone before anyone asked for it.

import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

async function start(...commands) {
  const clock = new FakeClock();
  const server = await startServer({ clock });
  const client = server.resp();
  await client.runAll(...commands);
  return { clock, server, client };
}

test('a key lives through the millisecond of its deadline, and is removed unasked in the next', async () => {
  const { clock, client } = await start('SET k v', 'PEXPIRE k 2500');
  clock.advance(2500);
  expect(await client.runAll('GET k', 'PTTL k')).toEqual(['v', 0]);
  clock.advance(1);
  expect(await client.run('DBSIZE')).toBe(0);
});

test('times in seconds are rounded to the nearest', async () => {
  const { clock, client } = await start('SET k v', 'PEXPIRE k 1500');
  const now = clock.now();
  expect(await client.runAll('TTL k', 'EXPIRETIME k', 'PEXPIRETIME k')).toEqual([2, now / 1000 + 2, now + 1500]);
  clock.advance(1);
  expect(await client.runAll('TTL k', 'PTTL k')).toEqual([1, 1499]);
});

test('an equal deadline is neither greater nor less, and a deadline of now deletes', async () => {
  const { client } = await start('SET k v', 'EXPIRE k 10');
  expect(await client.runAll('EXPIRE k 10 GT', 'EXPIRE k 10 LT', 'EXPIRE k 0 XX', 'DBSIZE')).toEqual([0, 0, 1, 0]);
});

test('the latest deadline of all reads back as a 64-bit integer', async () => {
  const { client } = await start('SET k v', 'PEXPIREAT k 9223372036854775807');
  expect(await client.run('PEXPIRETIME k')).toBe(2n ** 63n - 1n);
});

test.each([
  ['GET k', null],
  ['EXISTS k', 0],
  ['TOUCH k', 0],
  ['TYPE k', 'none'],
  ['TTL k', -2],
  ['DEL k', 0],
  ['PERSIST k', 0],
  ['EXPIRE k 100', 0],
  ['RENAME k other', failure('ERR no such key')],
  ['COPY k other', 0],
  ['MOVE k 1', 0],
  ['KEYS *', []],
  ['SCAN 0', ['0', []]],
  ['RANDOMKEY', null],
  ['OBJECT ENCODING k', null],
  ['HLEN k', 0],
])('%s meets an overdue key before the timer does, and removes it', async (command, reply) => {
  const { clock, client } = await start('SET k v', 'PEXPIRE k 100');
  clock.step(101);
  expect(await client.runAll('DBSIZE', command, 'DBSIZE')).toEqual([1, reply, 0]);
});

test.each(['RENAMENX new k', 'COPY new k', 'HSET k f v'])('an overdue key leaves nothing to %s', async (command) => {
  const { clock, client } = await start('SET k v', 'PEXPIRE k 100', 'SET new v');
  clock.step(101);
  expect(await client.runAll(command, 'TTL k')).toEqual([1, -1]);
});

test('RANDOMKEY finds the one live key among overdue ones', async () => {
  const overdue = Array.from({ length: 200 }, (_, i) => [`SET k${i} v`, `PEXPIRE k${i} 1`]).flat();
  const { clock, client } = await start('SET live v', ...overdue);
  clock.step(2);
  expect(await client.run('RANDOMKEY')).toBe('live');
});

test.each([
  ['PERSIST k', 1],
  ['SET k other', 1],
  ['PEXPIRE k 200', 1],
  ['RENAME lasting k', 1],
  ['COPY lasting k REPLACE', 1],
  ['HSET k f other', 0],
])('after %s, EXISTS k past the first deadline is %i', async (command, exists) => {
  const { clock, client } = await start('HSET k f v', 'PEXPIRE k 100', 'SET lasting v', command);
  clock.advance(101);
  expect(await client.run('EXISTS k')).toBe(exists);
});

test.each(['MOVE k 5', 'COPY k copy DB 5', 'SWAPDB 0 5'])('after %s the key still expires unasked', async (command) => {
  const { clock, client } = await start('SET k v', 'PEXPIRE k 100', command, 'SELECT 5');
  expect(await client.run('DBSIZE')).toBe(1);
  clock.advance(101);
  expect(await client.run('DBSIZE')).toBe(0);
});

test('keys go in the order of their deadlines, however many fall due at once', async () => {
  const crowd = Array.from({ length: 5000 }, (_, i) => [`SET k${i} v`, `PEXPIRE k${i} 20`]).flat();
  const { clock, client } = await start('SET late v', 'PEXPIRE late 30', ...crowd, 'SET soon v', 'PEXPIRE soon 10');
  const sizes = [];
  for (const ms of [11, 10, 10]) {
    clock.advance(ms);
    sizes.push(await client.run('DBSIZE'));
  }
  expect(sizes).toEqual([5001, 1, 0]);
});

test('when the clock is set forward, keys go within a second', async () => {
  const { clock, client } = await start('SET k v', 'EXPIRE k 3600');
  clock.step(3_600_000);
  clock.advance(1000);
  expect(await client.run('DBSIZE')).toBe(0);
});

test('when the clock is set back, keys wait for their time of day', async () => {
  const { clock, client } = await start('SET k v', 'PEXPIRE k 100');
  clock.step(-5000);
  await client.runAll('SET new v', 'PEXPIRE new 10');
  clock.advance(11);
  expect(await client.run('DBSIZE')).toBe(1);
  clock.advance(5089);
  expect(await client.run('DBSIZE')).toBe(1);
  clock.advance(1);
  expect(await client.run('DBSIZE')).toBe(0);
});

test.each(['advance', 'step'])('a WATCHed key that expires (clock.%s) fails the transaction', async (move) => {
  const { clock, client } = await start('SET k v', 'PEXPIRE k 100', 'WATCH k', 'MULTI');
  clock[move](101);
  expect(await client.run('EXEC')).toBeNull();
});

test('a key that was overdue before WATCH does not fail the transaction', async () => {
  const { clock, client } = await start('SET k v', 'PEXPIRE k 100');
  clock.step(101);
  await client.runAll('WATCH k', 'MULTI');
  clock.advance(1000);
  expect(await client.run('EXEC')).toEqual([]);
});

test('idle time counts from the last use, and looking at it is no use', async () => {
  const { clock, client } = await start('SET k v');
  clock.advance(7000);
  await client.runAll('EXISTS k', 'TYPE k', 'TTL k', 'OBJECT IDLETIME k', 'SCAN 0 TYPE string');
  expect(await client.runAll('OBJECT IDLETIME k', 'TOUCH k', 'OBJECT IDLETIME k')).toEqual([7, 1, 0]);
});

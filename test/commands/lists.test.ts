import { expect, test } from 'vitest';
import { expectRepliesOfRedis } from '../support/oracle.js';
import { testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';

testWith('redis-server')('a list of many chunks answers as Redis does', async () => {
  const { int, pick, times } = seeded(1);
  const element = () => int(0, 200);
  const index = () => int(-3000, 3000);
  const draws = [
    () => [pick(['LPUSH', 'RPUSH']), 'l', ...times(1, 600, element)],
    () => [pick(['LPOP', 'RPOP']), 'l', int(0, 400)],
    () => ['LINSERT', 'l', pick(['BEFORE', 'AFTER']), element(), element()],
    () => ['LREM', 'l', int(-20, 20), element()],
    () => ['LTRIM', 'l', int(0, 40), -int(1, 40)],
    () => ['LSET', 'l', index(), element()],
    () => ['LINDEX', 'l', index()],
    () => ['LPOS', 'l', element(), 'RANK', pick([-3, -1, 1, 2]), 'COUNT', int(0, 3), 'MAXLEN', int(0, 3000)],
  ];
  const replies = await expectRepliesOfRedis([
    ['RPUSH', 'l', ...times(4000, 4000, element)],
    ...times(400, 400, () => pick(draws)()),
    ['LRANGE', 'l', 0, -1],
  ]);
  expect(replies.at(-1).length).toBeGreaterThan(2000);
});

test('a copy of a list and its source go their own ways', async () => {
  const client = (await startServer()).resp();
  await client.runAll('RPUSH l a b c', 'COPY l copy', 'LSET l 1 x', 'LPOP copy', 'RPUSH copy d');
  expect(await client.runAll('LRANGE l 0 -1', 'LRANGE copy 0 -1')).toEqual([[...'axc'], [...'bcd']]);
});

test('the memory of a list follows from what it holds, however it came to hold that', async () => {
  const client = (await startServer()).resp();
  const long = 'x'.repeat(100);
  await client.runAll(`RPUSH a ${long} ${long} k ${long} ${long} drop drop`, `LINSERT a AFTER k ${long}`);
  await client.runAll(
    'LPOP a',
    'LSET a 0 j',
    `LREM a -2 ${long}`,
    'LTRIM a 0 2',
    `RPUSH b j k ${long}`,
    'RPUSH c j k l',
  );
  const [a, b, c] = await client.runAll('MEMORY USAGE a', 'MEMORY USAGE b', 'MEMORY USAGE c');
  expect(a).toBe(b);
  expect(a).toBeGreaterThan(c);
});

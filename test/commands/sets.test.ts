import { expect, test } from 'vitest';
import { expectRepliesOfRedis } from '../support/oracle.js';
import { testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';

const numbers = (count) => Array.from({ length: count }, (_, i) => String(i));

testWith('redis-server')('small sets of integers are in numeric order, exactly up to 64 bits', async () => {
  const integers = '10 -3 9223372036854775807 9223372036854775806 0 -20 -9223372036854775808 9 -9223372036854775807';
  const lines = [
    ...[`SADD a ${integers}`, 'SADD b 9 -4 10 -20', 'SMEMBERS a', 'SSCAN a 0 COUNT 1', 'SRANDMEMBER a 20'],
    ...['SINTER a b', 'SUNION a b', 'SDIFF a b', 'SUNIONSTORE c b a', 'SMEMBERS c', 'SORT c BY nosort', 'SPOP c 20'],
    ...['1', '01', '-0', '+1', '9223372036854775808'].flatMap((text, i) => [
      `SADD ${i} ${text}`,
      `OBJECT ENCODING ${i}`,
    ]),
    ...[`SADD d ${numbers(512).reverse().join(' ')}`, 'SMEMBERS d', 'SADD d 512', 'OBJECT ENCODING d'],
  ];
  await expectRepliesOfRedis(lines.map((line) => line.split(' ')));
});

testWith('redis-server')('sets of very different sizes combine as in Redis', async () => {
  const { int, pick, times } = seeded(1);
  const keys = ['s3', 's10', 's30', 's300', 's1500'];
  const combine = () => [
    [pick(['SINTERSTORE', 'SUNIONSTORE', 'SDIFFSTORE']), 'result', ...times(1, 5, () => pick(keys))],
    ['SORT', 'result'],
  ];
  await expectRepliesOfRedis([
    ...keys.map((key) => ['SADD', key, ...numbers(Number(key.slice(1))).map(() => int(0, 700))]),
    ...times(80, 80, combine).flat(),
  ]);
});

test('SPOP gives every member exactly once', async () => {
  const client = (await startServer()).resp();
  const members = numbers(1000);
  await client.send('SADD', 's', ...members);
  const replies = await client.runAll('SPOP s', 'SPOP s 1', 'SPOP s 10', 'SPOP s 900', 'SPOP s 900');
  expect(replies.slice(1).map((reply) => reply.length)).toEqual([1, 10, 900, 88]);
  expect(replies.flat().sort()).toEqual(members.sort());
  expect(await client.run('EXISTS s')).toBe(0);
});

test('SRANDMEMBER can reach every member, and repeats one only for a negative count', async () => {
  const client = (await startServer({ random: seeded(1).next })).resp();
  await client.run('SADD s a b c d');
  const singles = await client.runAll(...Array(60).fill('SRANDMEMBER s'));
  const [distinct, repeated] = await client.runAll('SRANDMEMBER s 3', 'SRANDMEMBER s -60');
  expect(new Set(singles)).toEqual(new Set('abcd'));
  expect(new Set(repeated)).toEqual(new Set('abcd'));
  expect([new Set(distinct).size, repeated.length]).toEqual([3, 60]);
});

test('SSCAN meets every member that stays, while the set shrinks to an intset', async () => {
  const client = (await startServer()).resp();
  const members = numbers(1000).reverse();
  const leaving = members.filter((member) => member % 4 !== 0);
  await client.send('SADD', 's', ...members);
  const seen = [];
  let cursor = '0';
  do {
    const [next, found] = await client.send('SSCAN', 's', cursor);
    await client.send('SREM', 's', 'none', ...leaving.splice(0, 50));
    seen.push(...found);
    cursor = next;
  } while (cursor !== '0');
  expect(seen).toEqual(expect.arrayContaining(members.filter((member) => member % 4 === 0)));
});

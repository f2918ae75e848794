import { expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

/** A client, and the hash `h` in which the field `fN` holds `vN`. */
async function startWithHash(size) {
  const client = (await startServer({ random: seeded(size).next })).resp();
  const fields = Array.from({ length: size }, (_, i) => `f${i}`);
  await client.send('HSET', 'h', ...fields.flatMap((field) => [field, field.replace('f', 'v')]));
  return { client, fields };
}

test('up to 512 fields keep their order through deletions and overwrites', async () => {
  const { client, fields } = await startWithHash(512);
  await client.runAll('HDEL h f0 f300', 'HSET h f5 other f0 again');
  expect(await client.run('HKEYS h')).toEqual([...fields.filter((field) => !/^f(0|300)$/.test(field)), 'f0']);
});

test('a refused increment neither creates the hash nor changes the field', async () => {
  const client = (await startServer()).resp();
  await client.runAll('HINCRBY new f x', 'HINCRBYFLOAT new f inf', 'HSET new f v odd', 'HSET h f 9223372036854775807');
  expect(await client.runAll('EXISTS new', 'HINCRBY h f 1', 'HINCRBY h f -1')).toEqual([
    0,
    failure('ERR increment or decrement would overflow'),
    9223372036854775806n,
  ]);
});

test('HINCRBYFLOAT of 0.1 and then 0.2 gives 0.3', async () => {
  const client = (await startServer()).resp();
  expect(await client.runAll('HINCRBYFLOAT h f 0.1', 'HINCRBYFLOAT h f 0.2')).toEqual(['0.1', '0.3']);
});

test.each([1, 2, 20, 39, 40, 41])('HRANDFIELD %i gives different fields, each with its value', async (count) => {
  const { client, fields } = await startWithHash(40);
  await client.run('HELLO 3');
  const pairs = await client.run(`HRANDFIELD h ${count} WITHVALUES`);
  expect(new Set(pairs.map(([field]) => field)).size).toBe(Math.min(count, 40));
  expect(pairs.filter(([field, value]) => !fields.includes(field) || value !== field.replace('f', 'v'))).toEqual([]);
});

test.each([
  ['', 4000],
  [' 2', 2000],
  [' 10', 400],
  [' -100', 40],
])('HRANDFIELD h%s picks all fields about equally often', async (count, calls) => {
  const { client, fields } = await startWithHash(40);
  const picks = (await client.runAll(...Array(calls).fill(`HRANDFIELD h${count}`))).flat();
  const counts = fields.map((field) => picks.filter((pick) => pick === field).length);
  // 100 each are expected, with a standard deviation of 10.
  expect(picks).toHaveLength(4000);
  expect(counts.filter((each) => Math.abs(each - 100) > 40)).toEqual([]);
});

test('HRANDFIELD refuses to repeat without bound, but takes any positive count', async () => {
  const { client } = await startWithHash(1);
  const tooMany = failure('ERR value is out of range, a negative count must be -1000000 or more');
  expect(
    await client.runAll(
      'HRANDFIELD h -1000001',
      'HRANDFIELD h -9223372036854775807',
      'HRANDFIELD h 9223372036854775807',
    ),
  ).toEqual([tooMany, tooMany, ['f0']]);
});

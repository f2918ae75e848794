import { expect, test } from 'vitest';
import { expectRepliesOfRedis } from '../support/oracle.js';
import { testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

const CORRUPT = failure('INVALIDOBJ Corrupted HLL object detected');
const NOT_ONE = failure('WRONGTYPE Key is not a valid HyperLogLog string value.');

const header = (encoding) => `HYLL${String.fromCharCode(encoding)}${'\0'.repeat(10)}\x80`;
const sparse = (runs) => header(1) + runs;

/** A dense value whose registers repeat these four ranks. */
function dense(ranks) {
  const bits = ranks.reduce((packed, rank, i) => packed | (rank << (6 * i)), 0);
  return header(0) + String.fromCharCode(bits & 0xff, (bits >> 8) & 0xff, bits >> 16).repeat(4096);
}

testWith('redis-server')('bytes and counts are those of Redis, from the first element to far past dense', async () => {
  const { int, times } = seeded(1);
  const element = () => String.fromCharCode(...times(0, 26, () => int(0, 255)));
  const batches = [...Array(220).fill(10), ...Array(8).fill(5000)];
  const replies = await expectRepliesOfRedis(
    batches.flatMap((size) => [
      ['PFADD', 'k', ...times(size, size, element)],
      ['GET', 'k'],
      ['PFCOUNT', 'k'],
      ['GET', 'k'],
      ['PFDEBUG', 'ENCODING', 'k'],
    ]),
  );
  expect([replies[4], replies.at(-1)]).toEqual(['sparse', 'dense']);
});

testWith('redis-server')('crowded runs are split and joined as in Redis', async () => {
  const { int, pick, times } = seeded(2);
  // A few short runs at the very start, and zeros for the rest.
  const crowded = () => {
    const runs = times(5, 30, () => ({ tag: pick([0, 0x80, 0x80, 0x84, 0xfc]), length: int(1, 4) }));
    const rest = runs.reduce((left, { length }) => left - length, 16383);
    return sparse(
      String.fromCharCode(...runs.map(({ tag, length }) => tag + length - 1), 0x40 | (rest >> 8), rest & 0xff),
    );
  };
  const rounds = times(150, 150, () => [
    ['MSET', 'a', crowded(), 'b', crowded()],
    ['PFMERGE', 'a', 'b'],
    ['GET', 'a'],
  ]);
  await expectRepliesOfRedis(rounds.flat());
});

testWith('redis-server')('high ranks, full registers and a cached count are read as in Redis', async () => {
  const values = [
    dense([20, 21, 22, 23]),
    dense([51, 40, 41, 45]),
    dense([51, 51, 51, 47]),
    dense([0, 63, 52, 1]),
    `HYLL\x01\0\0\0${'\xff'.repeat(7)}\x7f\x7f\xff`,
  ];
  await expectRepliesOfRedis(
    values.flatMap((value) => [
      ['SET', 'k', value],
      ['PFCOUNT', 'k', 'missing'],
      ['PFCOUNT', 'k'],
      ['GET', 'k'],
    ]),
  );
});

test('registers that are all full count as the largest integer', async () => {
  const client = (await startServer()).resp();
  await client.send('SET', 'k', dense([51, 51, 51, 51]));
  expect(await client.runAll('PFCOUNT k', 'PFCOUNT k')).toEqual([2n ** 63n - 1n, 2n ** 63n - 1n]);
});

test.each([
  ['a short header', 'HYLL', NOT_ONE],
  ['another magic word', sparse('\x7f\xff').replace('H', 'X'), NOT_ONE],
  ['an unknown encoding', `${header(2)}\x7f\xff`, NOT_ONE],
  ['a dense body that is too long', `${dense([0, 0, 0, 0])}\0`, NOT_ONE],
  ['no runs', sparse(''), CORRUPT],
  ['runs for half of the registers', sparse('\x5f\xff'), CORRUPT],
  ['a run past the last register', sparse('\x5f\xff\x7f\xff'), CORRUPT],
  ['half of a run', sparse('\x5f\xff\x5f'), CORRUPT],
  ['a megabyte of runs', sparse('\x7f\xff'.repeat(500_000)), CORRUPT],
])('a value with %s is refused and left alone', async (_, value, error) => {
  const client = (await startServer()).resp();
  await client.send('SET', 'k', value);
  // An edited string lends its own bytes to readers, so a careless write would show.
  await client.send('SETRANGE', 'k', 0, value[0]);
  const requests = ['PFCOUNT k', 'PFCOUNT k other', 'PFMERGE k', 'PFMERGE other k', 'PFDEBUG GETREG k'];
  requests.push(`PFADD k ${[...'abcdefghijklmnop'].join(' ')}`);
  expect(await client.runAll(...requests)).toEqual(requests.map(() => error));
  expect(await client.runAll('GET k', 'EXISTS other')).toEqual([value, 0]);
});

test('a copy of a dense value keeps its own registers and cache', async () => {
  const client = (await startServer()).resp();
  const [, , , before] = await client.runAll('PFADD k a', 'PFDEBUG TODENSE k', 'COPY k copy', 'GET copy');
  expect(await client.runAll('PFCOUNT k', 'PFADD k b', 'PFCOUNT k', 'GET copy')).toEqual([1, 1, 2, before]);
});

test('PFCOUNT can be watched, and caching its count sends nothing', async () => {
  const client = (await startServer()).resp();
  await client.runAll('HELLO 3', 'PFADD k a');
  expect(JSON.parse(await client.run('QUERYWATCH PFCOUNT k')).value).toBe(1);
  await client.runAll('PFADD k b', 'PFCOUNT k', 'PFADD k b', 'PING');
  expect(client.pushes.map(([, update]) => JSON.parse(update).changes[0].value)).toEqual([2]);
});

test('PFSELFTEST finds no fault', async () => {
  expect(await (await startServer()).resp().run('PFSELFTEST')).toBe('OK');
});

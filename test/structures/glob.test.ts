import { expect, test } from 'vitest';
import { matchesGlob, nameMatcher } from '../../server/structures/glob.js';
import { startRedis, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';

testWith('redis-server')('random patterns select the names that they select in Redis', async () => {
  const { pick, times } = seeded(1);
  const textOf = (alphabet, lengthMax) => times(0, lengthMax, () => pick(alphabet)).join('');
  const names = [...new Set(times(400, 400, () => textOf('aaabbcA-^[]\\*\0\x80\xff', 4)))];
  const patterns = times(4000, 4000, () => textOf('aabcA***??[[[]]--^\\\0\x80\xff', 7));
  const redis = (await startRedis()).resp();
  await redis.send('MSET', ...names.flatMap((name) => [name, 1]));
  const replies = await Promise.all(patterns.map((pattern) => redis.send('KEYS', pattern)));
  const differs = (pattern, i) => String(names.filter(nameMatcher(pattern)).sort()) !== String(replies[i].sort());
  expect(patterns.filter(differs)).toEqual([]);
});

test.each([
  ['MAX*', 'maxmemory', true],
  ['m?X', 'MAx', true],
  ['[A-C]', 'b', true],
  ['[^B]', 'b', false],
  ['\\B', 'b', true],
  ['\xc0', '\xe0', false],
])('without regard to case, %j against %j is %s', (pattern, text, matches) => {
  expect(matchesGlob(pattern, text, true)).toBe(matches);
});

test('a lone star matches the empty text only as a name', () => {
  expect([matchesGlob('*', ''), nameMatcher('*')(''), nameMatcher('**')('')]).toEqual([false, true, false]);
});

test('many stars neither take exponential time nor overflow the stack', () => {
  expect(matchesGlob(`${'a*'.repeat(100)}b`, 'a'.repeat(1000))).toBe(false);
  expect(matchesGlob('*?'.repeat(200_000), 'a'.repeat(200_000))).toBe(true);
  expect(matchesGlob('*?'.repeat(200_000), 'a'.repeat(199_999))).toBe(false);
});

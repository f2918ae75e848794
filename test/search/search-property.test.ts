// Random searches must give what a plain scan of the records gives, while the records keep changing.

import { expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { bytesOf, createArguments, randomSearch, randomWrite, searchArguments } from './generators.js';
import { plainScan } from './plain-scan.js';

const SEEDS = Number(process.env.SEARCH_SEEDS ?? 1);
/** The planner chooses by sizes, and some of its ways need a value in every document. */
const DATA = [
  { keyCount: 40, isWhole: false, rounds: 40, hasWords: true },
  { keyCount: 250, isWhole: true, rounds: 15, hasWords: true },
  { keyCount: 2000, isWhole: false, rounds: 15, hasWords: false },
];
const SEARCHES_PER_ROUND = 12;

function contentOf(on, record, { returned, sortBy }) {
  const first = (name) =>
    name in record
      ? [[name, bytesOf(on === 'JSON' && Array.isArray(record[name]) ? JSON.stringify(record[name]) : record[name])]]
      : [];
  if (returned) return Object.fromEntries(returned.flatMap(first));
  if (on === 'HASH') return Object.fromEntries(Object.keys(record).flatMap(first));
  return Object.fromEntries([...first(sortBy), ['$', bytesOf(JSON.stringify(record))]]);
}

function rowsOf(items, hasContent) {
  const width = hasContent ? 3 : 2;
  return Array.from({ length: items.length / width }, (_, row) => {
    const [key, score, flat = []] = items.slice(row * width, (row + 1) * width);
    const content = Object.fromEntries(flat.flatMap((name, at) => (at % 2 ? [] : [[name, flat[at + 1]]])));
    return { key, score: Number(score), content };
  });
}

function check(on, records, search, reply) {
  const what = searchArguments('idx', search).join(' ');
  const matches = plainScan(records, search, on);
  expect(reply[0], `${what}: ${reply.message}`).toBe(matches.length);
  const rows = rowsOf(reply.slice(1), search.returned?.length !== 0);
  let wanted = matches.slice(search.offset, search.offset + search.count);
  if (!search.sortBy) {
    // Rounding may order two scores that are all but equal either way, so each place is held to its score.
    const byKey = new Map(matches.map((match) => [match.key, match]));
    const isClose = (a, b) => Math.abs(a - b) < 1e-9;
    expect(
      rows.filter(({ key, score }) => !isClose(score, byKey.get(key)?.value)),
      what,
    ).toEqual([]);
    expect(
      rows.filter((row, at) => row.score === rows[at - 1]?.score && row.key <= rows[at - 1].key),
      what,
    ).toEqual([]);
    wanted = wanted.map((match, at) => {
      const got = byKey.get(rows[at]?.key);
      return got && !Number.isInteger(match.value) && isClose(got.value, match.value) ? got : match;
    });
  }
  expect(
    rows.map(({ key, content }) => [key, content]),
    what,
  ).toEqual(wanted.map(({ key, record }) => [key, contentOf(on, record, search)]));
  return rows.length;
}

const cases = ['HASH', 'JSON'].flatMap((on) =>
  DATA.flatMap((data) => Array.from({ length: SEEDS }, (_, seed) => ({ on, ...data, seed: seed + 1 }))),
);

test.each(cases)(
  'searches of $keyCount $on keys equal a plain scan, seed $seed',
  async ({ on, rounds, hasWords, seed, ...data }) => {
    const random = seeded(seed * 7919 + data.keyCount + Number(on === 'JSON'));
    const client = (await startServer()).resp();
    const records = new Map();
    const write = async (count) => {
      const commands = Array.from({ length: count }, () => randomWrite(random, on, records, data)).flat();
      const replies = await Promise.all(commands.map((command) => client.send(...command)));
      expect(replies.filter((reply) => reply !== 'OK' && typeof reply !== 'number')).toEqual([]);
    };
    expect(await client.send(...createArguments('idx', on))).toBe('OK');
    await write(2 * data.keyCount);
    let answered = 0;
    for (let round = 0; round < rounds; round++) {
      await write(20);
      const searches = Array.from({ length: SEARCHES_PER_ROUND }, () => randomSearch(random, { hasWords }));
      const replies = await Promise.all(
        searches.map((search) => client.send(...searchArguments('idx', search), 'WITHSCORES')),
      );
      for (const [at, search] of searches.entries()) answered += Number(check(on, records, search, replies[at]) > 0);
    }
    expect(answered).toBeGreaterThan((rounds * SEARCHES_PER_ROUND) / 3);
  },
);

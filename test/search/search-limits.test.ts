// No query can crash the server or hold it without bound.

import { expect, test } from 'vitest';
import { startSecured } from '../access/support.js';
import { seeded } from '../support/random.js';
import { Failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { createArguments, randomRecord, randomSearch, searchArguments, storeCommands } from './generators.js';

const ROUNDS = 3000 * Number(process.env.FUZZ_SEEDS ?? 1);
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

async function fill(client, count) {
  const random = seeded(1);
  await client.send(...createArguments('idx', 'HASH'));
  const commands = times(count, (i) => storeCommands('HASH', `doc:${i}`, randomRecord(random, 'HASH')).at(-1));
  await Promise.all(commands.map((command) => client.send(...command)));
  return client;
}

test.each([1, 2])('a query of dialect %i has bounds on its size and depth', async (dialect) => {
  const client = await fill((await startServer()).resp(), 20);
  const search = (query, ...options) => client.send('FT.SEARCH', 'idx', query, ...options, 'DIALECT', dialect);
  const refusals = [
    ['x'.repeat(2 ** 20 + 1), 'ERR the query has more than 1048576 bytes'],
    ['x '.repeat(4097), 'ERR the query has more than 4096 parts'],
    ['('.repeat(100_000), 'ERR the query is nested more than 128 deep'],
    ['-'.repeat(100_000), 'ERR the query is nested more than 128 deep'],
    ['~('.repeat(100_000), 'ERR the query is nested more than 128 deep'],
    [`%${'x'.repeat(257)}%`, 'ERR a prefix, suffix, wildcard or fuzzy word has more than 256 bytes'],
  ];
  for (const [query, message] of refusals) expect((await search(query)).message).toBe(message);
  const [total] = await search('run');
  expect(total).toBeGreaterThan(0);
  expect((await search(`${'('.repeat(127)}run${')'.repeat(127)}`))[0]).toBe(total);
  expect((await search(times(4096, () => 'run').join('|')))[0]).toBe(total);
  // Were each phrase to go over its parts twice, this would never end.
  expect((await search(`${'(run (zz | '.repeat(60)}run${'))'.repeat(60)}`, 'SLOP', 100))[0]).toBe(total);
  expect((await search(`@team:{${times(100_000, (i) => i).join('|')}}`))[0]).toBe(0);
});

test('each use of a parameter counts towards the size', async () => {
  const client = await fill((await startServer()).resp(), 1);
  const reply = await client.send(
    'FT.SEARCH',
    'idx',
    '@team:{$p} '.repeat(11),
    'PARAMS',
    2,
    'p',
    'x'.repeat(100_000),
    'DIALECT',
    2,
  );
  expect(reply.message).toBe("ERR the query's parameters have more than 1048576 bytes");
});

test("a visitor's costly search is refused, and a cheap one is answered", async () => {
  // The clock stands still, so the estimates alone decide.
  const { admin, respAs, tokenFor } = await startSecured({ visitorRequestMs: 1 });
  await fill(admin, 12_000);
  const visitor = await respAs(await tokenFor('+@read %R~doc:*', 3600, { sub: 'ann' }));
  const costly = [
    '*',
    'run|walk|talk|city|tide',
    '-%%runx%%',
    '@at:[2 52 900 km]',
    '-@team:{red}',
    '* SORTBY due LIMIT 0 9000',
  ];
  for (const rest of costly) {
    const [query, ...options] = rest.startsWith('*') ? rest.split(' ') : [rest];
    expect((await visitor.send('FT.SEARCH', 'idx', query, ...options)).message ?? rest).toMatch(/^BUDGET /);
    expect((await admin.send('FT.SEARCH', 'idx', query, ...options))[0], rest).toBeGreaterThan(0);
  }
  const cheap = ['FT.SEARCH', 'idx', '@team:{red} @due:[3 20]', 'SORTBY', 'due'];
  expect(await visitor.send(...cheap)).toEqual(await admin.send(...cheap));
});

const PIECES = [
  ..."( ) { } [ ] | - ~ * % %% \" ' \\ : ; @ $ => == != < >= , . + w' (( ismissing( inf -inf 1e999 .5 0x1 km the".split(
    ' ',
  ),
  ...'@team: @due: @title: @at: @title|body: $p0 $p2 $weight: $slop: $inorder: =>{ run \0 \r\n \xff \xc3 __proto__'.split(
    ' ',
  ),
  ' ',
];
const OPTIONS =
  `LIMIT SORTBY RETURN AS PARAMS DIALECT SLOP INORDER INKEYS INFIELDS FILTER GEOFILTER HIGHLIGHT FIELDS TAGS LANGUAGE
  WITHSCORES WITHSORTKEYS WITHPAYLOADS NOCONTENT NOSTOPWORDS SCORER TIMEOUT DESC 0 1 2 -1 1e30 due title at km $`.split(
    /\s+/,
  );

test('damaged queries and options get an answer or a refusal, and FT.EXPLAIN refuses the same', async () => {
  const random = seeded(2);
  const { pick, int, chance } = random;
  const client = await fill((await startServer()).resp(), 30);
  const damaged = (text) => {
    const at = int(0, text.length);
    const edited = text.slice(0, at) + (chance(0.6) ? pick(PIECES) : '') + text.slice(at + pick([0, 0, 1, 4]));
    return chance(0.25) ? damaged(edited) : edited;
  };
  const requests = times(ROUNDS, () => {
    const [, index, query, ...options] = searchArguments('idx', randomSearch(random));
    if (chance(0.2)) return [index, query, ...options, ...random.times(1, 5, () => pick(OPTIONS))];
    if (chance(0.1)) return [index, query, ...options.map((option) => (chance(0.2) ? damaged(option) : option))];
    return [index, chance(0.8) ? damaged(query) : random.times(1, 8, () => pick(PIECES)).join(''), ...options];
  });
  const outcomes = await Promise.all(
    requests.map((request) => Promise.all(['FT.SEARCH', 'FT.EXPLAIN'].map((name) => client.send(name, ...request)))),
  );
  for (const [at, [reply, explanation]] of outcomes.entries()) {
    const what = JSON.stringify(requests[at]);
    if (reply instanceof Failure) {
      expect(reply.message, what).not.toMatch(/internal|^CLOSED/i);
      expect(explanation, what).toEqual(reply);
    } else expect([typeof reply[0], typeof explanation], what).toEqual(['number', 'string']);
  }
  const refusedShare = outcomes.filter(([reply]) => reply instanceof Failure).length / ROUNDS;
  expect(refusedShare).toBeGreaterThan(0.2);
  expect(refusedShare).toBeLessThan(0.8);
});

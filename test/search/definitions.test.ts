import { createClient } from 'redis';
import { expect, onTestFinished, test } from 'vitest';
import { startFollower, startNode, untilInStep } from '../replication/support.js';
import { FakeClock } from '../support/clock.js';
import { LiveClient } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { addTasks, found, indexInfo, objectOf, refusal, searchInfo, TASKS } from './index-support.js';

async function start(...lines) {
  const client = (await startServer()).resp();
  await client.runAll(...lines);
  return client;
}

test('a definition that is wrong or unsupported is refused with its cause, and makes no index', async () => {
  const client = await start();
  const many = (count, type) => Array.from({ length: count }, (_, at) => `f${at} ${type}`).join(' ');
  for (const [rest, reason] of [
    ['SCHEMA v VECTOR FLAT 6 TYPE FLOAT32 DIM 2 DISTANCE_METRIC L2', /not support VECTOR/],
    ['SCHEMA s GEOSHAPE FLAT', /not support GEOSHAPE/],
    ['SCHEMA t TEXT PHONETIC dm:en', /not support PHONETIC/],
    ['TEMPORARY 0 SCHEMA t TEXT', /^Bad arguments for TEMPORARY/],
    ['ON SET SCHEMA t TEXT', /^Invalid rule type/],
    ['PREFIX 9 a SCHEMA t TEXT', /^Bad arguments for PREFIX/],
    ['PREFIX 99999999999 a', /^Bad arguments for PREFIX/],
    ['LANGUAGE klingon SCHEMA t TEXT', /^Invalid language: klingon/],
    ['SCORE 2 SCHEMA t TEXT', /^Invalid score/],
    ['INDEXALL maybe SCHEMA t TEXT', /INDEXALL/],
    ['FILTER @a> SCHEMA a NUMERIC', /^Invalid expression/],
    ['ON JSON SCHEMA $.[ AS a TAG', /^Invalid JSONPath/],
    ['ON HASH', /^No schema found/],
    ['SCHEMA a', /does not have a type/],
    ['SCHEMA a BLOB', /^Invalid field type/],
    ['SCHEMA a TAG b AS a TEXT', /^Duplicate field in schema - a/],
    ['SCHEMA a TAG SEPARATOR ab', /single character/],
    ['SCHEMA a TEXT WEIGHT x', /weight/],
    [`SCHEMA ${many(1025, 'TAG')}`, /limited to 1024 fields/],
    [`SCHEMA ${many(129, 'TEXT')}`, /limited to 128 TEXT fields/],
    [`PREFIX 1 ${'p'.repeat(300_000)} SCHEMA a TAG`, /may take 262144 bytes/],
  ]) {
    expect(await client.run(`FT.CREATE i ${rest}`), rest.slice(0, 60)).toEqual(refusal(reason));
  }
  expect(await client.runAll('FT._LIST', 'FT.SUGADD s a 1', 'FT.SPELLCHECK i a')).toEqual([
    [],
    refusal(/not support suggestions/),
    refusal(/not support spell checking/),
  ]);
});

test('the number of indexes is bounded', async () => {
  const client = await start(
    ...Array.from({ length: 1024 }, (_, at) => `FT.CREATE i${at} PREFIX 1 p${at}: SCHEMA a TAG`),
  );
  expect(await client.runAll(TASKS, 'FT.DROPINDEX i0', TASKS)).toEqual([refusal(/may have 1024 indexes/), 'OK', 'OK']);
});

test('FT.ALTER indexes the keys that exist, and a refused one changes nothing', async () => {
  const client = await start(TASKS, 'HSET task:1 status open team red', 'HSET task:2 status open team blue');
  expect(await client.run('FT.ALTER tasks SCHEMA ADD team TAG due TEXT')).toEqual(refusal(/^Duplicate field/));
  expect((await indexInfo(client)).attributes).toHaveLength(3);
  expect(await client.run('FT.ALTER tasks SCHEMA ADD team TAG')).toBe('OK');
  expect(await found(client, '@team:{red} @status:{open}')).toEqual(['task:1']);
  expect(await client.runAll('FT.TAGVALS tasks team', 'FT.TAGVALS tasks due', 'FT.TAGVALS tasks none')).toEqual([
    ['blue', 'red'],
    failure('Not a tag field'),
    failure('No such field'),
  ]);
});

test('FT.DROPINDEX keeps the keys, and DD deletes only those in the index', async () => {
  const adults = 'FT.CREATE tasks PREFIX 1 task: FILTER @due>1 SCHEMA due NUMERIC';
  const client = await start('HSET task:1 due 1', 'HSET task:2 due 2', 'SET task:3 text', 'HSET other due 4');
  expect(await client.runAll('FT.DROPINDEX tasks', adults, adults, 'FT.DROPINDEX tasks', 'DBSIZE')).toEqual([
    failure('Unknown Index name'),
    'OK',
    failure('Index already exists'),
    'OK',
    4,
  ]);
  await client.runAll(adults, 'FT.DROPINDEX tasks DD');
  expect((await client.run('KEYS *')).sort()).toEqual(['other', 'task:1', 'task:3']);
});

test('an alias names one index at a time, and goes with it', async () => {
  const client = await start(
    TASKS,
    'FT.CREATE notes PREFIX 1 note: SCHEMA a TAG',
    'HSET task:1 due 1',
    'HSET note:1 a b',
  );
  expect(
    await client.runAll('FT.ALIASADD x tasks', 'FT.ALIASADD x notes', 'FT.ALIASADD notes tasks', 'FT.ALIASADD y x'),
  ).toEqual(['OK', refusal(/already exists/), refusal(/conflicts/), refusal(/alias itself/)]);
  expect(await found(client, '*', 'x')).toEqual(['task:1']);
  expect(await client.runAll('FT.ALIASUPDATE x notes', 'FT.ALIASLIST tasks', 'FT.ALIASLIST notes')).toEqual([
    'OK',
    [],
    ['x'],
  ]);
  expect(await found(client, '*', 'x')).toEqual(['note:1']);
  expect(await client.runAll('FT.ALIASDEL notes', 'FT.DROPINDEX x', 'FT.ALIASDEL x', 'FT._LIST')).toEqual([
    refusal(/does not exist/),
    'OK',
    refusal(/does not exist/),
    ['tasks'],
  ]);
});

test('an index stays with its database through SWAPDB, and a flush drops it', async () => {
  const client = await start(TASKS, 'HSET task:1 due 1', 'SELECT 1', 'HSET task:2 due 2');
  expect(await client.runAll('FT._LIST', 'SWAPDB 0 1', 'FLUSHDB', 'SELECT 0')).toEqual([[], 'OK', 'OK', 'OK']);
  expect(await found(client)).toEqual(['task:2']);
  expect(await client.runAll('FLUSHALL', 'FT._LIST')).toEqual(['OK', []]);
});

test('a key whose values are wrong or too many is stored, left out and reported until it is mended', async () => {
  const client = await start('FT.CREATE tasks SCHEMA due NUMERIC at GEO a TEXT b TEXT c TAG');
  const [words, long] = ['x '.repeat(110_000), 'x'.repeat(800_000)];
  for (const [fields, reason] of [
    [['due', 'soon'], /Invalid numeric value/],
    [['at', '0,91'], /Invalid geo string/],
    [['a', long + long], /'a' holds more than 1048576 bytes/],
    [['a', words, 'b', words], /more than 200000 terms/],
    [['a', long, 'b', long, 'c', long], /more than 2097152 bytes/],
  ]) {
    await client.run('HSET k other 1');
    expect(await client.send('HSET', 'k', ...fields)).toBe(fields.length / 2);
    expect(await found(client)).toEqual([]);
    expect(objectOf((await indexInfo(client))['Index Errors'])).toEqual({
      'indexing failures': 1,
      'last indexing error': expect.stringMatching(reason),
      'last indexing error key': 'k',
    });
    await client.run('HDEL k due at a b c');
    expect(await found(client)).toEqual(['k']);
    expect(await indexInfo(client)).toMatchObject({ hash_indexing_failures: 0 });
  }
});

test('a TEMPORARY index goes with its keys once it is not searched, written to or watched, and only on a primary', async () => {
  const clock = new FakeClock();
  const primary = await startNode({ clock, httpPort: 0 });
  const followerClock = new FakeClock();
  const [{ client }, follower] = [primary, (await startFollower(primary, { clock: followerClock })).client];
  const create = (name) => `FT.CREATE ${name} TEMPORARY 3 PREFIX 1 ${name}: SCHEMA a TAG`;
  const names = ['idle', 'searched', 'watched', 'written'];
  await client.runAll(...names.flatMap((name) => [create(name), `HSET ${name}:1 a b`]));
  await (await LiveClient.open(primary)).watch('FT.TAGVALS watched a');
  expect(await follower.run(create('own'))).toEqual(refusal(/neither a follower/));
  await untilInStep(client, follower);
  followerClock.advance(9000);
  expect(await follower.run('FT._LIST')).toEqual(names);
  for (let round = 0; round < 3; round++) {
    clock.advance(2000);
    await client.runAll('FT.SEARCH searched *', `HSET written:1 other ${round}`);
    expect(await client.run('EXISTS idle:1')).toBe(Number(round === 0));
  }
  expect(await client.run('FT._LIST')).toEqual(names.slice(1));
  clock.advance(4000);
  await untilInStep(client, follower);
  for (const each of [client, follower])
    expect(await each.runAll('FT._LIST', 'KEYS *')).toEqual([['watched'], ['watched:1']]);
});

test('an index counts towards memory, and eviction takes documents out of it', async () => {
  const client = await start();
  await addTasks(client, 900);
  const before = await searchInfo(client);
  await client.run(TASKS);
  const after = await searchInfo(client);
  expect(after).toMatchObject({ search_number_of_indexes: 1, search_total_num_docs_in_indexes: 900 });
  expect(after.search_used_memory_indexes).toBeGreaterThan(900 * 100);
  expect(after.used_memory - before.used_memory).toBe(after.search_used_memory_indexes);

  await client.runAll(
    'CONFIG SET maxmemory-policy allkeys-random',
    `CONFIG SET maxmemory ${before.used_memory}`,
    'SET a b',
  );
  await eventually(async () => expect(await client.run('DBSIZE')).toBeLessThan(800));
  await client.run('CONFIG SET maxmemory 0');
  const keys = (await client.run('KEYS task:*')).sort();
  expect(keys.length).toBeGreaterThan(100);
  expect(await found(client)).toEqual(keys);
});

test.for([2, 3])("node-redis's calls on indexes work in RESP%i", async (RESP) => {
  const server = await startServer();
  const redis = await createClient({ socket: { port: server.port, host: '127.0.0.1' }, RESP }).connect();
  onTestFinished(() => redis.destroy());
  await redis.hSet('task:1', { status: 'Open|new', title: 'Write', due: 5 });
  const schema = {
    status: { type: 'TAG', SEPARATOR: '|', CASESENSITIVE: true, INDEXEMPTY: true, INDEXMISSING: true },
    title: { type: 'TEXT', AS: 'name', NOSTEM: true, WEIGHT: 2, WITHSUFFIXTRIE: true, SORTABLE: 'UNF' },
    at: { type: 'GEO', NOINDEX: true },
  };
  const options = {
    ...{ ON: 'HASH', PREFIX: ['task:', 'job:'], FILTER: '@due > 1', LANGUAGE: 'German', LANGUAGE_FIELD: 'lang' },
    ...{ SCORE: 0.5, SCORE_FIELD: 'score', MAXTEXTFIELDS: true, NOOFFSETS: true, NOHL: true, NOFIELDS: true },
    ...{ NOFREQS: true, SKIPINITIALSCAN: true, STOPWORDS: ['der'] },
  };
  expect(await redis.ft.create('tasks', schema, options)).toBe('OK');
  expect(await redis.ft.alter('tasks', { due: 'NUMERIC' })).toBe('OK');
  expect(await redis.ft.aliasAdd('all', 'tasks')).toBe('OK');
  expect([...(await redis.ft._list())]).toEqual(['tasks']);
  expect([...(await redis.ft.tagVals('all', 'status'))]).toEqual(['Open', 'new']);
  const info = await redis.ft.info('all');
  expect(info).toMatchObject({ index_name: 'tasks', num_docs: 1, indexing: 0, percent_indexed: 1 });
  expect(info.index_definition).toMatchObject({ key_type: 'HASH', prefixes: ['task:', 'job:'] });
  expect(info.attributes.map(({ attribute, type }) => `${attribute} ${type}`)).toEqual([
    'status TAG',
    'name TEXT',
    'at GEO',
    'due NUMERIC',
  ]);
  expect(await redis.ft.dropIndex('tasks', { DD: true })).toBe('OK');
  expect(await redis.dbSize()).toBe(0);
});

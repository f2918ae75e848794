import { expect, test } from 'vitest';
import { startRedis, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';

test.each(['', '__proto__', 'constructor', '\0', 'a\r\nb', '\xff\xfe'])('%j is a name like any other', async (name) => {
  const client = (await startServer()).resp();
  const exchanges = [
    [['EXISTS', name], 0],
    [['HSET', name, name, name], 1],
    [['EXPIRE', name, 1000], 1],
    [['RENAME', name, 'other'], 'OK'],
    [['COPY', 'other', name], 1],
    [['MOVE', 'other', 1], 1],
    [['KEYS', '*'], [name]],
    [['RANDOMKEY'], name],
    [['HVALS', name], [name]],
    [['PERSIST', name], 1],
    [['HDEL', name, name], 1],
    [['DBSIZE'], 0],
  ];
  for (const [request, reply] of exchanges) expect(await client.send(...request)).toEqual(reply);
});

test('a copy of a large hash and its source change independently', async () => {
  const client = (await startServer()).resp();
  await client.send('HSET', 'a', ...Array.from({ length: 5000 }, (_, i) => [`f${i}`, 'old']).flat());
  await client.runAll('COPY a b', 'HSET a f1 a', 'HDEL a f2', 'HSET b f3 b new b');
  expect(await client.runAll('HMGET a f1 f2 f3 new', 'HMGET b f1 f2 f3 new')).toEqual([
    ['a', null, 'old', null],
    ['old', 'old', 'b', 'b'],
  ]);
});

const SETUP = ['FLUSHALL', 'SELECT 1', 'SET away v', 'SELECT 0', 'SET k v', 'HSET h f 1', 'SET t v', 'EXPIRE t 1000'];
const WRITES = [
  ...['RENAME k new', 'RENAME k k', 'RENAME h k', 'RENAMENX k h', 'RENAMENX k new', 'MOVE k 1', 'DEL new', 'UNLINK k'],
  ...['COPY k new', 'COPY k h', 'COPY k h REPLACE', 'COPY k new DB 1', 'TOUCH k'],
  ...['EXPIRE k 100', 'EXPIRE k 100 XX', 'EXPIRE k -1', 'EXPIRE new 100', 'PERSIST k', 'PERSIST t'],
  ...['FLUSHDB', 'FLUSHALL', 'SWAPDB 0 1', 'SWAPDB 1 2', 'SWAPDB 0 2'],
  ...['HSET h f 1', 'HSETNX h f 2', 'HSETNX new f 2', 'HINCRBY h f 0', 'HINCRBY new f x', 'HDEL h g', 'HDEL h f'],
];

testWith('redis-server')('a write fails a transaction for just the WATCHed keys that it does in Redis', async () => {
  const cases = WRITES.flatMap((write) => ['k', 'h', 't', 'new', 'away'].map((key) => [`WATCH ${key}`, write]));
  const failingCases = async (server) => {
    const client = server.resp();
    const replies = await Promise.all(cases.map((lines) => client.runAll(...SETUP, ...lines, 'MULTI', 'EXEC')));
    return cases.filter((_, i) => replies[i].at(-1) === null).map(String);
  };
  const [ours, theirs] = await Promise.all([startServer().then(failingCases), startRedis().then(failingCases)]);
  expect(theirs).toContain('WATCH away,SWAPDB 0 1');
  expect(ours).toEqual(theirs);
});

test.each([
  ['-9223372036854775808', 'int'],
  ['9223372036854775808', 'embstr'],
  ['x'.repeat(44), 'embstr'],
  ['x'.repeat(45), 'raw'],
])('the encoding of %s is %s', async (value, encoding) => {
  const client = (await startServer()).resp();
  expect(await client.runAll(`SET k ${value}`, 'OBJECT ENCODING k')).toEqual(['OK', encoding]);
});

test('OBJECT HELP names every subcommand', async () => {
  const lines = await (await startServer()).resp().run('OBJECT HELP');
  for (const name of ['ENCODING', 'REFCOUNT', 'IDLETIME', 'FREQ']) expect(lines).toContain(`${name} key`);
});

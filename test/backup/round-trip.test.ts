import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { FAMILIES } from '../differential/catalog.js';
import { drawSequence, requestsOf } from '../differential/sequence.js';
import { asRedisGetsIt } from '../persistence/rdb/samples.js';
import { PROJECT, scratchFolder, startRedis, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { fitsOldRedis } from '../support/streams.js';
import { dataOf, filesOf, onFolder, redisUrl, scratchPath, start, succeed, wsUrl } from './support.js';

const SEED = Number(process.env.BACKUP_SEED ?? 1);
const ALL_BYTES = String.fromCharCode(...Array(256).keys());
const utf8 = (text) => Buffer.from(text).toString('latin1');
const numbers = (count) => Array.from({ length: count }, (_, i) => (i * 7919) % count);

/** Each family's random commands leave keys, which are then moved out of the next one's way. */
async function fillAtRandom(server, isWanted) {
  const [client, kept] = [(await startServer()).resp(), server.resp()];
  for (const [i, family] of [...FAMILIES, ...FAMILIES].entries()) {
    const steps = drawSequence({ seed: 100 * SEED + i, length: 150, family });
    await Promise.all(
      steps
        .flatMap(requestsOf)
        .filter(isWanted)
        .map((args) => client.send(...args)),
    );
    await kept.send('SELECT', i % 16);
    for (const key of await client.run('KEYS *')) {
      const [payload, deadline] = await Promise.all([client.send('DUMP', key), client.send('PEXPIRETIME', key)]);
      await kept.send('RESTORE', `${i}:${key}`, Math.max(0, Number(deadline)), payload, 'ABSTTL');
    }
    await client.run('FLUSHALL');
  }
}

async function fillWithExtremes(client) {
  const [longText, longBinary] = [utf8('é€😀'.repeat(16_000)), ALL_BYTES.repeat(300)];
  const top = '18446744073709551615';
  const replies = await Promise.all(
    [
      ['MSET', '', '', ALL_BYTES, ALL_BYTES, '__proto__', utf8('\ufeff\u2028"\\\n\ufffd'), longBinary, longText],
      ['SETRANGE', 'sparse', 1_200_000, 'x'],
      ['PEXPIREAT', 'sparse', 4e12],
      ['RPUSH', `${longText}list`, ...numbers(20_000), longText, '', longBinary],
      ['SADD', 'set', ...numbers(20_000), longBinary],
      ['HSET', 'hash', longText, longBinary, ...numbers(9000).flatMap((i) => [`f${i}`, i])],
      ['ZADD', 'zset', 'inf', 'a', '-inf', 'b', '5e-324', '\xff', ...numbers(9000).flatMap((i) => [i / 4, `m${i}`])],
      ['XADD', 'stream', '1-1', ...numbers(9000).flatMap((i) => [`f${i}`, i])],
      ['XADD', 'stream', '9007199254740993-1', 'f', longText, 'f', 'again'],
      ['XADD', 'stream', `${top}-${top}`, '\xfe', ''],
      ['XGROUP', 'CREATE', 'stream', '\xffgroup', 0],
      ['XGROUP', 'CREATE', 'stream', 'idle', '$', 'ENTRIESREAD', 3],
      ['XGROUP', 'CREATECONSUMER', 'stream', 'idle', 'nobody'],
      ['XREADGROUP', 'GROUP', '\xffgroup', 'b', 'COUNT', 2, 'STREAMS', 'stream', '>'],
      ['XREADGROUP', 'GROUP', '\xffgroup', 'a', 'STREAMS', 'stream', '>'],
      ['XDEL', 'stream', `${top}-${top}`],
      ['XGROUP', 'CREATE', 'empty', 'g', '$', 'MKSTREAM'],
      ['XSETID', 'empty', '5-5', 'ENTRIESADDED', '9223372036854775807'],
    ].map((args) => client.send(...args)),
  );
  expect(replies.filter((reply) => reply.message)).toEqual([]);
}

async function startFilled(options, isWanted = () => true) {
  const server = await startServer({ httpPort: 0, ...options });
  await Promise.all([fillAtRandom(server, isWanted), fillWithExtremes(server.resp())]);
  const data = await dataOf(server.resp());
  expect(new Set(Object.values(data).map(({ type }) => type)).size).toBeGreaterThanOrEqual(6);
  return { server, data };
}

test.each([
  ['jsonl', redisUrl, wsUrl],
  ['rdb', wsUrl, redisUrl],
])('every type goes from a server to a folder and on to a server, as %s', async (format, fromUrl, toUrl) => {
  const { server, data } = await startFilled({ appendonly: false });
  const [first, second, dir] = ['first', 'second', 'new/data'].map(scratchPath);
  const { stderr } = await succeed('backup', first, '--url', fromUrl(server), '--format', format);
  expect(stderr).toContain(`Backed up ${Object.keys(data).length} keys`);

  await succeed('restore', first, '--dir', dir);
  expect(await onFolder(dir, dataOf)).toEqual(data);
  const files = filesOf(dir);
  await succeed('backup', '--dir', dir, second, '--format', format);
  expect(filesOf(dir)).toEqual(files);

  const target = await startServer({ httpPort: 0 });
  await succeed('restore', second, '--url', toUrl(target));
  expect(await dataOf(target.resp())).toEqual(data);
  if (format === 'rdb') return;
  const [lines, linesAgain] = [first, second].map((file) => readFileSync(file, 'utf8').split('\n').slice(1));
  expect(linesAgain).toEqual(lines);
  expect(Math.max(...lines.map((line) => line.length))).toBeLessThan(200_000);
  // Text stays text wherever it is cut, so only the four long binary strings are base64, in two parts each.
  const binaryParts = lines.filter((line) => line.includes('"text":{'));
  expect(binaryParts.filter((line) => !line.includes('"key":"sparse"'))).toHaveLength(4 * 2);
  expect(binaryParts.filter((line) => line.includes('"key":"sparse"')).length).toBeGreaterThan(15);
});

testWith('redis-server')("Redis loads an RDB backup, and Redis's own file is restored", async () => {
  const { server, data: all } = await startFilled({}, (args) => fitsOldRedis(args) && !args[0].startsWith('JSON.'));
  const data = asRedisGetsIt(all);
  const dir = scratchFolder();
  const dump = path.join(dir, 'dump.rdb');
  await succeed('backup', dump, '--url', redisUrl(server));
  const redis = (await startRedis([], { dir })).resp();
  // Redis prints scores with more digits.
  const comparable = (all) =>
    Object.entries(all)
      .map(([key, { type, deadline, value }]) => {
        const shown = type === 'zset' ? value[0].map((item, i) => (i % 2 ? Number(item) : item)) : value;
        return [key, type, Number(deadline), shown];
      })
      .sort(([a], [b]) => (a < b ? -1 : 1));
  expect(comparable(await dataOf(redis))).toEqual(comparable(data));

  await redis.run('SAVE');
  const target = await startServer();
  await succeed('restore', dump, '--url', redisUrl(target));
  expect(await dataOf(target.resp())).toEqual(data);
});

test('a backup goes through a pipe, sorted and readable', async () => {
  const [source, target] = await Promise.all([startServer(), startServer()]);
  await source.resp().runAll('SADD s b c a', 'HSET h z 1 y \xff', 'ZADD z inf a 1.5 b', 'SET k v PXAT 4000000000000');
  const [backup, restore] = [
    start('backup', '--url', redisUrl(source)),
    start('restore', '-', '--url', redisUrl(target)),
  ];
  backup.child.stdout.pipe(restore.child.stdin);
  expect((await backup.exited).stdout.split('\n')).toEqual([
    expect.stringMatching(/^\{"tidewatch":"backup","format":1,"createdAt":"[\d-]+T[\d:.]+Z"\}$/),
    '{"db":0,"key":"h","type":"hash","value":[["y",{"base64":"/w=="}],["z","1"]]}',
    '{"db":0,"key":"k","type":"string","expiresAt":4000000000000,"value":"v"}',
    '{"db":0,"key":"s","type":"set","value":["a","b","c"]}',
    '{"db":0,"key":"z","type":"zset","value":[["b",1.5],["a","inf"]]}',
    '{"tidewatch":"end"}',
    '',
  ]);
  expect((await restore.exited).stderr).toBe(`Restored 4 keys into ${redisUrl(target)}.\n`);
  expect(await dataOf(target.resp())).toEqual(await dataOf(source.resp()));
});

test('a backup of format 1 is restored', async () => {
  const server = await startServer();
  const file = path.join(PROJECT, 'test/fixtures/backup-format-1.jsonl');
  expect((await succeed('restore', file, '--url', redisUrl(server))).stderr).toMatch(/7 keys.*Skipped 1 key that had/);
  const client = server.resp();
  expect(
    await client.runAll(
      ...['GET greeting', 'PEXPIRETIME greeting', 'GET \xff\x00', 'HGET user:1 city', 'LRANGE jobs 0 -1'],
      ...['ZRANGE board 0 -1 WITHSCORES', 'XRANGE events - +', 'XPENDING events mail', 'SELECT 15', 'SMEMBERS tags'],
    ),
  ).toEqual([
    ...[utf8('héllo 😀'), 32503680000000, '\x80\x81', utf8('Zürich'), ['a', 'b', 'a long one']],
    ['last', '-inf', 'ada', '12.5'],
    [['18446744073709551615-1', ['kind', 'signup', 'by', 'ada']]],
    [1, '18446744073709551615-1', '18446744073709551615-1', [['worker', '1']]],
    ...['OK', ['blue', 'red']],
  ]);
});

import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect } from 'vitest';
import { readRdbFile, writeRdbFile } from '../../../server/persistence/rdb/file.js';
import { RdbReader } from '../../../server/persistence/rdb/reader.js';
import { launch, scratchFolder, startRedis, testWith } from '../../support/programs.js';
import { REFERENCE_SERVERS } from '../../support/reference-servers.js';
import { startServer } from '../../support/server.js';
import { payload } from './bytes.js';
import { asRedisGetsIt, dataOf, fill, REDIS_FLAGS, SAMPLES } from './samples.js';

/** Valkey 9.1 and Redis disagree on how a listpack ends an element of 2^14 - 1 or 2^21 - 1 bytes. We write it as Redis does. */
const AT_LISTPACK_LIMITS = ['wide stream', 'stream with a size at the limit of three groups'];

/** Redis 7.0 does not show them. */
function withoutActiveTimes(data) {
  if (Array.isArray(data)) {
    return data.filter((item, i) => item !== 'active-time' && data[i - 1] !== 'active-time').map(withoutActiveTimes);
  }
  if (data?.constructor !== Object) return data;
  return Object.fromEntries(Object.entries(data).map(([name, value]) => [name, withoutActiveTimes(value)]));
}

async function copyAll(from, to, expected = (data) => data, shown = (data) => data) {
  await to.run('FLUSHALL');
  const copy = async (key) => expect(await to.send('RESTORE', key, 0, await from.send('DUMP', key)), key).toBe('OK');
  await Promise.all((await from.run('KEYS *')).map(copy));
  expect(shown(await dataOf(to))).toEqual(expected(await dataOf(from)));
}

testWith('redis-8.0', 'valkey-9.1')("Valkey 9.1 refuses the same two streams in Redis's own payloads", async () => {
  const servers = await Promise.all(['redis-8.0', 'valkey-9.1'].map((server) => startRedis([], { server })));
  const [redis, valkey] = servers.map((server) => server.resp());
  await fill(redis, SAMPLES);
  const refused = [];
  for (const key of [...AT_LISTPACK_LIMITS, 'large stream']) {
    // Valkey takes no payload that names Redis's version, so the value gets one that it does.
    const value = Buffer.from((await redis.send('DUMP', key)).slice(0, -10), 'latin1');
    if ((await valkey.send('RESTORE', key, 0, payload([value]).toString('latin1'))) !== 'OK') refused.push(key);
  }
  expect(refused).toEqual(AT_LISTPACK_LIMITS);
});

describe.for(Object.keys(REDIS_FLAGS))('with Redis %s', (setting) => {
  const flags = REDIS_FLAGS[setting];

  const servers = Object.keys(REFERENCE_SERVERS);
  testWith(...servers).for(servers)('DUMP and RESTORE carry every type to and from %s', async (server) => {
    const [ours, redis] = [(await startServer()).resp(), (await startRedis(flags, { server })).resp()];
    await fill(redis, SAMPLES);
    await copyAll(redis, ours, undefined, server === 'redis-7.0' ? withoutActiveTimes : undefined);
    await ours.run('FLUSHALL');
    await fill(ours, SAMPLES);
    if (server === 'valkey-9.1') await ours.send('DEL', ...AT_LISTPACK_LIMITS);
    await copyAll(ours, redis, server === 'redis-7.0' ? withoutActiveTimes : asRedisGetsIt);
  });

  testWith('redis-server', 'redis-check-rdb')('a file that is read and written again holds the same', async () => {
    // The policies make Redis write its two kinds of hints on use.
    const source = await startRedis([...flags, '--maxmemory-policy', flags.length > 2 ? 'allkeys-lru' : 'allkeys-lfu']);
    const before = source.resp();
    await fill(before, SAMPLES);
    await before.send('PEXPIREAT', 'large hash', 4_000_000_000_123);
    await before.runAll('SELECT 15', 'SET last 1 PXAT 9223372036854775807', 'SAVE', 'SELECT 0');

    const dir = scratchFolder();
    const entries = readRdbFile(RdbReader.of(readFileSync(path.join(source.dir, 'dump.rdb'))));
    writeFileSync(path.join(dir, 'dump.rdb'), Buffer.concat([...writeRdbFile(entries)]));
    // The machine's own checker may be that of Redis 7.0, which must read our files too.
    const check = await launch('redis-check-rdb', [path.join(dir, 'dump.rdb')]).exited;
    expect(check).toMatchObject({ code: 0, stdout: expect.stringContaining('Checksum OK') });

    const after = (await startRedis(flags, { dir })).resp();
    expect(await dataOf(after)).toEqual(asRedisGetsIt(await dataOf(before)));
    await after.run('SELECT 15');
    expect(await dataOf(after)).toEqual({ last: [2n ** 63n - 1n, '1'] });
  });
});

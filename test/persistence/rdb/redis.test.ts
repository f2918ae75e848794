import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect } from 'vitest';
import { readRdbFile, writeRdbFile } from '../../../server/persistence/rdb/file.js';
import { RdbReader } from '../../../server/persistence/rdb/reader.js';
import { launch, scratchFolder, startRedis, testWith } from '../../support/programs.js';
import { REFERENCE_SERVERS } from '../../support/reference-servers.js';
import { startServer } from '../../support/server.js';
import { asRedisGetsIt, dataOf, fill, REDIS_FLAGS, SAMPLES } from './samples.js';

async function copyAll(from, to, expected = (data) => data) {
  await to.run('FLUSHALL');
  const copy = async (key) => expect(await to.send('RESTORE', key, 0, await from.send('DUMP', key)), key).toBe('OK');
  await Promise.all(Object.keys(SAMPLES).map(copy));
  expect(await dataOf(to)).toEqual(expected(await dataOf(from)));
}

describe.for(Object.keys(REDIS_FLAGS))('with Redis %s', (setting) => {
  const flags = REDIS_FLAGS[setting];

  const servers = Object.keys(REFERENCE_SERVERS);
  testWith(...servers).for(servers)('DUMP and RESTORE carry every type to and from %s', async (server) => {
    const [ours, redis] = [(await startServer()).resp(), (await startRedis(flags, { server })).resp()];
    await fill(redis, SAMPLES);
    await copyAll(redis, ours);
    await ours.run('FLUSHALL');
    await fill(ours, SAMPLES);
    await copyAll(ours, redis, asRedisGetsIt);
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

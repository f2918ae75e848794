// The settings of Redis that change what the server does.

import { existsSync, readFileSync, renameSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { createServer } from '../../server/index.js';
import { startOnDisk } from '../persistence/support.js';
import { infoOf, startFollower, startNode, untilInfo, untilInStep } from '../replication/support.js';
import { expectAsRedis, expectScriptAsRedis, readInfo } from '../server/support.js';
import { FakeClock } from '../support/clock.js';
import { reservePort } from '../support/ports.js';
import { eventually, scratchFolder, startRedis, testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { fileOf, load } from './support.js';

const NO_REPLICAS = failure('NOREPLICAS Not enough good replicas to write.');

testWith('redis-server')('the encoding thresholds decide what OBJECT ENCODING says', async () => {
  const scenes = [
    ['hash-max-ziplist-entries 2', 'HSET k a 1 b 2', 'HSET k c 3'],
    ['hash-max-listpack-value 3', 'HSET k abc abc', 'HSET k a abcd'],
    ['zset-max-ziplist-entries 1', 'ZADD k 1 a', 'ZADD k 2 b'],
    ['zset-max-listpack-value 70', `ZADD k 1 ${'m'.repeat(70)}`, `ZADD k 1 ${'m'.repeat(71)}`],
    ['set-max-intset-entries 2', 'SADD k 1 2', 'DEL k; SADD k 1 2 3'],
    ['set-max-listpack-entries 4', 'SADD k a b c d', 'SADD k e'],
    ['set-max-listpack-value 2', 'SADD k ab', 'SADD k abc'],
    ['list-max-ziplist-size 3', 'RPUSH k a b c', 'RPUSH k d'],
    ['list-max-listpack-size 0', 'RPUSH k a', 'RPUSH k b'],
    ['list-max-listpack-size -1', `RPUSH k ${'e'.repeat(4000)}`, `RPUSH k ${'e'.repeat(200)}`],
    ['list-max-listpack-size -3', `RPUSH k ${'e'.repeat(16_000)}`, `RPUSH k ${'e'.repeat(500)}`],
  ];
  const lines = scenes.flatMap(([setting, within, beyond]) => [
    `DEL k; CONFIG SET ${setting}; ${within}`,
    'OBJECT ENCODING k',
    beyond,
    'OBJECT ENCODING k',
  ]);
  const transcript = await expectScriptAsRedis(lines.join('\n'));
  for (let at = 0; at < lines.length; at += 4) expect(transcript[at + 1].a, lines[at]).not.toBe(transcript[at + 3].a);
});

test('a scan returns a collection whole up to the thresholds of its own server', async () => {
  const fields = Array.from({ length: 600 }, (_, i) => [`f${i}`, i]).flat();
  const cursors = [];
  for (const options of [{ hashMaxListpackEntries: 600 }, {}]) {
    const client = (await startServer(options)).resp();
    await client.send('HSET', 'h', ...fields);
    cursors.push((await client.run('HSCAN h 0 COUNT 1'))[0]);
  }
  expect(cursors.map((cursor) => cursor === '0')).toEqual([true, false]);
});

testWith('redis-server')('the size of a stream node decides what an approximate trim removes', async () => {
  const lengths = await expectAsRedis(async (server) => {
    const client = server.resp();
    const results = [];
    for (const limits of ['entries 10', 'entries 1', 'entries 0 stream-node-max-bytes 0', 'bytes 1']) {
      await client.runAll('DEL s', `CONFIG SET stream-node-max-${limits}`);
      await Promise.all(Array.from({ length: 250 }, () => client.run('XADD s * f v')));
      results.push(await client.runAll('XTRIM s MAXLEN ~ 55', 'XADD s MAXLEN ~ 5 9999999999999 f v', 'XLEN s'));
    }
    return results.map(([trimmed, , length]) => [trimmed, length]);
  });
  expect(lengths).toEqual([
    [190, 11],
    [100, 51],
    [0, 251],
    [195, 5],
  ]);
});

testWith('redis-server')('min-replicas-to-write refuses what Redis refuses', () =>
  expectScriptAsRedis(`
    SET k v
    CONFIG SET min-slaves-to-write 1
    SET k w; DEL k; GET k; PUBLISH c m; BLPOP l 1
    MULTI; SET k w; EXEC
    MULTI; GET k; EXEC
    EVAL "return redis.call('GET', 'k')" 0
    EVAL "return redis.pcall('SET', 'k', 'w')" 0
    EVAL "#!lua\\nreturn 1" 0
    EVAL "#!lua flags=no-writes\\nreturn 1" 0
    CONFIG SET min-replicas-max-lag 0
    SET k w`),
);

testWith('redis-server')('EXEC is refused if followers went missing after a write was queued', () =>
  expectAsRedis(async (server) => {
    const [writer, admin] = [server.resp(), server.resp()];
    await writer.runAll('MULTI', 'SET k v');
    await admin.run('CONFIG SET min-replicas-to-write 1');
    return [await writer.run('EXEC'), (await infoOf(admin)).min_slaves_good_slaves];
  }),
);

test('a follower counts while it is online and has been heard from', async () => {
  const [clock, followerClock] = [new FakeClock(), new FakeClock()];
  const primary = await startNode({ clock, minReplicasToWrite: 1, minReplicasMaxLag: 3 });
  const { client } = primary;
  expect(await client.run('SET k 1')).toEqual(NO_REPLICAS);
  const follower = await startFollower(primary, { clock: followerClock, minReplicasToWrite: 1, replicaPriority: 7 });
  await untilInfo(client, { min_slaves_good_slaves: '1' });
  expect(await client.run('SET k 2')).toBe('OK');
  await untilInStep(client, follower.client);
  expect(await follower.client.run('GET k')).toBe('2');
  expect(await infoOf(follower.client)).toMatchObject({ slave_priority: '7', replica_announced: '1' });

  // The follower's clock stands still, so it confirms nothing more.
  await eventually(async () => {
    clock.advance(4000);
    expect(await client.run('SET k 3')).toEqual(NO_REPLICAS);
  });
  followerClock.advance(1000);
  await untilInfo(client, { min_slaves_good_slaves: '1' });
  clock.advance(3999);
  expect(await client.run('SET k 4')).toBe('OK');
  await follower.close();
  await untilInfo(client, { min_slaves_good_slaves: '0' });
  expect(await client.run('SET k 5')).toEqual(NO_REPLICAS);
});

test('a cluster does not promise min-replicas-to-write', async () => {
  await expect(createServer({ clusterGroup: 'a', minReplicasToWrite: 1 })).rejects.toThrow(
    'min-replicas-to-write cannot be honoured: a cluster confirms',
  );
});

testWith('redis-server')('replica-serve-stale-data no refuses reads while the link is down', async () => {
  const port = await reservePort();
  const replies = await expectAsRedis(async (server) => {
    const client = server.resp();
    await client.runAll('SET k v', `REPLICAOF 127.0.0.1 ${port}`);
    const lines = [
      'GET k',
      'CONFIG SET slave-serve-stale-data no',
      'GET k',
      'PING',
      'SET k w',
      'SELECT 0',
      'PUBLISH c m',
    ];
    return client.runAll(...lines, 'MULTI', 'GET k', 'EXEC', 'REPLICAOF NO ONE', 'GET k');
  });
  expect(replies[2]).toEqual(failure(expect.stringMatching(/^MASTERDOWN /)));
  const primary = await startNode();
  await primary.client.run('SET k v');
  const follower = await startFollower(primary, { replicaServeStaleData: false });
  await untilInStep(primary.client, follower.client);
  expect(await follower.client.run('GET k')).toBe('v');
});

test('stop-writes-on-bgsave-error refuses writes until a snapshot works again', async () => {
  const { client, disk, clock } = await startOnDisk({ stopWritesOnBgsaveError: true });
  await client.run('SETRANGE big 1000000 x');
  disk.capacity = 100_000;
  await client.run('SAVE');
  const refusal = failure(expect.stringMatching(/^MISCONF .*stop-writes-on-bgsave-error.*ENOSPC/));
  expect(await client.runAll('SET k 1', 'STRLEN big')).toEqual([refusal, 1_000_001]);
  const turn = (value) => `CONFIG SET stop-writes-on-bgsave-error ${value}`;
  expect(await client.runAll(turn('no'), 'SET k 2', turn('yes'), 'SET k 3')).toEqual(['OK', 'OK', 'OK', refusal]);
  disk.capacity = Infinity;
  clock.advance(5000);
  await eventually(async () => expect(await client.run('SET k 4')).toBe('OK'));
});

testWith('redis-server')('dbfilename names the dump that is imported, and dump.rdb stands in for it', async () => {
  for (const name of ['old.rdb', 'dump.rdb']) {
    const [source, dir] = [scratchFolder(), scratchFolder()];
    await (await startRedis([], { dir: source })).resp().runAll('SET k v', 'SAVE');
    renameSync(path.join(source, 'dump.rdb'), path.join(dir, name));
    const client = (await startServer({ dir, dbfilename: 'old.rdb' })).resp();
    expect(await client.runAll('GET k', 'CONFIG GET dbfilename')).toEqual(['v', ['dbfilename', 'old.rdb']]);
  }
});

test('lua-time-limit has a slow script logged, and stops none', async () => {
  const clock = new FakeClock();
  // Each look at the clock takes a millisecond.
  let ms = 0;
  clock.monotonic = () => ms++;
  const { client, logged } = await startNode({ clock });
  const slow = () => client.send('EVAL', 'for i = 1, 2e6 do end return 1', 0);
  const warnings = () => logged.filter((message) => message.includes('busy-reply-threshold'));
  expect([await slow(), warnings()]).toEqual([1, []]);
  await client.run('CONFIG SET lua-time-limit 1');
  expect([await slow(), warnings()]).toEqual([1, ['a script ran for longer than busy-reply-threshold']]);
  await client.run('CONFIG SET lua-time-limit 60000 script-time-limit 2');
  expect(await slow()).toEqual(failure(expect.stringContaining('script-time-limit')));
  expect((await load({ file: fileOf('lua-time-limit 60000') })).warnings).toEqual([
    expect.stringMatching(/^a script is stopped after 5000 ms/),
  ]);
});

test('latency-tracking-info-percentiles chooses what INFO shows', async () => {
  const client = (await startServer({ latencyTrackingInfoPercentiles: '10 99.50' })).resp();
  await client.run('GET k');
  expect((await readInfo(client, 'latencystats')).latency_percentiles_usec_get).toMatch(/^p10=[\d.]+,p99\.5=[\d.]+$/);
});

test.runIf(existsSync('/proc/net/tcp'))('tcp-keepalive sets the probes of new connections', async () => {
  const server = await startServer({ tcpKeepalive: 0 });
  const hex = (port) => port.toString(16).toUpperCase().padStart(4, '0');
  const secondsToProbe = async (client) => {
    await client.run('PING');
    const row = new RegExp(`:${hex(server.port)} \\w+:${hex(client.socket.localPort)} 01 \\S+ (0[02]):(\\w+)`);
    const [, timer, ticks] = await eventually(() => [...row.exec(readFileSync('/proc/net/tcp', 'latin1'))]);
    return timer === '02' ? Number.parseInt(ticks, 16) / 100 : undefined;
  };
  const first = server.resp();
  expect(await secondsToProbe(first)).toBeUndefined();
  await first.run('CONFIG SET tcp-keepalive 9000');
  expect(await secondsToProbe(server.resp())).toBeGreaterThan(8000);
});

// Tidewatch as the primary of other Tidewatches, of a real Redis, and of redis-cli.

import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { fileOf, load } from '../config/support.js';
import { notesModule, refusal } from '../modules/support.js';
import { dumpAll } from '../persistence/support.js';
import { runWrite, SPECS } from '../sketches/generators.js';
import { FakeClock } from '../support/clock.js';
import { FakeDisk } from '../support/disk.js';
import { LiveClient } from '../support/live.js';
import { eventually, launch, scratchFolder, startRedis, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { seeded } from '../support/random.js';
import { encodeRequest, failure } from '../support/resp.js';
import { infoOf, startFollower, startNode, untilInfo, untilInStep } from './support.js';

const MEGABYTE = 'x'.repeat(2 ** 20);

/** A follower that only gathers what it is sent. */
async function startListener(server, ...requests) {
  const { socket, closed } = server.resp();
  const listener = { socket, closed, text: '', send: (line) => socket.write(encodeRequest(line.split(' '))) };
  socket.removeAllListeners('data').on('data', (text) => {
    listener.text += text;
  });
  for (const line of [...requests, 'PSYNC ? -1']) listener.send(line);
  await eventually(() => expect(listener.text).toContain('repl-offset'));
  return listener;
}

testWith('redis-server')('a Redis follows, counts for WAIT, and goes on after a cut', async () => {
  const primary = await startNode();
  const { client } = primary;
  await client.runAll('SET before 1', 'SET brief 1 PX 1');
  const proxy = await startProxy(() => primary.port);
  const redis = await startRedis(['--replicaof', '127.0.0.1', proxy.port]);
  const [replica, listener] = [redis.resp(), redis.resp()];
  await listener.run('SUBSCRIBE news');
  expect(await client.runAll('WAIT 1 0', 'SELECT 5', 'SET k v COST 3', 'PUBLISH news hello')).toEqual([
    1,
    'OK',
    'OK',
    0,
  ]);
  expect(await client.runAll('WAIT 1 0', 'WAIT 2 1')).toEqual([1, 1]);
  await eventually(() => expect(listener.pushes).toEqual([['message', 'news', 'hello']]));
  expect(await client.run('ROLE')).toEqual([
    'master',
    expect.any(Number),
    [['127.0.0.1', `${redis.port}`, expect.any(String)]],
  ]);
  expect(await client.runAll('CLIENT KILL TYPE replica', 'APPEND k w', 'WAIT 1 0')).toEqual([1, 2, 1]);
  expect(await replica.runAll('KEYS *', 'SELECT 5', 'GET k')).toEqual([['before'], 'OK', 'vw']);
  expect(await infoOf(client)).toMatchObject({ sync_full: '1', sync_partial_ok: '1' });
});

testWith('redis-server')('a Tidewatch gets our own types and costs, and a Redis is told why it cannot', async () => {
  const primary = await startNode();
  const { client } = primary;
  const early = await startFollower(primary);
  const redis = await startRedis(['--replicaof', '127.0.0.1', primary.port]);
  await client.runAll('SET target 1 COST 7', 'WAIT 2 0', 'STACKREFPUSH stack target');
  await redis.printed(/the key "stack" of database 0 has the type "\w+", which only a Tidewatch follower can load/);
  expect(primary.logged.join()).toContain('it is no Tidewatch, and cannot run "STACKREFPUSH"');
  const stranger = primary.resp();
  expect(await stranger.run('PSYNC ? -1')).toEqual(refusal(/^ERR the key "stack"/));
  await stranger.closed;
  const late = await startFollower(primary);
  await untilInStep(client, early.client, late.client);
  const reads = ['STACKREFPEEK stack', 'GETCOST target'];
  for (const follower of [early, late]) expect(await follower.client.runAll(...reads)).toEqual([['target', '1'], 7]);

  expect(await client.runAll('DEL target', 'SET after 1', 'WAIT 3 0')).toEqual([1, 'OK', 3]);
  for (const each of [early.client, late.client, redis.resp()]) expect(await each.run('KEYS *')).toEqual(['after']);
  expect(redis.output.stdout).not.toContain('CRITICAL');
});

testWith('redis-server', 'redis-cli')('redis-cli --rdb saves a file that Redis starts from', async () => {
  const { client, port } = await startNode();
  await client.runAll('HSET h f v', `SET large ${MEGABYTE}`);
  const dir = scratchFolder();
  const { code, stderr } = await launch('redis-cli', ['-p', port, '--rdb', path.join(dir, 'dump.rdb')]).exited;
  expect(code, stderr).toBe(0);
  expect(await (await startRedis([], { dir })).resp().runAll('HGET h f', 'STRLEN large')).toEqual(['v', 2 ** 20]);
  expect(await infoOf(client)).toMatchObject({ connected_slaves: '0', repl_backlog_active: '0' });
});

test('after a promotion, the other follower and the old primary go on without a full sync', async () => {
  const old = await startNode();
  const [heir, sibling] = [await startFollower(old), await startFollower(old)];
  await old.client.runAll('SELECT 1', 'INCR n', 'WAIT 2 0');
  await untilInStep(old.client, heir.client, sibling.client);
  const follow = `REPLICAOF 127.0.0.1 ${heir.port}`;
  await old.client.run(follow);
  await heir.client.runAll('REPLICAOF NO ONE', 'INCR n');
  await sibling.client.run(follow);
  await untilInStep(heir.client, old.client, sibling.client);
  expect(await infoOf(heir.client)).toMatchObject({ sync_full: '0', connected_slaves: '2' });
  for (const server of [old, sibling])
    expect(await server.resp().runAll('GET n', 'SELECT 1', 'GET n')).toEqual(['1', 'OK', '1']);
});

test('a server that follows itself, or its own follower, keeps its data and says that the link is down', async () => {
  const clock = new FakeClock();
  const options = { clock, replTimeout: 5 };
  const first = await startNode(options);
  const { client } = first;
  const isCutOff = { master_link_status: 'down', master_link_error: expect.stringContaining('NOMASTERLINK') };
  await client.runAll('SET k v', `REPLICAOF 127.0.0.1 ${first.port}`);
  await untilInfo(client, isCutOff);

  await client.run('REPLICAOF NO ONE');
  const second = await startFollower(first, options);
  await untilInStep(client, second.client);
  await client.run(`REPLICAOF 127.0.0.1 ${second.port}`);
  await untilInStep(second.client, client);
  await eventually(async () => {
    clock.advance(1000);
    for (const each of [client, second.client]) expect(await infoOf(each)).toMatchObject(isCutOff);
  });
  for (const each of [client, second.client]) expect(await each.run('GET k')).toBe('v');
});

test('CONFIG REWRITE does not pass over a new masterauth, nor write it down, nor hold up a promotion', async () => {
  const text = `replicaof 127.0.0.1 ${(await startNode()).port}\nmasterauth old\n`;
  const file = fileOf(text);
  const { settings, configFile } = await load({ file });
  const { client } = await startNode({ ...settings, port: 0, httpPort: false, dir: scratchFolder(), configFile });
  const rewriteAfter = async (...args) => [await client.send(...args), await client.run('CONFIG REWRITE')][1];
  expect(await rewriteAfter('CONFIG', 'SET', 'masterauth', 'n3w')).toEqual(refusal(/masterauth has changed/));
  expect(readFileSync(file, 'utf8')).toBe(text);
  writeFileSync(file, text.replace('old', 'n3w'));
  expect(await client.run('CONFIG REWRITE')).toBe('OK');
  expect(await rewriteAfter('CONFIG', 'SET', 'masterauth', '')).toBe('OK');
  expect((await load({ file })).settings.masterauth).toBe('');
  await client.run('CONFIG SET masterauth n3w');
  expect(await rewriteAfter('REPLICAOF', 'NO', 'ONE')).toBe('OK');
  expect((await load({ file })).settings).toMatchObject({ replicaof: [], masterauth: '' });
});

test('only durable commits leave, and those that are undone end the history', async () => {
  const disk = new FakeDisk();
  const primary = await startNode({ dir: '/data', disk, appendfsync: 'always' });
  const listener = await startListener(primary);
  const { master_replid: id } = await infoOf(primary.client);
  await primary.client.runAll('MULTI', 'SET kept 1', 'PUBLISH news hello', 'EXEC');
  await eventually(() => expect(listener.text).toMatch(/MULTI.*kept.*PUBLISH.*EXEC\r\n$/s));
  disk.before = async (operation) => {
    if (operation !== 'sync') return;
    await (await startNode()).client.run('PING');
    disk.before = () => {};
    throw new Error('the disk is broken');
  };
  expect((await primary.client.run('SET lost 1')).message).toMatch(/^MISCONF/);
  await listener.closed;
  expect(listener.text).not.toContain('lost');
  expect((await infoOf(primary.client)).master_replid).not.toBe(id);
});

test('the backlog is bounded, and a follower that stops reading is dropped', async () => {
  const primary = await startNode({ replBacklogSize: '100kb', clientOutputBufferLimit: 'replica 2mb 0 0' });
  const { client } = primary;
  const listener = await startListener(primary);
  listener.socket.pause();
  await eventually(async () => {
    await client.run(`SET k ${MEGABYTE}`);
    const { connected_slaves: count, repl_backlog_histlen: bytes } = await infoOf(client);
    expect(Number(bytes)).toBeLessThan(count === '0' ? 140 * 1024 : 2.1 * 2 ** 20);
    expect(count).toBe('0');
  });
  const { master_replid: id } = await infoOf(client);
  expect(await primary.resp().run(`PSYNC ${id} 1`)).toMatch(/^FULLRESYNC/);
});

test('full syncs go at the pace of their readers, four at a time, and each holds one version', async () => {
  const primary = await startNode();
  const { client } = primary;
  await client.runAll(`SET k0 ${MEGABYTE}`, ...Array.from({ length: 29 }, (_, i) => `COPY k0 k${i + 1}`));
  const stalled = Array.from({ length: 4 }, () => primary.resp());
  for (const { socket } of stalled) socket.pause().write('REPLCONF capa eof\r\nPSYNC ? -1\r\n');
  await untilInfo(client, { sync_full: '4' });
  const follower = await startFollower(primary);
  await untilInfo(client, { connected_slaves: '5', slave4: expect.stringContaining('wait_bgsave') });
  const buffered = [...(await client.run('CLIENT LIST TYPE replica')).matchAll(/omem=(\d+)/g)];
  expect(buffered.map(([, bytes]) => bytes < 2 ** 20)).toEqual([true, true, true, true, true]);
  stalled[0].close();
  await untilInfo(client, { sync_full: '5' });
  await client.runAll('APPEND k29 y', 'WAIT 1 0');
  expect(await follower.client.runAll('DBSIZE', 'STRLEN k29')).toEqual([30, 2 ** 20 + 1]);
});

test('a follower is pinged, and dropped when silent, and the backlog goes some time after', async () => {
  const clock = new FakeClock();
  const primary = await startNode({ clock, replTimeout: 20, replBacklogTtl: 30, timeout: 1 });
  const listener = await startListener(primary);
  listener.send('REPLCONF ACK 0');
  expect(await primary.client.run('WAIT 1 0')).toBe(1);
  clock.advance(15_000);
  await eventually(() => expect(listener.text).toContain('PING'));
  clock.advance(10_000);
  await listener.closed;
  expect((await infoOf(primary.resp())).repl_backlog_active).toBe('1');
  clock.advance(30_000);
  expect((await infoOf(primary.resp())).repl_backlog_active).toBe('0');
});

test('following takes the right to PSYNC, for as long as it lasts', async () => {
  const primary = await startNode({ user: ['app on >pw ~* +@all -@admin', 'copy on >pw +psync'] });
  const [, refusal] = await primary.resp().runAll('AUTH app pw', 'PSYNC ? -1');
  expect(refusal.message).toMatch(/^NOPERM/);
  const listener = await startListener(primary, 'AUTH copy pw');
  await primary.client.run('ACL SETUSER copy -psync');
  await listener.closed;
  expect(primary.logged.at(-1)).toContain('its user may no longer replicate');
});

test('bad requests are refused, and change nothing', async () => {
  const server = await startNode({ httpPort: 0 });
  const requests = [
    'REPLICAOF host 70000',
    'REPLICAOF a,b 1',
    'REPLCONF a',
    'REPLCONF a b',
    'PSYNC ? x',
    'PSYNC a 1 FAILOVER',
  ];
  expect(await server.client.runAll(...requests)).toEqual(
    [
      'Invalid master port',
      'Invalid master host',
      'syntax error',
      'Unrecognized REPLCONF option: a',
      'value is not an integer or out of range',
      "PSYNC FAILOVER can't be sent to a master.",
    ].map((text) => failure(`ERR ${text}`)),
  );
  expect((await (await LiveClient.open(server)).command('SYNC')).message).toBe('replication needs a RESP connection');
  await expect(startNode({ replicaof: 'localhost' })).rejects.toThrow('replicaof must be a host and a port');
  await expect(startFollower(server, { clusterGroup: 'a' })).rejects.toThrow('replicaof cannot be used in a cluster');
  expect(await infoOf(server.client)).toMatchObject({ role: 'master', repl_backlog_active: '0' });
});

test('directives that ask for nothing load, and a follower needs no backlog or timeout', async () => {
  const lines = [
    'replicaof no one',
    'repl-backlog-size 0',
    'repl-backlog-ttl 0',
    'repl-timeout 0',
    'repl-ping-slave-period 0',
    'slave-announce-port 0',
  ];
  const empty = ['masterauth', 'masteruser', 'replica-announce-ip', 'tls-client-cert-file', 'tls-client-key-file-pass'];
  const { settings } = await load({ file: fileOf([...lines, ...empty.map((name) => `${name} ""`)].join('\n')) });
  expect(settings).toMatchObject({ replicaof: [], replBacklogSize: 0, masterauth: '' });
  expect((await load({ file: fileOf('replicaof ""\nrepl-backlog-size 3G') })).settings.replBacklogSize).toBe(3e9);

  const clock = new FakeClock();
  const zeros = { clock, replBacklogSize: 0, replTimeout: 0, replPingReplicaPeriod: 0 };
  const primary = await startNode(zeros);
  await startFollower(primary, zeros);
  await primary.client.run('WAIT 1 0');
  clock.advance(100_000);
  expect(await primary.client.runAll(`SET k ${MEGABYTE}`, 'WAIT 1 0')).toEqual(['OK', 1]);
  expect(await infoOf(primary.client)).toMatchObject({ sync_full: '1', sync_partial_ok: '0' });
});

test("sketches and modules' values are the same on followers, from the stream and from a full sync", async () => {
  const options = { modules: [notesModule] };
  const primary = await startNode(options);
  const { client } = primary;
  const early = await startFollower(primary, options);
  await untilInStep(client, early.client);
  const random = seeded(1);
  const writes = [...SPECS.values()].filter(({ flags }) => flags.includes('write'));
  for (let i = 0; i < 400; i++) await runWrite(client, random.pick(writes).name, random);
  await client.runAll('NOTES.ADD notes a', 'NOTES.ADD notes b');
  const late = await startFollower(primary, options);
  await untilInStep(client, early.client, late.client);
  const data = await dumpAll(client);
  expect(Object.keys(data).length).toBeGreaterThan(10);
  for (const follower of [early, late]) {
    expect(await dumpAll(follower.client)).toEqual(data);
    expect(await follower.client.runAll('NOTES.ALL notes', 'NOTES.POP notes')).toEqual([
      ['a', 'b'],
      refusal(/^READONLY/),
    ]);
  }
});

test('only the primary evicts, and scripts on a follower read but do not write', async () => {
  const primary = await startNode({ maxmemory: '100kb', maxmemoryPolicy: 'allkeys-lru' });
  const { client } = await startFollower(primary, { maxmemory: '10kb', maxmemoryPolicy: 'allkeys-lru' });
  await untilInStep(primary.client, client);
  await primary.client.runAll(
    ...Array.from({ length: 200 }, (_, i) => `SET k${i} ${'x'.repeat(1000)}`),
    'PING',
    'WAIT 1 0',
  );
  const keys = await primary.client.run('KEYS *');
  expect(keys.length).toBeLessThan(200);
  await untilInStep(primary.client, client);
  expect((await client.send('EVAL', "return redis.call('KEYS', '*')", 0)).sort()).toEqual(keys.sort());
  expect(await client.send('EVAL', "return redis.call('FLUSHALL')", 0)).toEqual(refusal(/^READONLY/));
});

test('a reference outlives the logical expiry of its target on a follower, and goes with its deletion', async () => {
  const clock = new FakeClock(Date.now());
  const primary = await startNode();
  const { client } = await startFollower(primary, { clock });
  const write = async (...lines) => {
    await primary.client.runAll(...lines);
    await untilInStep(primary.client, client);
  };
  await write('SET kept 1 EX 100', 'SET gone 2 EX 100', 'STACKREFPUSH stack kept', 'STACKREFPUSH stack gone');
  clock.step(200_000);
  expect(await client.run('MGET kept gone')).toEqual([null, null]);
  await write('PERSIST kept', 'DEL gone');
  expect(await client.runAll('STACKREFLEN stack', 'STACKREFPEEK stack')).toEqual([1, ['kept', '1']]);
});

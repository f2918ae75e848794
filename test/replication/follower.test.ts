// Tidewatch as the follower of a real Redis.

import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { FakeClock } from '../support/clock.js';
import { LiveClient } from '../support/live.js';
import { reservePort } from '../support/ports.js';
import { eventually, scratchFolder, startProcess, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { failure } from '../support/resp.js';
import { infoOf, startFollower, startNode, startPrimary, untilInfo, untilInStep } from './support.js';

const test = testWith('redis-server');
const get = (server, route) => fetch(`http://127.0.0.1:${server.httpPort}${route}`);
const LIBRARY =
  "#!lua name=lib\nredis.register_function{function_name='f', callback=function() return 7 end, flags={'no-writes'}}";

test.for(['yes', 'no'])('it follows with diskless sync %s, and is promoted with the data whole', async (diskless) => {
  const redis = await startPrimary(['--repl-diskless-sync', diskless]);
  const primary = redis.resp();
  await primary.runAll('SET before 1', 'SELECT 3', 'RPUSH list a');
  const follower = await startNode({ httpPort: 0 });
  const { client } = follower;
  const follow = `REPLICAOF 127.0.0.1 ${redis.port}`;
  expect(await client.runAll('SET own 1', follow, follow, 'SET own 2')).toEqual([
    'OK',
    'OK',
    'OK Already connected to specified master',
    failure("READONLY You can't write against a read only replica."),
  ]);
  await untilInStep(primary, client);
  expect(await primary.runAll('RPUSH list b', 'WAIT 1 0')).toEqual([2, 1]);
  expect(await client.runAll('KEYS *', 'SELECT 3', 'LRANGE list 0 -1')).toEqual([['before'], 'OK', ['a', 'b']]);
  expect(await client.run('ROLE')).toEqual(['slave', '127.0.0.1', redis.port, 'connected', expect.any(Number)]);
  expect((await infoOf(primary)).slave0).toContain(`port=${follower.port},state=online`);
  expect((await get(follower, '/ready')).status).toBe(200);
  await eventually(async () =>
    expect(await (await get(follower, '/metrics')).text()).toMatch(
      /link_up 1\n.*link_stopped 0\n.*lag_seconds 0\n.*lag_bytes 0\n.*full_syncs_total 1\n.*partial_syncs_total 0\n/s,
    ),
  );

  await redis.stop();
  await untilInfo(client, { master_link_status: 'down' });
  expect((await get(follower, '/ready')).status).toBe(503);
  expect(await client.runAll('REPLICAOF NO ONE', 'RPUSH list c')).toEqual(['OK', 3]);
  expect((await client.run('ROLE'))[0]).toBe('master');
  expect((await get(follower, '/ready')).status).toBe(200);
});

test('watchers see transactions and scripts whole, and subscribers get what is published', async () => {
  const redis = await startPrimary();
  const [primary, follower] = [redis.resp(), await startFollower(redis, { httpPort: 0 })];
  await primary.run('MSET a 0 b 0');
  await untilInStep(primary, follower.client);
  const [live, listener, reader] = [await LiveClient.open(follower), follower.resp(), follower.resp()];
  const [a, b] = [await live.watch('GET a'), await live.watch('GET b')];
  await listener.run('SUBSCRIBE news');
  const read = reader.run('XREAD BLOCK 0 STREAMS s 0');
  // Far more than one chunk of the socket lies between the two writes.
  const filler = 'x'.repeat(500_000);
  const script = "redis.call('INCR', 'a') redis.call('SET', 'filler', ARGV[1]) redis.call('INCR', 'b')";
  for (let i = 0; i < 5; i++) {
    await primary.runAll('MULTI', 'INCR a', `SET filler ${filler}`, 'INCR b', 'EXEC');
    await primary.send('EVAL', script, 0, filler);
  }
  await primary.runAll('PUBLISH news hello', 'XADD s 1 f v', 'WAIT 1 0');
  for (const { changes } of await live.settle()) {
    expect(changes).toEqual([a, b].map(({ view }) => ({ view, value: changes[0].value })));
  }
  expect(live.views.get(b.view)).toBe('10');
  await eventually(() => expect(listener.pushes).toEqual([['message', 'news', 'hello']]));
  expect(await read).toEqual([['s', [['1-0', ['f', 'v']]]]]);
});

test('views lose a key at its deadline, and get it back if the primary keeps it', async () => {
  const redis = await startPrimary();
  const clock = new FakeClock(Date.now());
  const [primary, follower] = [redis.resp(), await startFollower(redis, { httpPort: 0, clock })];
  await primary.runAll('ZADD board 1 ada', 'EXPIRE board 1000');
  await untilInStep(primary, follower.client);
  const live = await LiveClient.open(follower);
  const views = await Promise.all(['ZRANGE board 0 -1', 'KEYS *', 'ZRANK board bob'].map((query) => live.watch(query)));
  const values = () => views.map(({ view }) => live.views.get(view));
  const write = async (line) => {
    await primary.run(line);
    // The clock also makes the confirmation that Redis may be waiting for.
    await eventually(async () => {
      clock.advance(100);
      expect((await infoOf(follower.client)).master_repl_offset).toBe((await infoOf(primary)).master_repl_offset);
    });
    return live.settle();
  };
  clock.step(2_000_000);
  clock.advance(1000);
  await eventually(() => expect(values()).toEqual([[], [], null]));
  await live.settle();
  expect(await write('ZADD board 2 bob')).toEqual([]);
  await write('PERSIST board');
  expect(values()).toEqual([['ada', 'bob'], ['board'], 1]);
});

test('it signs in as a user with the least rights, and shows the password nowhere', async () => {
  const redis = await startPrimary(['--requirepass', 'root', '--user', 'tide', 'on', '>s3cret', '+psync', '+replconf']);
  const follower = await startFollower(redis, { masteruser: 'tide', masterauth: 'wr0ng', slowlogLogSlowerThan: 0 });
  const { client } = follower;
  await untilInfo(client, { master_link_error: 'it refuses masteruser and masterauth (WRONGPASS)' });
  await client.run('CONFIG SET masterauth s3cret');
  await untilInfo(client, { master_link_status: 'up' });
  const shown = [follower.logged, await client.runAll('SLOWLOG GET -1', 'CONFIG GET *', 'INFO everything')];
  expect(JSON.stringify(shown)).not.toMatch(/s3cret|wr0ng/);
});

testWith('redis-server', 'openssl')("over TLS, it shows its certificate and checks the primary's", async () => {
  const [issuer, stranger] = [makeCertificate('authority'), makeCertificate('stranger')];
  const [theirs, ours] = [makeCertificate('redis', { issuer }), makeCertificate('us', { issuer, passphrase: 'open' })];
  const port = await reservePort();
  const files = [
    '--tls-cert-file',
    theirs.certFile,
    '--tls-key-file',
    theirs.keyFile,
    '--tls-ca-cert-file',
    issuer.certFile,
  ];
  const redis = await startPrimary(['--tls-port', port, ...files]);
  const settings = {
    tlsReplication: true,
    tlsCaCertFile: issuer.certFile,
    tlsClientCertFile: ours.certFile,
    tlsClientKeyFile: ours.keyFile,
    tlsClientKeyFilePass: 'open',
  };
  const { client } = await startFollower({ port }, settings);
  await redis.resp().run('SET k v');
  await eventually(async () => expect(await client.run('GET k')).toBe('v'));
  for (const wrong of [{ tlsCaCertFile: stranger.certFile }, { tlsPrimaryName: 'other.test' }]) {
    const doubter = await startFollower({ port }, { ...settings, ...wrong });
    await untilInfo(doubter.client, { master_link_status: 'down', master_link_error: expect.stringMatching(/cert/) });
  }
});

test('the command goes on after kill -9 with a partial sync, and forgets its place once it has been a primary', async () => {
  const redis = await startPrimary();
  const primary = redis.resp();
  const [dir, config] = [scratchFolder(), path.join(scratchFolder(), 'tidewatch.conf')];
  writeFileSync(config, `slaveof 127.0.0.1 ${redis.port}\n`);
  const first = await startProcess(['--config', config], { dir, http: false });
  await untilInStep(primary, first.resp());
  await primary.runAll('SELECT 2', 'INCR n', 'WAIT 1 0');
  await first.stop();
  await primary.run('INCR n');

  const second = await startProcess(['--replicaof', '127.0.0.1', redis.port, '--config', config], { dir, http: false });
  await untilInStep(primary, second.resp());
  expect(await infoOf(primary)).toMatchObject({ sync_full: '1', sync_partial_ok: '1' });
  const promotion = await second.resp().runAll('SELECT 2', 'REPLICAOF NO ONE', 'INCR n', 'CONFIG REWRITE');
  expect(promotion).toEqual(['OK', 'OK', 3, 'OK']);
  await second.stop();

  const client = (await startProcess(['--config', config], { dir, http: false })).resp();
  expect(await client.runAll('SELECT 2', 'INCR n', `REPLICAOF 127.0.0.1 ${redis.port}`)).toEqual(['OK', 4, 'OK']);
  await untilInStep(primary, client);
  expect(await client.run('GET n')).toBe('2');
});

test("Redis's FAILOVER hands over to it, and Redis then follows without a full sync", async () => {
  const redis = await startPrimary();
  const [primary, follower] = [redis.resp(), await startFollower(redis)];
  await untilInStep(primary, follower.client);
  await primary.runAll('INCR n', 'WAIT 1 0', `FAILOVER TO 127.0.0.1 ${follower.port}`);
  await untilInfo(follower.client, { role: 'master', connected_slaves: '1', sync_full: '0', sync_partial_ok: '1' });
  expect(await follower.client.runAll('INCR n', 'WAIT 1 0')).toEqual([2, 1]);
  expect(await primary.run('GET n')).toBe('2');
});

test('function libraries come with the data and in the stream, and go on to a Redis behind', async () => {
  const redis = await startPrimary();
  const primary = redis.resp();
  await primary.send('FUNCTION', 'LOAD', LIBRARY);
  const dump = await primary.run('FUNCTION DUMP');
  const proxy = await startProxy(() => redis.port);
  const follower = await startFollower(proxy);
  await untilInStep(primary, follower.client);
  const last = (await startPrimary(['--replicaof', '127.0.0.1', follower.port])).resp();
  const expectCalls = async (reply) => {
    await untilInStep(primary, follower.client, last);
    for (const client of [follower.client, last]) expect(await client.run('FCALL_RO f 0')).toEqual(reply);
  };
  await expectCalls(7);
  await primary.send('FUNCTION', 'LOAD', 'REPLACE', LIBRARY.replace('7', '8'));
  await expectCalls(8);
  await primary.run('FUNCTION DELETE lib');
  await expectCalls(failure('ERR Function not found'));
  await primary.send('FUNCTION', 'RESTORE', dump);
  await expectCalls(7);
  await primary.run('FUNCTION FLUSH');
  await expectCalls(failure('ERR Function not found'));

  await follower.client.run('REPLICAOF NO ONE');
  await follower.client.send('FUNCTION', 'LOAD', LIBRARY);
  await eventually(async () => expect(await last.run('FCALL_RO f 0')).toBe(7));
  await follower.client.run('FUNCTION FLUSH');
  await eventually(async () => expect(await last.run('FUNCTION LIST')).toEqual([]));
});

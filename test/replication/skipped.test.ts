// Keys and commands of types that Tidewatch lacks, with skip-unsupported-types and without.

import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { encodeResp } from '../../server/protocol/resp.js';
import { onFolder, redisUrl, scratchPath, succeed } from '../backup/support.js';
import { file, little, payload, string, strings } from '../persistence/rdb/bytes.js';
import { MODULE_FIELDS, MODULE_ID } from '../persistence/rdb/encodings.js';
import { FakeDisk } from '../support/disk.js';
import { LiveClient } from '../support/live.js';
import { eventually, launch, scratchFolder, TIDEWATCH_BIN, testWith } from '../support/programs.js';
import { encodeRequest, failure } from '../support/resp.js';
import {
  bytesOf,
  fullSyncOf,
  infoOf,
  startFollower,
  startNode,
  startPrimary,
  startScripted,
  untilInfo,
  untilInStep,
} from './support.js';

const SKIPPING = { skipUnsupportedTypes: true };
const LATER = 9_000_000_000_000;
const JSON_VALUE = [MODULE_ID, MODULE_FIELDS];
const ARRAY_VALUE = [4, 1, 7, [0, 0, string('long')], [1, 1, little(8, -1)], [2, 2, little(8, 0)], [9, 3, string('s')]];
const RDB = file(
  'REDIS0014',
  [252, little(8, LATER), 7, string('doc'), JSON_VALUE],
  [28, string('array'), ARRAY_VALUE],
  [0, strings('plain', 'v')],
);
const reasonFor = (type) =>
  `the key's value was skipped, because Tidewatch lacks its type '${type}' (skip-unsupported-types)`;
const skipped = (type) => failure(`ERR ${reasonFor(type)}`);

async function startPair(options = SKIPPING, answer = undefined) {
  const primary = await startScripted(answer);
  const follower = await startFollower(primary, options);
  await untilInfo(follower.client, { master_link_status: 'up' });
  let offset = 0;
  const write = async (bytes) => {
    primary.write(bytes);
    offset += bytes.length;
    await eventually(async () => {
      const info = await infoOf(follower.client);
      expect(info.master_repl_offset, info.master_link_error).toBe(String(offset));
    });
  };
  return { primary, follower, client: follower.client, write, send: (...lines) => write(bytesOf(...lines)) };
}

async function typesOf(client) {
  const keys = (await client.run('KEYS *')).sort();
  return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, await client.send('TYPE', key)])));
}

async function expectContentsOfRdb(client) {
  expect(await typesOf(client)).toEqual({ array: 'array', doc: 'ReJSON-RL', plain: 'string' });
  expect(await client.runAll('GET plain', 'GET doc', 'PEXPIRETIME doc')).toEqual(['v', skipped('ReJSON-RL'), LATER]);
  expect(await infoOf(client)).toMatchObject({ skipped_keys: '2' });
}

test('a full sync stops at such a key and names the setting, with which it goes on', async () => {
  const primary = await startScripted(fullSyncOf(RDB.toString('latin1')));
  const { client, logged, httpPort } = await startFollower(primary, { httpPort: 0 });
  const reason = expect.stringMatching(/"ReJSON-RL" is not supported.*"doc".*skip-unsupported-types/);
  await untilInfo(client, { master_link_stopped: '1', master_link_error: reason, slave_priority: '0' });
  await client.runAll('CONFIG SET skip-unsupported-types yes', `REPLICAOF 127.0.0.1 ${primary.port}`);
  await untilInfo(client, { master_link_status: 'up', slave_priority: '0' });
  await expectContentsOfRdb(client);
  expect(logged).toContainEqual(expect.stringContaining('the values of the type "array" are skipped'));
  const metrics = await fetch(`http://127.0.0.1:${httpPort}/metrics`);
  expect(await metrics.text()).toContain('tidewatch_skipped_keys 2\n');
  primary.send('FLUSHALL');
  await untilInfo(client, { skipped_keys: '0', slave_priority: '100' });
});

test('the import of dump.rdb does the same, and the keys stay without the setting', async () => {
  const dir = scratchFolder();
  writeFileSync(path.join(dir, 'dump.rdb'), RDB);
  await expect(startNode({ dir })).rejects.toThrow(/"ReJSON-RL" is not supported.*skip-unsupported-types/);
  const importer = await startNode({ dir, ...SKIPPING });
  expect(importer.logged).toContainEqual(expect.stringMatching(/dump.rdb, the values of the type "array" are skipped/));
  await importer.close();
  await onFolder(dir, expectContentsOfRdb);
});

test('so does a restore, and backups keep the keys', async () => {
  const [dump, backup, dir] = ['dump.rdb', 'backup', 'data'].map(scratchPath);
  writeFileSync(dump, RDB);
  const server = await startNode();
  const restore = (...flags) =>
    launch(process.execPath, [TIDEWATCH_BIN, 'restore', dump, '--url', redisUrl(server), ...flags]).exited;
  expect(await restore()).toMatchObject({ code: 1, stderr: expect.stringContaining('skip-unsupported-types') });
  expect((await restore('--skip-unsupported-types')).stderr).toContain('Skipped the value of 2 keys');
  await expectContentsOfRdb(server.client);
  await succeed('backup', backup, '--url', redisUrl(server));
  expect(readFileSync(backup, 'latin1')).toContain('"type":"tw-absent"');
  await succeed('restore', backup, '--dir', dir);
  await onFolder(dir, expectContentsOfRdb);
});

test('every read of the contents says why it fails, and so does a watch', async () => {
  const { follower, client, send } = await startPair({ ...SKIPPING, httpPort: 0 });
  const watched = ['GET k', 'HGETALL k', 'ZRANGE k 0 9', 'LRANGE k 0 9', 'XRANGE k - +', 'SCARD k', 'BF.EXISTS k a'];
  const live = await LiveClient.open(follower);
  for (const query of watched) await live.watch(query);
  await send('TS.ADD k 1 1');
  const changes = (await live.settle()).flatMap((update) => update.changes);
  expect(changes.map(({ error }) => error?.message)).toEqual(watched.map(() => reasonFor('TSDB-TYPE')));
  const reads = [...watched, 'MGET a k', 'DUMP k', 'ZUNION 1 k', 'SORT_RO k', 'TS.GET k'];
  expect(await client.runAll(...reads)).toEqual(reads.map(() => skipped('TSDB-TYPE')));
  await send('DEL k');
  const mended = (await live.settle()).flatMap((update) => update.changes);
  expect(mended.map(({ error }) => error)).toEqual(watched.map(() => undefined));

  await send('TS.ADD k 1 1');
  await client.runAll('ACL SETUSER other on nopass +@all ~other', 'AUTH other x');
  expect(await client.run('TS.GET k')).toEqual(failure(expect.stringContaining('unknown command')));
});

test('the stream makes, moves and removes such keys, and a restart keeps them', async () => {
  const disk = new FakeDisk();
  const { primary, client, send, write } = await startPair({ ...SKIPPING, dir: '/data', disk });
  await send(
    ...['MULTI', 'TS.ADD series 1 1', 'SET plain 1', 'VADD vectors VALUES 1 1 a', 'EXEC', 'TS.MADD series 2 2 no 2 2'],
    ...['ARSET array 0 a', 'TS.ADD a 1 1', 'TS.ADD b 1 1', 'CF.ADD c a', 'DEL a', 'TS.DEL b 0 1', 'BF.ADD bloom a'],
    ...['FT.DICTADD words a', `PEXPIREAT series ${LATER}`, 'TS.ADD series 3 3', 'RENAME series renamed'],
    ...['COPY vectors copy', 'MOVE array 1', 'UNLINK c', 'SET b over XX', 'SWAPDB 1 2'],
  );
  for (const [key, content] of Object.entries({ doc: [7, JSON_VALUE], sparse: [243, 1, 'meta', 0, 28, ARRAY_VALUE] })) {
    await write(encodeRequest(['RESTORE', key, LATER, payload(content, 14).toString('latin1'), 'ABSTTL']));
  }
  expect(await infoOf(client)).toMatchObject({ skipped_commands: '13' });
  primary.answer = '';
  const restarted = await startFollower(primary, { dir: '/data', disk: new FakeDisk(disk.files) });
  for (const each of [client, restarted.client]) {
    expect(await typesOf(each)).toEqual({
      ...{ b: 'string', plain: 'string', renamed: 'TSDB-TYPE', vectors: 'vectorset', copy: 'vectorset' },
      ...{ bloom: 'MBbloom--', doc: 'ReJSON-RL', sparse: 'array' },
    });
    expect(await infoOf(each)).toMatchObject({ skipped_keys: '7' });
    const replies = await each.runAll('PEXPIRETIME renamed', 'PEXPIRETIME doc', 'SELECT 2', 'TYPE array');
    expect(replies).toEqual([LATER, LATER, 'OK', 'array']);
  }
});

test('a document of an unknown version stays skipped through edits, until it is replaced', async () => {
  const { client, send } = await startPair(SKIPPING, fullSyncOf(RDB.toString('latin1')));
  await send('JSON.SET doc $.a 1', 'JSON.ARRPOP doc', 'JSON.DEL doc $.a');
  expect(await client.run('JSON.GET doc')).toEqual(skipped('ReJSON-RL'));
  await send('JSON.SET doc $ [1]');
  expect(await client.run('JSON.GET doc')).toBe('[1]');
});

test.for([
  ['RPUSH k a', 'LLEN k', 1],
  ['INCR k', 'GET k', '1'],
  ['ZUNIONSTORE sum 2 k set', 'ZCARD sum', 1],
  ['SETNX k v', 'GET k', 'v'],
  ['SET k v NX', 'GET k', 'v'],
  ['MSETNX other v k v', 'MGET other k', ['v', 'v']],
  ['RENAMENX set k', 'SCARD k', 1],
  ['COPY set k', 'SCARD k', 1],
  ['SELECT 1,SET k v,MOVE k 0', 'GET k', 'v'],
  ['SELECT 1,SET s v,COPY s k DB 0', 'GET k', 'v'],
  ['ARSET k 0 a,SET k v', 'GET k', 'v'],
])('a vector set that has lost its last element makes way for %s', async ([lines, read, reply]) => {
  const disk = new FakeDisk();
  const { client, send } = await startPair({ ...SKIPPING, dir: '/data', disk });
  await send('SADD set a', 'VADD k VALUES 1 1 a', `PEXPIREAT k ${LATER}`, 'VREM k a', ...lines.split(','));
  for (const each of [client, (await startNode({ dir: '/data', disk: new FakeDisk(disk.files) })).client]) {
    expect(await each.run(read)).toEqual(reply);
    expect(await each.run('PTTL k')).toBeLessThan(0);
    expect(await infoOf(each)).toMatchObject({ skipped_keys: '0' });
  }
});

const described = (flags, ...keys) => encodeResp([['name', -2, flags, ...keys, [], [], [], []]], 2);

test.for([
  ['TS.ADD k 1 1', {}, /no such command; skip-unsupported-types/],
  ['BF.ADD k a', {}, /would not be the same here; skip-unsupported-types/],
  ['FT.SUGADD names ann 1', {}, /no such command; skip-unsupported-types/],
  ['ACME.SET n', SKIPPING, /it may change the string "n"/],
  ['ACME.SET made,INCR made', SKIPPING, /"INCR" "made".*was skipped/],
  ['ACME.MOVABLE k', SKIPPING, /does not tell its keys/],
  ['ZNEWCOMMAND k', SKIPPING, /it is no module's/],
  ['ACME.SECRET k', SKIPPING, /must allow COMMAND INFO.*NOPERM/],
])('%s stops replication with %j, ahead of its transaction', async ([lines, options, reason]) => {
  const { primary, client, send } = await startPair(options);
  primary.refusal = 'NOPERM no';
  primary.descriptions = {
    'acme.set': described(['write', 'module'], 1, 1, 1),
    'acme.movable': described(['write', 'module', 'movablekeys'], 0, 0, 0),
    znewcommand: described(['write'], 1, 1, 1),
  };
  await send('SET n 1');
  primary.send('MULTI', 'INCR n', ...lines.split(','), 'EXEC');
  await untilInfo(client, { master_link_stopped: '1', master_link_error: expect.stringMatching(reason) });
  expect(await client.runAll('KEYS *', 'GET n')).toEqual([['n'], '1']);
  expect(await infoOf(client)).toMatchObject({ skipped_keys: '0', skipped_commands: '0' });
});

test("a client's RESTORE of such a value is refused, since its sender may go on to delete the original", async () => {
  const { client } = await startNode(SKIPPING);
  expect(await client.send('RESTORE', 'k', 0, payload([28, ARRAY_VALUE], 14))).toEqual(
    failure('ERR Bad data format: the type "array" is not supported'),
  );
});

test('a follower of the follower skips the same, and has real filters once that is promoted', async () => {
  const { follower, client, send } = await startPair();
  const last = await startFollower(follower, SKIPPING);
  await untilInStep(client, last.client);
  await send('BF.ADD theirs a', 'TS.ADD series 1 1');
  await untilInStep(client, last.client);
  expect(await client.runAll('REPLICAOF NO ONE', 'BF.ADD ours a', 'BF.ADD theirs a', 'DEL series')).toEqual([
    ...['OK', 1, skipped('MBbloom--'), 1],
  ]);
  expect(follower.logged).toContainEqual(expect.stringContaining('lacks the values of skipped keys'));
  await untilInStep(client, last.client);
  const replies = await last.client.runAll('BF.EXISTS ours a', 'BF.EXISTS theirs a', 'EXISTS series');
  expect(replies).toEqual([1, skipped('MBbloom--'), 0]);
  expect(await infoOf(last.client)).toMatchObject({ master_full_syncs: '1' });
});

test("one that missed the old primary's filters before a promotion gets a full sync", async () => {
  const { follower, client, send } = await startPair();
  const last = await startFollower(follower, SKIPPING);
  await untilInStep(client, last.client);
  const silent = await startScripted('');
  await last.client.run(`REPLICAOF 127.0.0.1 ${silent.port}`);
  await send('BF.ADD theirs a');
  await client.run('REPLICAOF NO ONE');
  await last.client.run(`REPLICAOF 127.0.0.1 ${follower.port}`);
  await untilInStep(client, last.client);
  expect(await last.client.run('BF.EXISTS theirs a')).toEqual(skipped('MBbloom--'));
});

testWith('cc', 'redis-8.0', 'valkey-9.1').for(['redis-8.0', 'valkey-9.1'])(
  'a module of which nothing is known is skipped, on %s and down a chain',
  async (server) => {
    const library = scratchPath('counter.so');
    const source = fileURLToPath(new URL('counter-module.c', import.meta.url));
    expect(await launch('cc', ['-shared', '-fPIC', '-o', library, source]).exited).toMatchObject({ code: 0 });
    const real = await startPrimary(['--loadmodule', library], { server });
    const primary = real.resp();
    await primary.runAll('COUNTER.ADD old', 'SET plain 1');
    const follower = await startFollower(real, SKIPPING);
    const last = await startFollower(follower, SKIPPING);
    await untilInStep(primary, follower.client, last.client);
    expect(follower.logged).toContainEqual(expect.stringContaining('what the module "acme-ctr1" keeps'));
    const verify = [TIDEWATCH_BIN, 'verify', redisUrl(real), redisUrl(follower), '--settle', '0.1'];
    const { code, stdout } = await launch(process.execPath, verify).exited;
    expect([code, stdout]).toEqual([1, expect.stringMatching(/"old".*"acme-ctr1", was skipped/)]);

    await primary.runAll('MULTI', 'INCR plain', 'COUNTER.ADD new', 'COUNTER.NOTE', 'INCR plain', 'EXEC');
    await primary.runAll('COUNTER.ADD old', 'RENAME old kept', 'COUNTER.ADD kept', 'COUNTER.DROP kept', 'SADD kept a');
    await untilInStep(primary, follower.client, last.client);
    for (const { client } of [follower, last]) {
      expect(await typesOf(client)).toEqual({ kept: 'set', new: 'unknown', plain: 'string' });
      expect(await client.runAll('GET plain', 'GET new')).toEqual(['3', skipped('unknown')]);
      expect(await infoOf(client)).toMatchObject({ master_full_syncs: '1', master_partial_syncs: '0' });
    }

    const redis = await startPrimary(['--replicaof', '127.0.0.1', follower.port], { server });
    await redis.printed(/the key "new" of database 0 has the type "unknown", whose value was skipped here/);
  },
);

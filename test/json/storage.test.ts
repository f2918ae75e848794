// Documents on disk, in backups and payloads, and on their way between servers.

import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { backupOf, fileWith, onFolder, redisUrl, scratchPath, succeed, tidewatch } from '../backup/support.js';
import { startApi } from '../http/support.js';
import { expectEqual, startMigration, verify } from '../migration/support.js';
import { file, strings } from '../persistence/rdb/bytes.js';
import {
  bytesOf,
  fullSyncOf,
  startFollower,
  startNode,
  startPrimary,
  startScripted,
  untilInfo,
  untilInStep,
} from '../replication/support.js';
import { FakeDisk } from '../support/disk.js';
import { eventually, PROJECT, scratchFolder, testWith } from '../support/programs.js';
import { encodeRequest } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { ENCODED_DOCUMENTS, idOf, payloadOf, SHARING_KEYS, text } from './stored.js';
import { EXACT, recordsOf, utf8 } from './support.js';

/** The large ones are written in pieces. */
const DOCUMENTS = { exact: EXACT, scalar: 'null', large: recordsOf(4000), long: utf8(`["${'é€'.repeat(40_000)}",1]`) };
const fill = (client) =>
  Promise.all(Object.entries(DOCUMENTS).map(([key, json]) => client.send('JSON.SET', key, '$', json)));

async function expectDocuments(client) {
  const texts = await client.send('JSON.MGET', ...Object.keys(DOCUMENTS), '.');
  expect(Object.values(DOCUMENTS).map((json, at) => json === texts[at])).toEqual([true, true, true, true]);
}

test("every form that RedisJSON has stored is restored, and DUMP gives RedisJSON's version 3", async () => {
  const client = (await startServer()).resp();
  for (const [json, version, fields] of ENCODED_DOCUMENTS) {
    expect(await client.send('RESTORE', 'k', 0, payloadOf(version, fields), 'REPLACE'), json).toBe('OK');
    expect(await client.runAll('JSON.GET k', 'DUMP k')).toEqual([json, payloadOf(3, text(json)).toString('latin1')]);
  }
});

test.for([
  ['in a JSON document, EOF while parsing', 3, text('[1')],
  ['there is more after its last field', 3, [text('1'), 2, 0]],
  ['a string is not valid UTF-8', 4, text(0x61, 0xff)],
  ['recursion limit exceeded', 4, text(Array(600).fill(0x81), 0)],
  ['the CBOR ends too early', 4, text(0x9b, Array(8).fill(0x7f))],
  ['the strings that it shares with earlier keys are missing', 5, text(1, 1, 0, 0, 0, 0xc7, 0)],
  ['version 1 of the type "ReJSON-RL" is not supported', 1, text('1')],
])('a stored document is refused where %s', async ([reason, version, fields]) => {
  const dir = scratchFolder();
  writeFileSync(path.join(dir, 'dump.rdb'), file('REDIS0012', 7, strings('k'), idOf(version), fields, 0));
  await expect(startServer({ dir })).rejects.toThrow(reason);
});

test("a Redis's file loads with the strings that its documents share", async () => {
  const dir = scratchFolder();
  writeFileSync(path.join(dir, 'dump.rdb'), file('REDIS0014', SHARING_KEYS));
  expect(await (await startServer({ dir })).resp().run('JSON.MGET first second third .')).toEqual([
    ...['["shared text"]', '["shared text"]', '["another text","another text"]'],
  ]);
});

test('documents come back from a snapshot, both kinds of backup, MIGRATE and a full sync', async () => {
  const dir = scratchFolder();
  const server = await startNode({ dir });
  await fill(server.client);
  for (const format of ['jsonl', 'rdb']) {
    const [backup, restored] = [`backup.${format}`, 'data'].map(scratchPath);
    await succeed('backup', backup, '--format', format, '--url', redisUrl(server));
    await succeed('restore', backup, '--dir', restored);
    await onFolder(restored, expectDocuments);
  }
  const [target, follower] = [await startNode(), await startFollower(server)];
  await server.client.send(
    'MIGRATE',
    '127.0.0.1',
    target.port,
    '',
    0,
    20_000,
    'COPY',
    'KEYS',
    ...Object.keys(DOCUMENTS),
  );
  await untilInStep(server.client, follower.client);
  for (const { client } of [target, follower]) await expectDocuments(client);
  await server.client.run('SAVE');
  await server.close();
  await onFolder(dir, expectDocuments);
});

test('a backup whose document is no JSON is refused by its line', async () => {
  const backup = fileWith(backupOf({ db: 0, key: 'k', type: 'ReJSON-RL', value: '{"a"}' }));
  const { code, stderr } = await tidewatch('restore', backup, '--dir', scratchPath('data'));
  expect([code, stderr]).toEqual([1, expect.stringMatching(/line 2.*in a JSON document, expected `:`/)]);
});

// The fixtures stand for users' data, so they are never made again.
test('a data folder and a backup with documents open whole', async () => {
  const [dir, restored] = [scratchFolder(), scratchFolder()];
  cpSync(`${PROJECT}/test/fixtures/data-format-3-json`, dir, { recursive: true });
  await succeed('restore', `${PROJECT}/test/fixtures/backup-format-1-json.jsonl`, '--dir', restored);
  for (const folder of [dir, restored]) {
    await onFolder(folder, async (client) => {
      expect(await client.run('JSON.MGET snapshot:exact log:exact edited emptied .')).toEqual([
        ...[EXACT, EXACT, '{"list":[0,2,"new"],"power":2.25,"merged":{"b":true}}', null],
      ]);
    });
  }
  expect(readFileSync(`${dir}/snapshot-00000002`, 'latin1')).toContain('snapshot:exact');
});

test('documents count towards maxmemory, and are evicted', async () => {
  const { client } = await startNode({ maxmemory: 2_000_000, maxmemoryPolicy: 'allkeys-lru' });
  const grow = (key) => client.runAll(`JSON.SET ${key} $ []`, `JSON.ARRAPPEND ${key} $ "${'x'.repeat(200_000)}"`);
  await grow('first');
  expect(await client.run('MEMORY USAGE first')).toSatisfy((bytes) => bytes > 200_000 && bytes < 201_000);
  for (let i = 0; i < 20; i++) await grow(`k${i}`);
  expect(await client.run('DBSIZE')).toSatisfy((size) => size > 4 && size < 12);
});

test.for([
  ['7.4.2', '{"b":1}', '[]'],
  ['8.0.2', null, null],
])(
  'a follower of Redis %s applies its JSON commands as that release does, also down a chain and after a restart',
  async ([release, refilled, emptied]) => {
    const primary = await startScripted(
      fullSyncOf(file('REDIS0012', 250, strings('redis-ver', release)).toString('latin1')),
    );
    const disk = new FakeDisk();
    const follower = await startFollower(primary, { dir: '/data', disk });
    await untilInfo(follower.client, { master_link_status: 'up' });
    const last = await startFollower(follower);
    await untilInStep(follower.client, last.client);
    const deep = '['.repeat(200) + ']'.repeat(200);
    const stream =
      bytesOf(
        'JSON.SET a $ {"a":1}',
        'JSON.DEL a $.a',
        'JSON.SET a $.b 1 XX',
        'JSON.SET e $ [1]',
        'JSON.DEL e $[0] ignored',
      ) +
      (refilled ? bytesOf('JSON.SET a $.b 1') : '') +
      bytesOf(`JSON.SET deep $ ${deep}`) +
      encodeRequest(['RESTORE', 'restored', 0, payloadOf(3, text(EXACT))]);
    primary.write(stream);
    await untilInfo(follower.client, { master_repl_offset: String(stream.length), skipped_commands: '0' });
    await untilInStep(follower.client, last.client);
    const restarted = await startNode({ dir: '/data', disk: new FakeDisk(disk.files) });
    for (const { client } of [follower, last, restarted]) {
      expect(await client.run('JSON.MGET a e deep restored .')).toEqual([refilled, emptied, deep, EXACT]);
    }
    // Its own clients get what Redis 8 gives.
    expect((await restarted.client.runAll('JSON.SET own $ [1]', 'JSON.DEL own $[0]', 'EXISTS own')).at(-1)).toBe(0);
  },
);

testWith('redis-server')('a Redis that follows is dropped at the first document, and told why', async () => {
  const primary = await startNode();
  const redis = await startPrimary(['--replicaof', '127.0.0.1', primary.port]);
  const client = redis.resp();
  await primary.client.run('SET before 1');
  await eventually(async () => expect(await client.run('GET before')).toBe('1'));
  await primary.client.runAll('MULTI', 'JSON.SET doc $ 1', 'SET before 2', 'EXEC');
  await redis.printed(/the key "doc" of database 0 has the type "ReJSON-RL"/);
  expect(await client.run('GET before')).toBe('1');
});

test('the proxy mirrors edits, and verify names where two documents differ', async () => {
  const [a, b] = [await startNode(), await startNode()];
  const proxy = await startMigration(a, b);
  await proxy
    .resp()
    .runAll('JSON.SET k $ {"a":[1,{"b":1}],"c":2}', 'JSON.ARRAPPEND k $.a 3', 'JSON.MSET k $.c 3 j $ [1.0]');
  await eventually(async () => expect(await b.client.run('JSON.GET j')).toBe('[1.0]'));
  await b.client.run('JSON.SET k $ {"c":3,"a":[1,{"b":1},3]}');
  await expectEqual(a, b);
  await b.client.runAll('JSON.SET k $.a[1].b 2', 'JSON.SET j $ [1]');
  const { stdout } = await verify(a, b);
  expect(stdout).toMatch(/"k".*the document differs at "\$\.a\[1\]\.b"/);
  expect(stdout).toMatch(/"j".*the document differs at "\$\[0\]"/);
});

test('the HTTP API runs JSON commands, and lists documents', async () => {
  const server = await startApi();
  await server.command(['JSON.SET', 'k', '$', '{"é":1.0}']);
  expect(JSON.stringify(await server.command(['JSON.GET', 'k']))).toContain(JSON.stringify('{"é":1.0}'));
  const page = await fetch(`http://127.0.0.1:${server.httpPort}/admin/keys?type=ReJSON-RL`);
  expect((await page.json()).keys).toMatchObject([{ key: 'k', type: 'ReJSON-RL' }]);
});

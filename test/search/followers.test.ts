import { expect, test } from 'vitest';
import { file, string, strings } from '../persistence/rdb/bytes.js';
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
} from '../replication/support.js';
import { FakeDisk } from '../support/disk.js';
import { eventually, testWith } from '../support/programs.js';
import { encodeRequest } from '../support/resp.js';
import { addTasks, found, indexInfo, refusal, TASKS } from './index-support.js';
import { numericField, savedIndex, searchAux, serializedIndex, tagField } from './redisearch-data.js';

const withRedis = testWith('redis-server');
const OPEN = '@status:{open}';
const READ_ONLY = refusal(/^READONLY/);
const onDisk = (disk = new FakeDisk()) => ({ dir: '/data', disk });

withRedis(
  'an index of its own over a plain Redis follows writes, and outlasts a flush, a restart and a full sync',
  async () => {
    const redis = await startPrimary();
    const primary = redis.resp();
    await addTasks(primary, 1500);
    const disk = new FakeDisk();
    const follower = await startFollower(redis, onDisk(disk));
    const { client } = follower;
    expect(await client.runAll(TASKS, 'FT.ALIASADD mine tasks')).toEqual(['OK', 'OK']);
    await untilInStep(primary, client);
    expect(await found(client, OPEN)).toHaveLength(750);
    expect(await client.runAll('FT.DROPINDEX tasks DD', 'MULTI', 'FT.ALIASDEL mine', 'DEL task:1', 'DISCARD')).toEqual([
      READ_ONLY,
      'OK',
      'QUEUED',
      READ_ONLY,
      'OK',
    ]);

    await primary.runAll('FLUSHALL', 'HSET task:1 status open', 'HSET draft status open', 'RENAME draft task:2');
    await untilInStep(primary, client);
    expect(await found(client, OPEN)).toEqual(['task:1', 'task:2']);

    await follower.close();
    const restarted = (await startFollower(redis, onDisk(disk))).client;
    expect(await found(restarted, OPEN, 'mine')).toEqual(['task:1', 'task:2']);
    await untilInStep(primary, restarted);

    const other = await startPrimary();
    await other.resp().run('HSET task:9 status open');
    await restarted.run(`REPLICAOF 127.0.0.1 ${other.port}`);
    await untilInStep(other.resp(), restarted);
    expect(await found(restarted, OPEN, 'mine')).toEqual(['task:9']);
    expect(await indexInfo(restarted)).toMatchObject({ own_index: 1 });

    // Started as a primary, it has the index as an ordinary one.
    const alone = (await startNode(onDisk(new FakeDisk(disk.files)))).client;
    expect(await found(alone, OPEN, 'mine')).toEqual(['task:9']);
    expect(await indexInfo(alone)).toMatchObject({ own_index: 0 });
  },
);

test('an index that is made while a full sync is being saved is not lost', async () => {
  const primary = await startNode();
  await primary.client.run('HSET task:1 status open');
  const disk = new FakeDisk();
  const follower = await startNode(onDisk(disk));
  const { client } = follower;
  let goOn = () => {};
  await new Promise((isSaving) => {
    disk.before = (operation, name) => {
      if (operation !== 'rename' || !name.startsWith('snapshot')) return undefined;
      disk.before = () => {};
      isSaving();
      return new Promise((resume) => {
        goOn = resume;
      });
    };
    void client.run(`REPLICAOF 127.0.0.1 ${primary.port}`);
  });
  const created = client.run(TASKS);
  await eventually(async () => expect(await follower.resp().run('CLIENT LIST')).toContain('cmd=ft.create'));
  goOn();
  expect(await created).toBe('OK');
  expect(await found(client, OPEN)).toEqual(['task:1']);
});

withRedis(
  "a Tidewatch follows its primary's indexes and not that one's own, and a Redis follows the same stream",
  async () => {
    const primary = await startNode();
    await primary.client.runAll(TASKS, 'HSET task:1 status open team red');
    const middle = await startFollower(primary);
    await middle.client.run('FT.CREATE teams SCHEMA team TAG');
    await untilInStep(primary.client, middle.client);
    const last = await startFollower(middle);
    const redis = (await startPrimary(['--replicaof', '127.0.0.1', primary.port])).resp();
    await untilInStep(primary.client, middle.client, last.client, redis);

    await primary.client.runAll('MULTI', 'FT.ALTER tasks SCHEMA ADD team TAG', 'HSET task:2 team red', 'EXEC');
    await primary.client.runAll('FT.CREATE teams SCHEMA other TAG', 'FT.ALIASADD all tasks');
    await untilInStep(primary.client, middle.client, last.client, redis);
    expect(await redis.run('DBSIZE')).toBe(2);
    expect(await infoOf(primary.client)).toMatchObject({ sync_full: '2' });
    expect(await found(last.client, '@team:{red}', 'all')).toEqual(['task:1', 'task:2']);
    expect(await last.client.runAll('FT.DROPINDEX tasks', 'FT.ALIASDEL all')).toEqual([READ_ONLY, READ_ONLY]);
    expect(await middle.client.run('FT.TAGVALS teams team')).toEqual(['red']);
    expect(await last.client.run('FT.TAGVALS teams team')).toEqual(refusal(/No such field/));

    await last.client.run('FT.CREATE local SCHEMA a TAG');
    await middle.client.runAll('FT.CREATE local SCHEMA b TAG', 'REPLICAOF NO ONE');
    await untilInStep(middle.client, last.client);
    expect(await last.client.runAll('FT.TAGVALS teams team', 'FT.TAGVALS local a')).toEqual([['red'], []]);
    await middle.client.run('FLUSHALL');
    await untilInStep(middle.client, last.client);
    expect([await middle.client.run('FT._LIST'), await last.client.run('FT._LIST')]).toEqual([[], ['local']]);
  },
);

async function followRediSearch(options) {
  const aux = searchAux(24, savedIndex(24, 'saved', [tagField('status')]));
  const rdb = file('REDIS0011', aux, [4, string('task:1'), 2, strings('status', 'open', 'due', '1')]);
  const primary = await startScripted(fullSyncOf(rdb.toString('latin1')));
  const follower = await startFollower(primary, options);
  await untilInfo(follower.client, { master_link_status: 'up' });
  let offset = 0;
  const write = (bytes) => {
    primary.write(bytes);
    offset += bytes.length;
    return untilInfo(follower.client, { master_repl_offset: String(offset) });
  };
  return { ...follower, primary, write, send: (...lines) => write(bytesOf(...lines)) };
}

test.for(['FT', '_FT'])("RediSearch's definitions are followed, with the prefix %s", async (ft) => {
  const disk = new FakeDisk();
  const { client, send, write, logged } = await followRediSearch(onDisk(disk));
  expect(await found(client, OPEN, 'saved')).toEqual(['task:1']);
  const vector = 'v AS embedding VECTOR FLAT 6 TYPE FLOAT32 DIM 2 DISTANCE_METRIC L2 INDEXMISSING';
  await send(
    `${ft}._CREATEIFNX tasks TEMPORARY 99 PREFIX 1 task: SCHEMA ${vector} status TAG s GEOSHAPE FLAT`,
    `${ft}._CREATEIFNX tasks SCHEMA other TAG`,
    ...[`${ft}._ALTERIFNX tasks SCHEMA ADD due NUMERIC`, `${ft}._ALTERIFNX tasks SCHEMA ADD due NUMERIC`],
    ...[`${ft}._ALIASADDIFNX a saved`, `${ft}._ALIASADDIFNX b saved`, `${ft}._ALIASADDIFNX c saved`],
    ...[`${ft}.ALIASUPDATE a tasks`, `${ft}._ALIASDELIFX b`],
    ...[`${ft}.CREATE sounds SCHEMA t TEXT PHONETIC dm:en`, `${ft}.ALIASUPDATE c sounds`],
    ...[`${ft}.CREATE similar SCHEMA t TEXT`, `${ft}.SYNUPDATE similar 1 car auto`],
    ...[`${ft}.CREATE gone SCHEMA t TEXT`, `${ft}._DROPINDEXIFX gone _FORCEKEEPDOCS`],
    ...[`${ft}.CREATE gone SCHEMA t TEXT`, `${ft}._DROPIFX gone KEEPDOCS`],
    ...['HSET old:1 n 1', 'HSET old:2 n 2', `${ft}.CREATE old PREFIX 1 old: FILTER @n>1 SCHEMA n NUMERIC`],
    `${ft}._DROPINDEXIFX old DD`,
  );
  const moved = serializedIndex(savedIndex(25, 'moved', [numericField('n')], { aliases: ['m'] }));
  await write(encodeRequest([`${ft}._RESTOREIFNX`, 'SCHEMA', 25, moved]));

  for (const each of [client, (await startNode(onDisk(new FakeDisk(disk.files)))).client]) {
    expect(await each.runAll('FT._LIST', 'FT.ALIASLIST saved')).toEqual([['moved', 'saved', 'tasks'], []]);
    expect(await found(each, `${OPEN} @due:[1 1]`, 'a')).toEqual(['task:1']);
    expect(await found(each, '*', 'm')).toEqual(['old:1', 'task:1']);
  }
  expect(logged.filter((line) => line.includes('search index'))).toEqual([
    expect.stringMatching(/"tasks" lacks its field "embedding"/),
    expect.stringMatching(/"tasks" lacks its field "s"/),
    expect.stringMatching(/"sounds" is left out.*PHONETIC/),
    expect.stringMatching(/"similar" is left out.*synonyms/),
  ]);
  await client.run('FT.CREATE own SCHEMA a TAG');
  await send('FLUSHALL');
  expect(await client.run('FT._LIST')).toEqual(['own']);
});

test('replication stops where keys would be deleted by an index that was left out', async () => {
  const { client, primary } = await followRediSearch();
  primary.send('FT.CREATE sounds SCHEMA t TEXT PHONETIC dm:en', 'FT._DROPINDEXIFX sounds DD');
  await untilInfo(client, { master_link_stopped: '1', master_link_error: expect.stringMatching(/deletes the keys/) });
});

withRedis("a Redis that follows in turn is not sent RediSearch's commands", async () => {
  const { client, port, send } = await followRediSearch();
  const redis = (await startPrimary(['--replicaof', '127.0.0.1', port])).resp();
  await untilInStep(client, redis);
  await send('MULTI', 'FT._CREATEIFNX tasks SCHEMA a TAG', 'SET k v', 'EXEC');
  await untilInStep(client, redis);
  expect(await redis.run('GET k')).toBe('v');
});

// A follower against a scripted primary: what newer releases send, what cannot be applied, and a disk that fails.

import dns from 'node:dns';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { writeStoppedFolder } from '../../server/cli/stopped-folder.js';
import { onFolder } from '../backup/support.js';
import { FakeClock } from '../support/clock.js';
import { FakeDisk, systemError } from '../support/disk.js';
import { LiveClient } from '../support/live.js';
import { reservePort } from '../support/ports.js';
import { eventually, scratchFolder, startProcess } from '../support/programs.js';
import {
  bytesOf,
  fullSyncOf,
  infoOf,
  rdbOf,
  SCRIPTED_ID,
  startFollower,
  startNode,
  startScripted,
  untilInfo,
} from './support.js';

const noSpace = () => systemError('ENOSPC', 'no space left on device');

async function startPair(options, answer) {
  const primary = await startScripted(answer);
  const follower = await startFollower(primary, options);
  await untilInfo(follower.client, { master_link_status: 'up' });
  return { primary, follower, client: follower.client };
}

/** Holds the disk's operations that `isHeld` picks, until `release`. */
function hold(disk, isHeld) {
  const holding = { count: 0 };
  const released = new Promise((release) => {
    holding.release = release;
  });
  disk.before = (operation, name) => {
    if (!isHeld(operation, name)) return undefined;
    holding.count++;
    return released;
  };
  return holding;
}

test('what newer releases send is applied, however it is cut into chunks', async () => {
  const { primary, client } = await startPair({ maxArguments: 16 });
  const stream = bytesOf(
    'HSETEX h KEEPTTL FIELDS 3 a 1 fields 2 c 3',
    'HGETDEL h FIELDS 1 c',
    'SET s 1 IFEQ ifeq',
    'MSETEX 2 m 1 n 2 NX PXAT 9000000000000',
    'DELEX n IFEQ 2',
    'XADD x KEEPREF MAXLEN = 5 1-0 keepref v',
    'XADD x +2-0 f v',
    'XDELEX x KEEPREF IDS 1 2-0',
    `RPUSH list${' item'.repeat(20)}`,
    'SCRIPT FLUSH',
    'PING',
  );
  for (let at = 0; at < stream.length; at += 7) {
    primary.write(stream.slice(at, at + 7));
    await client.run('PING');
  }
  await untilInfo(client, { master_repl_offset: String(stream.length) });
  expect(await client.runAll('HGETALL h', 'MGET s m n', 'PEXPIRETIME m', 'XRANGE x - +', 'LLEN list')).toEqual([
    ['a', '1', 'fields', '2'],
    ['1', '1', null],
    9000000000000,
    [['1-0', ['keepref', 'v']]],
    20,
  ]);
});

test.each([
  ['NOSUCHCOMMAND h 1', '"NOSUCHCOMMAND" "h": Tidewatch has no such command'],
  ['HSETEX h PXAT 9000000000000 FIELDS 2 f v', '"HSETEX" "h": one of its options is not supported'],
  ['XADD x LATEROPTION 1-0 f v', '"XADD" "x": it fails with "ERR Invalid stream ID'],
  ['CONFIG SET maxclients 1', '"CONFIG" "SET": it is no write that can be repeated'],
  ['BITOP LATER d a b', '"BITOP" "LATER": it fails with "ERR syntax error"'],
  ['MULTI', '"MULTI": it is out of place'],
  ['LPUSH n a', '"LPUSH" "n": it fails with "WRONGTYPE'],
])('%s stops replication, with nothing of its transaction applied', async (line, reason) => {
  const disk = new FakeDisk();
  const { primary, follower, client } = await startPair({ httpPort: 0, dir: '/data', disk });
  const sound = bytesOf('SET n 1', 'MULTI', 'INCR n', 'RPUSH list a', 'EXEC');
  primary.write(sound + bytesOf('MULTI', 'INCR n', 'RPUSH list b', line, 'EXEC', 'SET later 1'));
  await untilInfo(client, {
    master_link_stopped: '1',
    master_link_error: expect.stringContaining(reason),
    master_repl_offset: String(sound.length),
  });
  expect(follower.logged.at(-1)).toContain(reason);
  expect((await fetch(`http://127.0.0.1:${follower.httpPort}/ready`)).status).toBe(503);
  const restarted = await startNode({ dir: '/data', disk: new FakeDisk(disk.files) });
  for (const each of [client, restarted.client]) {
    expect(await each.runAll('MGET n later', 'LRANGE list 0 -1')).toEqual([['2', null], ['a']]);
  }
  await client.run(`REPLICAOF 127.0.0.1 ${primary.port}`);
  await untilInfo(client, { master_link_status: 'up' });
  expect(primary.syncs).toEqual(['? -1', '? -1']);
});

test("a message to a watch's channel does not pass for its result", async () => {
  const { primary, follower } = await startPair();
  const listener = follower.resp();
  await listener.send('SUBSCRIBE', '__watch__:DBSIZE');
  primary.send('PUBLISH __watch__:DBSIZE 99', 'SET k v');
  await eventually(() => expect(listener.pushes.map((push) => push[2])).toEqual(['0', '1']));
});

test('the lag is how long ago the primary had an offset that has not been reached', async () => {
  const clock = new FakeClock();
  const primary = Object.assign(await startScripted(), { offset: 14 });
  const { client } = await startFollower(primary, { clock, replTimeout: 5 });
  await untilInfo(client, { master_lag_bytes: '14' });
  clock.advance(500);
  expect((await infoOf(client)).master_lag_usec).toBe('500000');
  primary.send('PING');
  await untilInfo(client, { master_lag_bytes: '0', master_lag_usec: '0' });
  await eventually(() => {
    clock.advance(1000);
    expect(primary.syncs).toContain(`${SCRIPTED_ID} 15`);
  });
});

test('the lag is measured again after the primary was too busy to answer', async () => {
  const clock = new FakeClock();
  const primary = Object.assign(await startScripted(), { offset: 14, refusal: 'BUSY running a script' });
  const { client } = await startFollower(primary, { clock, replTimeout: 0 });
  await untilInfo(client, { master_lag_bytes: '14' });
  for (const [offset, lag] of [
    [undefined, undefined],
    [28, '28'],
  ]) {
    primary.offset = offset;
    await eventually(async () => {
      clock.advance(1000);
      expect((await infoOf(client)).master_lag_bytes).toBe(lag);
    });
  }
});

test('a primary whose name has several addresses, none of which answers, still gives a reason', async () => {
  const addresses = [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ];
  const { lookup } = dns;
  const spy = vi.spyOn(dns, 'lookup');
  spy.mockImplementation((...args) => (args[0] === 'primary.test' ? args.at(-1)(null, addresses) : lookup(...args)));
  onTestFinished(() => spy.mockRestore());
  const { client } = await startNode({ replicaof: `primary.test ${await reservePort()}` });
  await untilInfo(client, { master_link_error: expect.stringMatching(/^E[A-Z]+$/) });
});

test('a primary that is loading is asked again, and the data stays meanwhile', async () => {
  const { primary, client } = await startPair({}, fullSyncOf(rdbOf({ k: 'v' })));
  primary.answer = '-LOADING Redis is loading the dataset in memory\r\n';
  primary.link.destroy();
  await untilInfo(client, { master_link_stopped: '0', master_link_error: expect.stringContaining('LOADING') });
  expect(await client.run('GET k')).toBe('v');
  primary.answer = '+CONTINUE\r\n';
  await untilInfo(client, { master_link_status: 'up', master_full_syncs: '1' });
});

test.for([
  ['in the same way twice', () => `+FULLRESYNC ${SCRIPTED_ID} 0\r\n$99\r\nREDIS`, 2],
  ['in turning ways', (count) => `+FULLRESYNC ${SCRIPTED_ID} 0\r\n${count % 2 ? '$99\r\n' : '-ERR no fork\r\n'}`, 4],
  ['just as it ends', () => fullSyncOf(rdbOf({})), 4],
])('a full sync that fails %s is put off, until its time or a REPLICAOF', async ([, answerAfter, count]) => {
  const clock = new FakeClock();
  const primary = await startScripted();
  let isMended = false;
  primary.write = () =>
    isMended
      ? primary.link.write(primary.answer, 'latin1')
      : primary.link.end(answerAfter(primary.syncs.length), 'latin1');
  const { client, logged } = await startFollower(primary, { clock });
  for (let failures = 1; failures <= count; failures++) {
    await untilInfo(client, { master_sync_failures: String(failures) });
    if (failures < count) clock.advance(1000);
  }
  const advice = expect.stringContaining(`REPLICAOF 127.0.0.1 ${primary.port} tries again at once`);
  expect(await infoOf(client)).toMatchObject({ master_link_error: advice, master_sync_retry_in_seconds: '60' });
  expect(logged.at(-1)).toEqual(advice);
  clock.advance(59_000);
  expect(await infoOf(client)).toMatchObject({ master_sync_retry_in_seconds: '1' });
  expect(primary.syncs).toHaveLength(count);
  clock.advance(1000);
  await untilInfo(client, { master_sync_failures: String(count + 1), master_sync_retry_in_seconds: '120' });
  isMended = true;
  expect(await client.run(`REPLICAOF 127.0.0.1 ${primary.port}`)).toBe('OK');
  await untilInfo(client, { master_link_status: 'up', master_sync_failures: '0' });
});

test('a transaction that the link cuts shows nothing, and is asked for from its start', async () => {
  const { primary, client } = await startPair();
  const [before, transaction] = [
    bytesOf('INCR n'),
    bytesOf('MULTI', 'SELECT 1', 'INCR n', 'SELECT 0', 'INCR n', 'EXEC'),
  ];
  primary.answer = '';
  primary.link.end(before + transaction.slice(0, -3), 'latin1');
  await eventually(() => expect(primary.syncs).toEqual(['? -1', `${SCRIPTED_ID} ${before.length + 1}`]));
  expect(await client.runAll('GET n', 'SELECT 1', 'GET n')).toEqual(['1', 'OK', null]);
  primary.write(`+CONTINUE\r\n${transaction}`);
  await untilInfo(client, { master_repl_offset: String((before + transaction).length) });
  expect(await client.runAll('GET n', 'SELECT 0', 'GET n')).toEqual(['1', 'OK', '2']);
});

test('a write is confirmed only when it is as durable as configured', async () => {
  const disk = new FakeDisk();
  const { primary, client } = await startPair({ dir: '/data', disk, appendfsync: 'always' });
  const syncs = hold(disk, (operation) => operation === 'sync');
  primary.send('SET k v', 'REPLCONF GETACK *');
  await eventually(() => expect(syncs.count).toBe(1));
  await (await startNode()).client.run('PING');
  expect(primary.acks.filter(Boolean)).toEqual([]);
  syncs.release();
  await eventually(() => expect(primary.acks.at(-1)).toBe(bytesOf('SET k v', 'REPLCONF GETACK *').length));
  expect(await client.run('GET k')).toBe('v');
});

test('what a failing log lost is never confirmed, and is asked for again', async () => {
  const disk = new FakeDisk();
  const { primary, follower, client } = await startPair({ dir: '/data', disk });
  const kept = bytesOf('INCR n');
  primary.write(kept);
  await untilInfo(client, { master_repl_offset: String(kept.length) });
  disk.capacity = 0;
  primary.answer = `+CONTINUE\r\n${bytesOf('INCR n')}`;
  primary.send('INCR n', 'REPLCONF GETACK *');
  await eventually(() => expect(follower.logged.join()).toContain('is down: writes were undone'));
  await untilInfo(client, { master_link_status: 'down', master_repl_offset: String(kept.length) });
  expect(Math.max(...primary.acks)).toBeLessThanOrEqual(kept.length);
  disk.capacity = Infinity;
  await eventually(async () => expect(await client.run('GET n')).toBe('2'));
  expect(primary.syncs).toEqual(['? -1', `${SCRIPTED_ID} ${kept.length + 1}`]);
});

describe('a full sync', () => {
  const [OLD, NEW] = [
    ['old', 'old', null],
    ['new', null, 'new'],
  ];
  const newData = rdbOf({ a: 'new', c: 'new' });
  const read = (client) => client.run('MGET a b c');

  async function startWithOldData() {
    const disk = new FakeDisk();
    const pair = await startPair({ httpPort: 0, dir: '/data', disk }, fullSyncOf(rdbOf({ a: 'old', b: 'old' })));
    const resync = (rdb = newData) => {
      pair.primary.answer = `\n+FULLRESYNC ${'b'.repeat(40)} 100\r\n\n$${rdb.length}\r\n${rdb}`;
      pair.primary.link.destroy();
    };
    return { ...pair, disk, resync };
  }

  test('leaves clients the old data until it is on the disk, and then gives one update', async () => {
    const { follower, client, disk, resync } = await startWithOldData();
    const live = await LiveClient.open(follower);
    for (const key of 'abc') await live.watch(`GET ${key}`);
    const renames = hold(disk, (operation, name) => operation === 'rename' && name.startsWith('snapshot'));
    resync();
    await eventually(() => expect(renames.count).toBe(1));
    expect(await read(client)).toEqual(OLD);
    expect(await live.settle()).toEqual([]);
    renames.release();
    await untilInfo(client, { master_link_status: 'up', master_repl_offset: '100' });
    const updates = await live.settle();
    expect(updates.map(({ changes }) => changes.map(({ value }) => value))).toEqual([NEW]);
  });

  test('leaves the old data or the new, each with its position, wherever the power fails', async () => {
    const { client, disk, resync } = await startWithOldData();
    const leftovers = [];
    disk.before = () => void leftovers.push(disk.afterPowerCut(), disk.afterPowerCut({ keepsNames: true }));
    resync();
    await untilInfo(client, { master_link_status: 'up', master_repl_offset: '100' });
    disk.before = () => {};
    const nobody = await startScripted('');
    const outcomes = new Set();
    for (const left of leftovers) {
      const restarted = await startFollower(nobody, { dir: '/data', disk: left });
      outcomes.add(`${await read(restarted.client)} at ${(await infoOf(restarted.client)).master_repl_offset}`);
      await restarted.close();
    }
    expect([...outcomes]).toEqual([`${OLD} at 0`, `${NEW} at 100`]);
  });

  test.each(['write', 'syncFolder'])('whose %s fails changes nothing, even after a promotion', async (failing) => {
    const { client, disk, resync } = await startWithOldData();
    let isPublished = false;
    disk.before = (operation, name) => {
      if (name.startsWith('snapshot')) isPublished = operation === 'rename';
      if (operation === failing && (isPublished || name.startsWith('snapshot'))) throw noSpace();
    };
    resync();
    await untilInfo(client, { master_link_error: noSpace().message });
    expect(await client.runAll('REPLICAOF NO ONE', 'SET c mine')).toEqual(['OK', 'OK']);
    const restarted = await startNode({ dir: '/data', disk: new FakeDisk(disk.files) });
    expect(await read(restarted.client)).toEqual(['old', 'old', 'mine']);
  });

  test('that is past stopping makes a promotion wait, so that no write is lost', async () => {
    const { follower, client, disk, resync } = await startWithOldData();
    const renames = hold(disk, (operation, name) => operation === 'rename' && name.startsWith('snapshot'));
    resync();
    await eventually(() => expect(renames.count).toBe(1));
    const promoted = follower.resp().runAll('REPLICAOF NO ONE', 'SET b mine');
    await eventually(async () => expect(await client.run('INFO clients')).toContain('blocked_clients:1'));
    renames.release();
    expect(await promoted).toEqual(['OK', 'OK']);
    const restarted = await startNode({ dir: '/data', disk: new FakeDisk(disk.files) });
    for (const each of [client, restarted.client]) expect(await read(each)).toEqual(['new', 'mine', 'new']);
  });

  test.each([
    ['damaged is tried again', newData.replace('new', 'now'), '0', 'the checksum is wrong'],
    ['of a newer format stops replication', newData.replace('0010', '0099'), '1', 'RDB version 99 is not supported'],
  ])('that is %s', async (_, rdb, stopped, reason) => {
    const { client, resync } = await startWithOldData();
    resync(rdb);
    await untilInfo(client, { master_link_stopped: stopped, master_link_error: expect.stringContaining(reason) });
    expect(await read(client)).toEqual(OLD);
  });
});

test.each(['a full sync', 'the stream'])(
  '%s that memory cannot hold stops replication, not the server',
  async (way) => {
    const value = 'x'.repeat(2 ** 20);
    const strings = Array.from({ length: 48 }, (_, i) => [`key${i}`, value]);
    const primary = await startScripted(
      way === 'the stream'
        ? fullSyncOf(rdbOf({})) + bytesOf(`SET key0 ${value}`, ...strings.map(([key]) => `COPY key0 ${key}+`))
        : fullSyncOf(rdbOf(Object.fromEntries(strings))),
    );
    const flags = ['--replicaof', '127.0.0.1', primary.port, '--heap-size', '64mb', '--appendonly', 'no'];
    const client = (await startProcess(flags)).resp();
    await untilInfo(client, { master_link_stopped: '1', master_link_error: expect.stringContaining('memory is full') });
    expect(await client.run('STRLEN key0')).toBe(way === 'the stream' ? value.length : 0);
  },
);

test.each([
  ['a start as a primary', (dir) => onFolder(dir, (client) => client.run('PING'))],
  ['a restore', (dir) => writeStoppedFolder(dir, [], { advice: '', keeps: () => true })],
])("after %s, a follower's folder needs a full sync", async (_, use) => {
  const dir = scratchFolder();
  const { primary, follower } = await startPair({ dir });
  await follower.close();
  await use(dir);
  await untilInfo((await startFollower(primary, { dir })).client, { master_link_status: 'up' });
  expect(primary.syncs).toEqual(['? -1', '? -1']);
});

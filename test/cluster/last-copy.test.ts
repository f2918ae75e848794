// However etcd loses a group's log, and however a node stops, its data stays.

import { readdirSync } from 'node:fs';
import { describe, expect, onTestFinished, vi } from 'vitest';
import { connect } from '../../client/node/cluster.js';
import { bodyOf } from '../../server/cluster/group/codec.js';
import { systemDisk } from '../../server/persistence/disk.js';
import { FrameBuffer } from '../../server/persistence/frames.js';
import { writeRecord } from '../../server/persistence/log-record.js';
import { tidewatch } from '../config/support.js';
import { FakeClock } from '../support/clock.js';
import { clusterIn, infoOf, settled } from '../support/cluster.js';
import { requireUsers, sharedEtcd, startEtcd } from '../support/etcd.js';
import { LiveClient } from '../support/live.js';
import { eventually, freeze, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { ask } from './ranges-support.js';
import {
  closeAll,
  deletePrefix,
  expectRecovered,
  filesOf,
  recover,
  STRANDED,
  untilLogged,
  untilSaved,
  untilSize,
} from './recovery-support.js';

const test = testWith('etcd');
const etcdOfFile = sharedEtcd();

const untilSnapshot = (node) =>
  eventually(async () => {
    const info = await infoOf(node);
    expect(info.cluster_snapshot_index).toBe(info.cluster_log_index);
  });

/** Starts a new cluster from these folders, with a node on the first. */
async function revived(etcd, cluster, ...nodes) {
  await expectRecovered(etcd, cluster, ...nodes);
  return (await settled(await cluster.startNode({ dir: nodes[0].dir })))[0].resp();
}

describe('etcd comes back empty', () => {
  test('under processes, which save, serve reads and watches, and start a new cluster', async () => {
    const etcd = await startEtcd();
    const cluster = clusterIn(etcd, { httpPort: 0 });
    const nodes = await settled(await cluster.spawnNode(), await cluster.spawnNode());
    expect(await ask(nodes[0], 'EVAL', "for i = 1, 50000 do redis.call('SET', 'k' .. i, i) end", 0)).toBe(null);
    await untilSize(nodes[1], 50_000);
    const earlier = await LiveClient.open(nodes[1]);
    await earlier.watch('GET k1');
    const open = () => {
      const db = connect(`redis://127.0.0.1:${nodes[1].port}`);
      onTestFinished(() => db.close());
      return db;
    };
    const connected = open();
    await connected.command('GET', 'k1');
    await etcd.members[0].replace();

    for (const node of nodes) {
      expect(await untilSaved(node)).toBe(node.dir);
      expect(node.output.stderr).toMatch(/etcd has lost data.*tidewatch recover/);
      expect(await node.resp().runAll('GET k7', 'SET k7 v', 'DBSIZE')).toEqual(['7', STRANDED, 50_000]);
      expect((await (await LiveClient.open(node)).watch('GET k9')).value).toBe('9');
      expect((await fetch(`http://127.0.0.1:${node.httpPort}/ready`)).status).toBe(503);
      expect((await infoOf(node)).cluster_is_stranded).toBe('1');
    }
    expect(await earlier.settle()).toEqual([]);
    for (const db of [connected, open()])
      expect([await db.command('GET', 'k8'), await db.watch(['GET', 'k6']).ready()]).toEqual(['8', '6']);
    expect(await eventually(() => etcd.client.getAll().keys())).toEqual([]);

    await Promise.all(nodes.map((node) => node.stop('SIGKILL')));
    await expect(cluster.startNode({ dir: nodes[0].dir })).rejects.toThrow('tidewatch recover');
    expect(await expectRecovered(etcd, cluster, ...nodes)).toMatch('Group a: 50,000 keys and 16,384 slots');
    const [leader, follower] = await settled(
      ...(await Promise.all(nodes.map(({ dir }) => cluster.startNode({ dir })))),
    );
    expect(await leader.resp().runAll('INCR k50000', 'SET new v')).toEqual([50_001, 'OK']);
    await untilSize(follower, 50_001);
  });

  test('and without the users that it had', async () => {
    const etcd = await startEtcd({ flags: ['--bcrypt-cost', 4] });
    const cluster = clusterIn(etcd);
    await requireUsers(etcd, cluster.prefix);
    const node = await cluster.startNode({ clusterEtcdUser: 'tide', clusterEtcdPassword: 'right' });
    await ask(node, 'SET', 'k', 'v');
    await etcd.members[0].replace();
    await untilSaved(node);
    expect(await ask(node, 'GET', 'k')).toBe('v');
  });
});

describe('etcd is restored from an older backup', () => {
  test('under a running group, and no node goes on from the older state', async () => {
    const etcd = await startEtcd();
    const cluster = clusterIn(etcd);
    const [leader, follower] = await settled(await cluster.startNode(), await cluster.startNode());
    await ask(leader, 'SET', 'early', 'v');
    const backup = await etcd.members[0].backup();
    for (let n = 0; n < 20; n++) await eventually(async () => expect(await ask(leader, 'SET', 'late', n)).toBe('OK'));
    await untilSize(follower, 2);
    await etcd.members[0].replace(backup);
    for (const node of [leader, follower]) {
      await untilSaved(node);
      expect(await node.resp().runAll('EXISTS late', 'SET k v')).toEqual([1, STRANDED]);
    }
    await closeAll(leader, follower);
    await expect(cluster.startNode({ dir: leader.dir })).rejects.toThrow(/etcd has lost data.*tidewatch recover/);
    expect(await recover(etcd, cluster, leader)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching('has a cluster'),
    });
    expect(await (await revived(etcd, clusterIn(etcd), leader, follower)).run('GET late')).toBe('19');
  });

  test('and grows a longer history, whose snapshot replaces neither a frozen nor a stopped node', async () => {
    const etcd = await startEtcd();
    const cluster = clusterIn(etcd);
    const behind = await cluster.startNode();
    await ask(behind, 'SET', 'early', 'v');
    await behind.close();
    const backup = await etcd.members[0].backup();
    const [stopped, frozen] = await settled(await cluster.startNode(), await cluster.spawnNode());
    await ask(stopped, 'SET', 'acknowledged', 'v');
    await untilSize(frozen, 2);
    await freeze(frozen.child);
    await stopped.close();

    await etcd.members[0].replace(backup);
    const [other] = await settled(await cluster.startNode({ dir: behind.dir }));
    for (let n = 0; n < 100; n++) await ask(other, 'SET', 'other', n);
    await ask(other, 'SAVE');
    const entries = () => etcd.client.getAll().prefix(`${cluster.prefix}groups/a/log/`).count();
    await eventually(async () => expect(await entries()).toBeLessThan(50));

    const before = filesOf(stopped);
    await expect(cluster.startNode({ dir: stopped.dir })).rejects.toThrow('has gone on without');
    expect(filesOf(stopped)).toEqual(before);
    frozen.child.kill('SIGCONT');
    await untilSaved(frozen);
    expect((await ask(frozen, 'KEYS', '*')).sort()).toEqual(['acknowledged', 'early']);
    expect(await ask(other, 'SET', 'other', 'still')).toBe('OK');

    await other.close();
    const { code, stderr } = await recover(etcd, clusterIn(etcd), stopped, other);
    expect([code, stderr]).toEqual([1, expect.stringMatching('with different writes')]);
  });

  test('that lacks only a change of users, while the node is down', async () => {
    const etcd = await startEtcd();
    const cluster = clusterIn(etcd);
    const node = await cluster.startNode();
    await ask(node, 'ACL', 'SETUSER', 'dismissed', 'on');
    const backup = await etcd.members[0].backup();
    await eventually(async () => expect(await ask(node, 'ACL', 'DELUSER', 'dismissed')).toBeTypeOf('number'));
    await node.close();
    await etcd.members[0].replace(backup);
    await expect(cluster.startNode({ dir: node.dir })).rejects.toThrow('an earlier state of the key shared/users');
    expect(await (await revived(etcd, clusterIn(etcd), node)).run('ACL USERS')).toEqual(['default']);
  });
});

test('a node takes neither the data nor the users of another cluster under its prefix', async () => {
  const etcd = await etcdOfFile();
  const cluster = clusterIn(etcd);
  const leader = await cluster.startNode({ requirepass: 'secret' });
  const frozen = Object.assign(await cluster.spawnNode(), { password: 'secret' });
  await ask(leader, 'SET', 'ours', 'v');
  await eventually(async () => expect(await ask(frozen, 'DBSIZE')).toBe(1));
  await freeze(frozen.child);
  await deletePrefix(etcd, cluster);
  await untilSaved(leader);
  const stranger = await cluster.startNode();
  for (let n = 0; n < 20; n++) await ask(stranger, 'SET', 'theirs', n);

  frozen.child.kill('SIGCONT');
  await untilSaved(frozen);
  expect(await ask(frozen, 'KEYS', '*')).toEqual(['ours']);
  expect((await frozen.resp().run('PING')).message).toMatch(/^NOAUTH/);
  expect(await etcd.client.getAll().prefix(`${cluster.prefix}members/`).count()).toBe(1);
});

test('a log that has lost its last entries strands the follower, and the leader at its next write', async () => {
  const etcd = await etcdOfFile();
  const cluster = clusterIn(etcd);
  const [leader, follower] = await settled(await cluster.startNode(), await cluster.startNode());
  await ask(leader, 'SET', 'k', 'v');
  await untilSize(follower, 1);
  await etcd.client.put(`${cluster.prefix}groups/a/head`).value('1');
  await untilSaved(follower);
  expect((await ask(leader, 'SET', 'k', 'refused')).message).toMatch(/^CLUSTERDOWN/);
  await untilSaved(leader);
  for (const node of [leader, follower]) expect(await ask(node, 'GET', 'k')).toBe('v');
});

test('an entry that fails half-way is taken back, and the node saves and serves what came before', async () => {
  const etcd = await etcdOfFile();
  const cluster = clusterIn(etcd);
  const [leader, follower] = await settled(await cluster.startNode(), await cluster.startNode());
  await ask(leader, 'INCR', 'n');
  await untilSize(follower, 1);
  const { cluster_log_index: last, cluster_log_version: version } = await infoOf(leader);
  const records = new FrameBuffer();
  const effects = [['INCR', 'n'], ['FROM.THE.FUTURE']].map((args) => ({ db: 0, args }));
  writeRecord(records, { version: Number(version) + 1, time: Date.now(), effects });
  const [root, index] = [`${cluster.prefix}groups/a`, String(Number(last) + 1)];
  const entry = Buffer.concat([Buffer.from('{"term":1,"round":1,"parts":0}\n'), bodyOf(records)]);
  await etcd.client.put(`${root}/log/${index.padStart(16, '0')}`).value(entry);
  await etcd.client.put(`${root}/head`).value(index);

  await untilLogged(follower, /cannot apply entry.*FROM.THE.FUTURE.*upgrade this node/);
  await untilSaved(follower);
  expect(await ask(follower, 'GET', 'n')).toBe('1');
  await follower.close();
  expect(await (await revived(etcd, clusterIn(etcd), follower)).run('GET n')).toBe('1');
});

describe('a node that stops', () => {
  test.each(['SIGTERM', 'SIGINT', 'SHUTDOWN', 'SHUTDOWN NOSAVE'])('by %s saves first', async (way) => {
    const etcd = await etcdOfFile();
    const node = await clusterIn(etcd).spawnNode();
    await ask(node, 'SET', 'k', 'v');
    if (way.startsWith('SIG')) node.child.kill(way);
    else await node.resp().run(way);
    expect((await node.exited).code).toBe(0);
    expect(await (await revived(etcd, clusterIn(etcd), node)).run('GET k')).toBe('v');
  });

  test('by a fault sets what it had aside, for a single server', async () => {
    const node = await clusterIn(await etcdOfFile()).startNode();
    await ask(node, 'SET', 'k', 'v');
    const append = vi.spyOn(FrameBuffer.prototype, 'string').mockImplementationOnce(() => {
      throw new RangeError('Array buffer allocation failed');
    });
    onTestFinished(() => append.mockRestore());
    expect((await ask(node, 'SET', 'unanswered', 'v')).message).toMatch(/^CLOSED/);
    expect((await node.closed).message).toMatch('cannot go on leading');
    const [, dir] = await untilLogged(node, /saved what was in memory in (\S+),/);
    expect(readdirSync(node.dir).join()).not.toMatch('snapshot');
    expect(await ask(await startServer({ dir }), 'GET', 'k')).toBe('v');
  });

  test('waits for a full disk where it has the last copy, and serves reads meanwhile', async () => {
    const etcd = await etcdOfFile();
    const cluster = clusterIn(etcd);
    let isFull = false;
    const rename = (...names) => (isFull ? Promise.reject(new Error('ENOSPC')) : systemDisk.rename(...names));
    const node = await cluster.startNode({ disk: { ...systemDisk, rename } });
    onTestFinished(() => {
      isFull = false;
    });
    await ask(node, 'SET', 'k', 'v');
    isFull = true;
    await deletePrefix(etcd, cluster);
    const closing = node.close();
    await untilLogged(node, /cannot save what may be the last copy.*ENOSPC/);
    expect(await ask(node, 'GET', 'k')).toBe('v');
    const backup = await tidewatch(['backup', '--url', `redis://127.0.0.1:${node.port}`, '-']).exited;
    expect(backup).toMatchObject({ code: 0, stdout: expect.stringContaining('"key":"k"') });
    isFull = false;
    await closing;
    expect(await (await revived(etcd, cluster, node)).run('GET k')).toBe('v');
  });
});

describe('a node that keeps no snapshots', () => {
  test('makes a folder once etcd has lost the log, and none before', async () => {
    const etcd = await etcdOfFile();
    const cluster = clusterIn(etcd, { appendonly: false });
    const [node, calm] = await settled(await cluster.startNode(), await cluster.startNode());
    await node.resp().runAll('SET k v', 'ACL SETUSER ann');
    await calm.close();
    expect(readdirSync(calm.dir)).toEqual([]);
    await deletePrefix(etcd, cluster);
    const dir = await untilSaved(node);
    const client = await revived(etcd, clusterIn(etcd), { dir });
    expect(await client.runAll('GET k', 'ACL USERS')).toEqual(['v', ['ann', 'default']]);
  });

  test('makes one when it is stopped while etcd is away', async () => {
    const lost = await startEtcd();
    const node = await clusterIn(lost, { appendonly: false, clusterLeaseSeconds: 2 }).startNode();
    await eventually(async () => expect(await ask(node, 'SET', 'k', 'v')).toBe('OK'));
    await lost.members[0].kill();
    await node.close();
    const etcd = await etcdOfFile();
    expect(await (await revived(etcd, clusterIn(etcd), { dir: await untilSaved(node) })).run('GET k')).toBe('v');
  });
});

describe('a snapshot is taken', () => {
  test('by age, on the leader and on a follower', async () => {
    const clock = new FakeClock();
    const cluster = clusterIn(await etcdOfFile(), { clock, snapshotSeconds: 30 });
    const nodes = await settled(await cluster.startNode(), await cluster.startNode());
    await ask(nodes[0], 'SET', 'k', 'v');
    await untilSize(nodes[1], 1);
    for (const node of nodes) expect((await infoOf(node)).cluster_snapshot_index).toBe('0');
    await eventually(async () => {
      clock.advance(30_000);
      for (const node of nodes) expect((await infoOf(node)).cluster_snapshot_index).toBe('2');
    });
  });

  test('when etcd has been away for a lease', async () => {
    const etcd = await startEtcd();
    const node = await clusterIn(etcd, { clusterLeaseSeconds: 2 }).startNode();
    await eventually(async () => expect(await ask(node, 'SET', 'k', 'v')).toBe('OK'));
    await etcd.members[0].kill();
    await untilSnapshot(node);
  });
});

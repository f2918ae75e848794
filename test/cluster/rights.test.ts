// A node whose user in etcd may read and write the prefix, and nothing else.

import { execFileSync } from 'node:child_process';
import { expect, onTestFinished, vi } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { clusterIn, infoOf, settled } from '../support/cluster.js';
import { requireUsers, startEtcd } from '../support/etcd.js';
import { eventually, findProgram, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { ask } from './ranges-support.js';
import { untilLogged, untilSize } from './recovery-support.js';

const test = testWith('etcd');
const USER = { clusterEtcdUser: 'tide', clusterEtcdPassword: 'right' };
/** By minor version, the first release in which compacting needs the root role. */
const GUARDED_SINCE = { 4: 42, 5: 28, 6: 9 };

function guardsCompaction() {
  if (!findProgram('etcd')) return false;
  const [, minor, patch] = /Version: 3\.(\d+)\.(\d+)/.exec(execFileSync('etcd', ['--version'], { encoding: 'utf8' }));
  return Number(patch) >= (GUARDED_SINCE[minor] ?? 0);
}
const isGuarded = guardsCompaction();
if (process.env.ETCD_GUARDS_COMPACTION && !isGuarded) throw new Error('the etcd in PATH lets every user compact');

async function startGuarded(flags = [], permission = undefined) {
  const etcd = await startEtcd({ flags: ['--bcrypt-cost', 4, ...flags] });
  const cluster = clusterIn(etcd, USER);
  return { etcd, cluster, asRoot: await requireUsers(etcd, cluster.prefix, permission) };
}

test('a node says at its start which rights it lacks, and nothing where it has all', async () => {
  const { cluster } = await startGuarded();
  const node = await cluster.startNode();
  const lack = isGuarded ? 'does not let this node compact' : 'cannot defragment';
  expect(node.logged).toContainEqual(expect.stringMatching(`${lack}.*--auto-compaction-retention`));
  expect((await infoOf(node)).cluster_may_compact).toBe(isGuarded ? '0' : '1');
  const root = await cluster.startNode({ clusterEtcdUser: 'root', clusterEtcdPassword: 'root' });
  expect(root.logged.join()).not.toMatch('root role');
});

test.each(['Read', 'Write'])('a user that may only %s ends the start', async (permission) => {
  const { cluster } = await startGuarded([], permission);
  await cluster.startNode({ clusterEtcdUser: 'root', clusterEtcdPassword: 'root' });
  await expect(cluster.startNode()).rejects.toThrow(`needs to read and write all keys under ${cluster.prefix}`);
});

test("with etcd's own compaction, a group writes twice the quota", async () => {
  const flags = ['--quota-backend-bytes', 8_000_000, '--auto-compaction-retention', '1s'];
  const { cluster, asRoot } = await startGuarded(flags);
  const [leader, follower] = await settled(await cluster.startNode(), await cluster.startNode());
  const { cluster_term: term } = await infoOf(leader);
  const client = leader.resp();
  for (let round = 0; round < 8; round++) {
    for (let n = 0; n < 20; n++) expect(await client.send('SET', 'k', 'x'.repeat(100_000))).toBe('OK');
    // Waiting for the trim and the compaction keeps a fast machine from outrunning them.
    const entries = () => asRoot((root) => root.getAll().prefix(`${cluster.prefix}groups/a/log/`).count());
    await eventually(async () => {
      await Promise.all([leader, follower].map((node) => ask(node, 'SAVE')));
      expect(await entries()).toBe(0);
    });
    const key = Buffer.from(cluster.prefix);
    const revision = Number((await asRoot((root) => root.kv.range({ key }))).header.revision) - 1;
    await eventually(() => expect(asRoot((root) => root.kv.range({ key, revision }))).rejects.toThrow('compacted'));
  }
  await untilSize(follower, 1);
  expect((await infoOf(leader)).cluster_term).toBe(term);
  expect(leader.logged.join()).not.toMatch(/permission denied|etcd is full/);
});

test('a full etcd is met with the commands that mend it, and writes go on after them', async () => {
  const { cluster, asRoot } = await startGuarded(['--quota-backend-bytes', 3_000_000]);
  const node = await cluster.startNode();
  const client = node.resp();
  while ((await client.send('SET', 'k', 'x'.repeat(100_000))) === 'OK');
  const [, revision] = await untilLogged(node, /lacks the root role to make room: run "etcdctl compact (\d+)"/);
  expect(await client.run('STRLEN k')).toBe(100_000);
  if (isGuarded) await asRoot((root) => root.kv.compact({ revision, physical: true }));
  await asRoot((root) => root.maintenance.defragment());
  for (const alarm of (await asRoot((root) => root.maintenance.alarm({ action: 'Get' }))).alarms)
    await asRoot((root) => root.maintenance.alarm({ ...alarm, action: 'Deactivate' }));
  await eventually(async () => expect(await client.run('SET k v')).toBe('OK'));
});

test.runIf(isGuarded)('a leader that may not compact says when etcd does not either', async () => {
  const [{ cluster }, clock] = [await startGuarded(), new FakeClock()];
  const node = await cluster.startNode({ clock });
  await eventually(async () => {
    await node.resp().runAll('INCR n', 'SAVE');
    clock.advance(16 * 60_000);
    expect(node.logged.join()).toMatch('minutes of history and will fill up');
  });
});

test('a node signs in again, and no request fails, when etcd drops its token', async () => {
  const { cluster, asRoot } = await startGuarded();
  const node = await cluster.startNode();
  for (let n = 1; n <= 3; n++) {
    await asRoot((root) => root.user('tide').setPassword('right'));
    expect(await ask(node, 'INCR', 'n')).toBe(n);
  }
});

test('neither the sign-in nor any other call goes through http_proxy', async () => {
  const { cluster, etcd } = await startGuarded();
  const proxy = await startProxy(() => etcd.members[0].port);
  onTestFinished(() => vi.unstubAllEnvs());
  for (const name of ['grpc_proxy', 'https_proxy', 'http_proxy']) vi.stubEnv(name, `http://127.0.0.1:${proxy.port}`);
  for (const name of ['no_grpc_proxy', 'no_proxy']) vi.stubEnv(name, '');
  expect(await ask(await cluster.spawnNode({ clusterJoinSeconds: 10 }), 'SET', 'k', 'v')).toBe('OK');
  expect(proxy.passages).toEqual([]);
});

// Following and mirroring where the other side is a group on etcd.

import path from 'node:path';
import { expect } from 'vitest';
import { clusterIn, settled } from '../support/cluster.js';
import { sharedEtcd } from '../support/etcd.js';
import { eventually, launch, scratchFolder, startRedis, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { failure } from '../support/resp.js';
import { expectEqual, startMigration } from './support.js';

const test = testWith('redis-server', 'etcd');
const etcd = sharedEtcd();
const writes = (from) => Array.from({ length: 10 }, (_, i) => [`RPUSH list ${from + i}`, 'INCR n']).flat();

async function startGroup(options) {
  const cluster = clusterIn(await etcd(), options);
  return settled(...(await Promise.all([cluster.startNode(), cluster.startNode()])));
}

test('writes that are mirrored to a follower reach its leader, also those without a key', async () => {
  const [primary, [leader, follower]] = await Promise.all([startRedis(), startGroup()]);
  await leader.resp().run('SET flushed 1');
  const proxy = await startMigration(primary, follower);
  const client = proxy.resp();
  await Promise.all([
    client.run('FLUSHALL'),
    client.send('FUNCTION', 'LOAD', "#!lua name=lib\nredis.register_function('f', function() end)"),
    client.runAll(...writes(0), 'MULTI', 'INCR {a}1', 'INCR {a}2', 'EXEC'),
  ]);
  await proxy.expectNoFaults();
  await expectEqual(primary, leader);

  const scripted = await startMigration(primary, follower);
  await scripted.resp().send('EVAL', "return redis.call('INCR', 'undeclared')", 0);
  await scripted.shows({ READONLY: 1, mirrored: 1 });
  await expectEqual(primary, leader);

  const second = await startMigration(primary, follower);
  await second.resp().runAll('INCR n', 'MSET a 1 b 2', 'SELECT 1', 'INCR n');
  expect(await second.settled()).toEqual({ refused: 2 });
  await second.shows({ MOVED: 1, mirrored: 1 });
});

test('when the node in the URL is gone, mirroring goes on at the next leader', async () => {
  const [primary, [leader, heir]] = await Promise.all([startRedis(), startGroup()]);
  const proxy = await startMigration(primary, leader);
  const client = proxy.resp();
  await client.runAll(...writes(0));
  await proxy.expectNoFaults();
  await leader.close();
  await eventually(async () => expect(await proxy.metrics()).not.toHaveProperty('secondary_up'));
  await client.runAll(...writes(10));
  await proxy.expectNoFaults();
  await expectEqual(primary, heir);
});

test('writes wait while the group has no leader', async () => {
  const { members } = await etcd();
  const network = await startProxy(() => members[0].port);
  const cluster = clusterIn({ urls: [`http://127.0.0.1:${network.port}`] }, { clusterLeaseSeconds: 2 });
  const [primary, [node]] = await Promise.all([startRedis(), settled(await cluster.startNode())]);
  const proxy = await startMigration(primary, node);
  network.isRefusing = true;
  network.cut();
  await eventually(async () => expect((await node.resp().run('GET n'))?.message).toMatch(/^CLUSTERDOWN/));
  await eventually(async () => expect(await node.resp().run('INFO cluster')).toContain('cluster_is_leader:0'));
  await proxy.resp().runAll(...writes(0));
  await proxy.logs(/CLUSTERDOWN/);
  network.isRefusing = false;
  await proxy.expectNoFaults();
  await expectEqual(primary, node);
});

test("a node follows nobody, serves no follower, and is not the proxy's primary", async () => {
  const [redis, nodes] = await Promise.all([startRedis(), startGroup()]);
  const requests = [
    `REPLICAOF 127.0.0.1 ${redis.port}`,
    'REPLICAOF NO ONE',
    'PSYNC ? -1',
    'PSYNC a 1 FAILOVER',
    'SYNC',
  ];
  const refusals = requests.map(() => failure('ERR replication commands are not allowed in cluster mode'));
  for (const node of nodes) expect(await node.resp().runAll(...requests)).toEqual(refusals);
  await expect(startMigration(nodes[0], redis)).rejects.toThrow('is a node of a cluster');
});

testWith(
  'redis-server',
  'redis-cli',
  'etcd',
)('redis-cli --rdb saves the data of any node', async () => {
  const nodes = await startGroup();
  await nodes[0].resp().runAll('HSET h f v', 'WAIT 1 0');
  for (const node of nodes) {
    const dir = scratchFolder();
    const { code, stderr } = await launch('redis-cli', ['-p', node.port, '--rdb', path.join(dir, 'dump.rdb')]).exited;
    expect(code, stderr).toBe(0);
    expect(await (await startRedis([], { dir })).resp().runAll('HGET h f', 'DBSIZE')).toEqual(['v', 1]);
  }
  expect(await nodes[0].resp().runAll('HSET h f w', 'WAIT 1 0')).toEqual([0, 1]);
});

// One group on an etcd that works. Nodes run in this process.

import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect } from 'vitest';
import { INFO_METRICS } from '../../server/http/api/metrics-table.js';
import { tidewatch } from '../config/support.js';
import { FakeClock } from '../support/clock.js';
import { clusterIn, infoOf, settled } from '../support/cluster.js';
import { sharedEtcd } from '../support/etcd.js';
import { LiveClient } from '../support/live.js';
import { eventually, scratchFolder, testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

const test = testWith('etcd');
const etcd = sharedEtcd();
const refusal = (pattern) => failure(expect.stringMatching(pattern));

async function startGroup(size, options) {
  const cluster = clusterIn(await etcd(), { httpPort: 0, ...options });
  const nodes = await settled(...(await Promise.all(Array.from({ length: size }, () => cluster.startNode()))));
  return { cluster, nodes, leader: nodes[0], follower: nodes[1] };
}

/** What a node holds, by a watch, which any node serves. */
async function seenOn(node, query) {
  return (await (await LiveClient.open(node)).watch(query)).value;
}

async function keysIn({ prefix }, kind) {
  return (await etcd()).client.getAll().prefix(`${prefix}groups/a/${kind}/`).keys();
}

async function fill(client, count, bytes = 1000) {
  for (let i = 0; i < count; i++) expect(await client.send('SET', `k${i}`, 'x'.repeat(bytes))).toBe('OK');
}

describe('replication', () => {
  test('a follower serves watches at the versions of its leader, and takes no writes', async () => {
    const { leader, follower } = await startGroup(2);
    const [writer, watcher] = [await LiveClient.open(leader), await LiveClient.open(follower)];
    const { view } = await watcher.watch('SMEMBERS s');
    await writer.command('SADD s a b c');
    const { value: popped, version } = await writer.command('SPOP s');
    await eventually(() => expect(watcher.updates.at(-1).version).toBe(version));
    expect(watcher.views.get(view).concat(popped).sort()).toEqual(['a', 'b', 'c']);

    expect(await follower.resp().runAll('SET k v', 'FLUSHALL', 'SCARD s', 'DBSIZE')).toEqual([
      refusal(/^(READONLY|MOVED)/),
      refusal(/^(READONLY|MOVED)/),
      refusal(/^(CLUSTERDOWN|MOVED)/),
      1,
    ]);
    expect(await infoOf(follower, 'replication')).toMatchObject({ role: 'slave', master_port: `${leader.port}` });
    const index = Number((await infoOf(leader)).cluster_log_index);
    expect(await follower.resp().run('ROLE')).toEqual(['slave', '127.0.0.1', leader.port, 'connected', index]);
    await eventually(async () =>
      expect(await leader.resp().run('ROLE')).toEqual([
        'master',
        index,
        [['127.0.0.1', `${follower.port}`, `${index}`]],
      ]),
    );
    expect((await fetch(`http://127.0.0.1:${follower.httpPort}/ready`)).status).toBe(200);
    const metrics = await (await fetch(`http://127.0.0.1:${leader.httpPort}/metrics`)).text();
    expect(metrics).toMatch(/^tidewatch_cluster_leader 1$/m);
    expect(INFO_METRICS.filter(({ name }) => name.startsWith('cluster_') && !metrics.includes(name))).toEqual([]);
  });

  test('WAIT counts the followers that have applied the writes so far', async () => {
    const { leader, follower } = await startGroup(2);
    const client = leader.resp();
    expect(await client.runAll('SET k v', 'WAIT 1 0')).toEqual(['OK', 1]);
    expect(await follower.resp().runAll('DBSIZE', 'WAIT 0 0')).toEqual([1, refusal(/replica/)]);
    expect(await client.runAll('WAIT 2 10', 'MULTI', 'WAIT 2 0', 'EXEC')).toEqual([
      expect.toBeOneOf([0, 1]),
      'OK',
      'QUEUED',
      [1],
    ]);
  });

  test("WAITAOF counts the group's log, and the followers that have read it", async () => {
    const { leader, follower } = await startGroup(2);
    const client = leader.resp();
    expect(await client.runAll('SET k v', 'WAITAOF 1 1 0')).toEqual(['OK', [1, 1]]);
    expect(await follower.resp().runAll('DBSIZE', 'WAITAOF 0 0 0')).toEqual([1, refusal(/replica/)]);
    const replies = await client.runAll('MULTI', 'WAITAOF 1 2 0', 'SET k w', 'WAITAOF 1 2 0', 'EXEC');
    expect(replies.at(-1)).toEqual([[1, 1], 'OK', [0, 0]]);
  });

  test("a commit above etcd's request limit arrives whole", async () => {
    const { leader, follower } = await startGroup(2);
    const watcher = await LiveClient.open(follower);
    const { view } = await watcher.watch('EXISTS {t}1 {t}2 {t}3');
    const client = leader.resp();
    const value = 'v'.repeat(2_000_000);
    await Promise.all([client.run('MULTI'), ...[1, 2, 3].map((n) => client.send('SET', `{t}${n}`, value))]);
    expect(await client.run('EXEC')).toEqual(['OK', 'OK', 'OK']);
    await eventually(() => expect(watcher.views.get(view)).toBe(3));
    expect(watcher.updates).toHaveLength(1);
    expect(await seenOn(follower, 'STRLEN {t}3')).toBe(value.length);
  });

  test('a leader that stops hands over at once, and answers every write that it took', async () => {
    const { leader, follower } = await startGroup(2, { clusterLeaseSeconds: 600 });
    const client = leader.resp();
    await client.run('INCR n');
    const replies = Array.from({ length: 2000 }, () => client.run('INCR n'));
    await replies[0];
    await leader.close();
    const last = (await Promise.all(replies)).findLast((reply) => typeof reply === 'number');
    await settled(follower);
    expect(await follower.resp().run('INCR n')).toBe(last + 1);
  });

  test('versions grow across leaders whatever their clocks, and only a leader expires keys', async () => {
    const cluster = clusterIn(await etcd(), { httpPort: 0 });
    const [ahead, behind] = [new FakeClock(), new FakeClock()];
    ahead.advance(3_600_000);
    const leader = await cluster.startNode({ clock: ahead });
    const follower = await cluster.startNode({ clock: behind });
    const first = await LiveClient.open(leader);
    await first.command('SET brief v PX 10');
    await eventually(async () => expect(await follower.resp().run('DBSIZE')).toBe(1));
    ahead.advance(20);
    await eventually(async () => expect(await follower.resp().run('DBSIZE')).toBe(0));
    const { version } = await first.command('INCR n');
    await leader.close();
    await settled(follower);
    const second = await (await LiveClient.open(follower)).command('INCR n');
    expect(second.value).toBe(2);
    expect(second.version).toBeGreaterThan(version);
  });

  test("a follower only hides a hash's field, and removes it once it leads", async () => {
    const cluster = clusterIn(await etcd());
    const clock = new FakeClock();
    const leader = await cluster.startNode({ clock: new FakeClock() });
    const follower = await cluster.startNode({ clock });
    const [writer, reader] = [leader.resp(), follower.resp()];
    await reader.run('READONLY');
    await writer.runAll('HSETEX h PX 10 FIELDS 2 brief 1 renewed 2');
    await eventually(async () => expect(await reader.run('HLEN h')).toBe(2));
    clock.advance(20);
    expect(await reader.run('EXISTS h')).toBe(0);
    await writer.run('HPEXPIRE h 5000 FIELDS 1 renewed');
    await eventually(async () => expect(await reader.run('HKEYS h')).toEqual(['renewed']));
    expect(await reader.run('INFO stats')).toContain('expired_subkeys:0');
    await leader.close();
    await settled(follower);
    expect(await reader.run('HPTTL h FIELDS 2 brief renewed')).toEqual([-2, 4980]);
    expect(await reader.run('INFO stats')).toContain('expired_subkeys:1');
  });
});

describe('snapshots', () => {
  const SMALL = { snapshotLogBytes: 20_000 };

  test('the log is trimmed and compacted, and a new node copies a snapshot, with or without a folder', async () => {
    const { cluster, leader } = await startGroup(1, SMALL);
    await fill(leader.resp(), 40);
    await eventually(async () => expect((await keysIn(cluster, 'log')).length).toBeLessThan(30));
    const { client } = await etcd();
    await eventually(() => expect(client.get('x').revision(2).string()).rejects.toThrow(/compacted/));

    const [bare, full] = await Promise.all([cluster.startNode({ dir: undefined }), cluster.startNode()]);
    await settled(leader, bare, full);
    await leader.resp().run('SET last 1');
    for (const node of [bare, full]) await eventually(async () => expect(await node.resp().run('DBSIZE')).toBe(41));
    await eventually(() => expect(readdirSync(full.dir).join()).toMatch(/snapshot-\d+(,|$)/));
    expect(await bare.resp().run('SAVE')).toEqual(refusal(/keeps no files/));
  });

  test('one snapshot trims nothing in a group of two, and all nodes can restart, one without its disk', async () => {
    const { cluster, leader, follower } = await startGroup(2, SMALL);
    await follower.close();
    await fill(leader.resp(), 40);
    expect(await leader.resp().run('SAVE')).toBe('OK');
    const { cluster_node_id: id, cluster_log_index: index } = await infoOf(leader);
    const record = async () => (await etcd()).client.get(`${cluster.prefix}live/nodes/${id}`).json();
    await eventually(async () => expect((await record()).snapshotIndex).toBe(Number(index)));
    // A leader trims as soon as it hears of a snapshot, and these writes take longer than that.
    await fill(leader.resp(), 20, 1);
    expect(await keysIn(cluster, 'log')).toHaveLength(Number(index) + 20);

    const back = await cluster.startNode({ dir: follower.dir });
    await eventually(async () => expect((await keysIn(cluster, 'log')).length).toBeLessThan(30));
    await Promise.all([leader.close(), back.close()]);
    rmSync(leader.dir, { recursive: true });

    const empty = await cluster.startNode({ dir: leader.dir });
    expect(await empty.resp().runAll('DBSIZE', 'SET k v')).toEqual([refusal(/^CLUSTERDOWN/), refusal(/^CLUSTERDOWN/)]);
    expect((await fetch(`http://127.0.0.1:${empty.httpPort}/ready`)).status).toBe(503);
    const nodes = await settled(empty, await cluster.startNode({ dir: follower.dir }));
    for (const node of nodes)
      expect([await seenOn(node, 'STRLEN k0'), await seenOn(node, 'STRLEN k39')]).toEqual([1, 1000]);
  });

  test('a folder with any other data is refused and left as it is', async () => {
    const { cluster, leader } = await startGroup(1);
    await leader.resp().runAll('SET k v', 'SAVE');
    const copy = scratchFolder();
    cpSync(leader.dir, copy, { recursive: true, filter: (file) => !/lock/.test(path.basename(file)) });
    await expect(cluster.startNode({ dir: copy })).rejects.toThrow('is running already');
    await leader.close();

    const single = scratchFolder();
    await (await startServer({ dir: single })).close();
    const listing = () => [single, leader.dir].map((dir) => readdirSync(dir));
    const before = listing();
    await expect(cluster.startNode({ dir: single })).rejects.toThrow("holds a single server's data");
    await expect(startServer({ dir: leader.dir })).rejects.toThrow('belongs to a node of a cluster');
    await expect(cluster.startNode({ dir: leader.dir, clusterGroup: 'b' })).rejects.toThrow('of the group a, not of b');
    await expect(clusterIn(await etcd()).startNode({ dir: leader.dir })).rejects.toThrow('of another cluster');
    expect(listing()).toEqual(before);

    const snapshot = path.join(
      copy,
      readdirSync(copy).find((name) => name.startsWith('snapshot')),
    );
    writeFileSync(snapshot, readFileSync(snapshot).subarray(0, -3));
    await expect(cluster.startNode({ dir: copy })).rejects.toThrow('is damaged');
  });

  test("a single server's backup can be restored to a group, and a follower gives one", async () => {
    const [{ leader, follower }, single] = [await startGroup(2), await startServer()];
    const file = path.join(scratchFolder(), 'backup.jsonl');
    const run = (verb, { port }) => tidewatch([verb, '--url', `redis://127.0.0.1:${port}`, file]).exited;
    await single.resp().runAll('SET a 1', 'RPUSH b x y');
    expect([await run('backup', single), await run('restore', leader)]).toMatchObject([{ code: 0 }, { code: 0 }]);
    await leader.resp().runAll('SET third 3', 'WAIT 1 0');
    expect(await run('backup', follower)).toMatchObject({ code: 0 });
    expect(readFileSync(file, 'utf8').match(/"key":/g)).toHaveLength(3);

    await single.resp().runAll('SELECT 1', 'SET elsewhere 1');
    await run('backup', single);
    expect(await run('restore', leader)).toMatchObject({ code: 1, stderr: expect.stringMatching('only database 0') });
    expect(await leader.resp().run('DBSIZE')).toBe(3);
  });
});

describe('users', () => {
  test('a change on any node holds on all nodes of all groups when it is answered', async () => {
    const { cluster, nodes, follower } = await startGroup(2);
    const other = await cluster.startNode({ clusterGroup: 'b' });
    const all = [...nodes, other];
    await Promise.all(all.map((node, at) => node.resp().run(`ACL SETUSER ann on >p${at} +ping`)));
    const sessions = all.map((node) => node.resp());
    for (const client of sessions)
      expect(await client.runAll('AUTH ann p0', 'AUTH ann p1', 'AUTH ann p2')).toEqual(['OK', 'OK', 'OK']);
    expect(await (await cluster.startNode()).resp().run('ACL USERS')).toEqual(['ann', 'default']);

    expect(
      await follower
        .resp()
        .runAll(
          'ACL SETUSER ann nonsense',
          'CONFIG SET requirepass x',
          'CONFIG SET min-replicas-to-write 1',
          'MULTI',
          'ACL DELUSER ann',
          'DISCARD',
          'ACL DELUSER ann',
        ),
    ).toEqual([
      refusal(/modifier 'nonsense'/),
      refusal(/ACL SETUSER default/),
      refusal(/'min-replicas-to-write'\) - cannot be honoured/),
      'OK',
      refusal(/inside a transaction/),
      'OK',
      1,
    ]);
    await Promise.all(sessions.map((client) => client.closed));
  });

  test("the first node's settings seed them, and no later node is opened up unawares", async () => {
    const guarded = clusterIn(await etcd());
    await guarded.startNode({ requirepass: 'secret' });
    const client = (await guarded.startNode()).resp();
    expect(await client.runAll('PING', 'AUTH secret')).toEqual([refusal(/^NOAUTH/), 'OK']);

    const { cluster } = await startGroup(1);
    await expect(cluster.startNode({ requirepass: 'secret' })).rejects.toThrow('in the cluster it needs no password');
  });
});

test('functions are the same in all groups, also in one that is founded later', async () => {
  const { cluster, leader, follower } = await startGroup(2);
  const other = await cluster.startNode({ clusterGroup: 'b' });
  const library = (answer) =>
    `#!lua name=lib\nredis.register_function{function_name='f', callback=function() return ${answer} end, flags={'no-writes'}}`;
  const [a, b] = [leader.resp(), other.resp()];
  expect(await b.send('FUNCTION', 'LOAD', library(1))).toBe('lib');
  expect([await a.run('FCALL f 0'), await b.run('FCALL f 0')]).toEqual([1, 1]);
  expect(await a.send('FUNCTION', 'LOAD', library(2))).toEqual(refusal(/already exists/));
  expect(await a.send('FUNCTION', 'LOAD', 'REPLACE', `${library(2)}\n--${'x'.repeat(1 << 20)}`)).toEqual(
    refusal(/in all/),
  );
  expect(await a.send('FUNCTION', 'LOAD', 'REPLACE', library(2))).toBe('lib');
  for (const node of [other, follower, await cluster.startNode({ clusterGroup: 'c' })]) {
    await eventually(async () => expect(await node.resp().run('FCALL_RO f 0')).toBe(2));
  }
  expect(await follower.resp().send('EVAL', "redis.call('FLUSHALL')", 0)).toEqual(refusal(/read only replica/));
  expect([await b.run('FUNCTION FLUSH'), await a.run('FUNCTION LIST')]).toEqual(['OK', []]);
});

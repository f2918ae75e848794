// One group while nodes and etcd fail. A proxy stands between a node and etcd where their link is to break.

import { setImmediate } from 'node:timers/promises';
import { describe, expect } from 'vitest';
import { COMMANDS, drawCommand, GENERATORS } from '../differential/catalog.js';
import { vocabulary } from '../differential/vocabulary.js';
import { dumpAll } from '../persistence/support.js';
import { makeCertificate } from '../support/certificates.js';
import { FakeClock } from '../support/clock.js';
import { clusterIn, infoOf, settled } from '../support/cluster.js';
import { sharedEtcd, startEtcd } from '../support/etcd.js';
import { LiveClient } from '../support/live.js';
import { reservePort } from '../support/ports.js';
import { eventually, freeze, scratchFolder, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

const test = testWith('etcd');
const etcd = sharedEtcd();
const refusal = (pattern) => failure(expect.stringMatching(pattern));
const CLUSTERDOWN = refusal(/^CLUSTERDOWN/);
const UNCERTAIN = refusal(/^UNCERTAIN/);
const QUICK = { clusterLeaseSeconds: 1 };

/** A node whose link to etcd can be stalled. Connections that it opens meanwhile are refused. */
async function startBehindProxy(cluster, options) {
  const { members } = await etcd();
  const proxy = await startProxy(() => members[0].port);
  const node = await cluster.startNode({ clusterEtcd: `http://127.0.0.1:${proxy.port}`, ...options });
  return Object.assign(node, {
    proxy,
    stall(way) {
      proxy.isRefusing = true;
      proxy.stall(way);
    },
    /** Returns the function that delivers what was held back. */
    freezeLink() {
      const ways = ['up', 'down'];
      for (const way of ways) this.stall(way);
      return () => {
        proxy.isRefusing = false;
        for (const passage of proxy.open()) for (const way of ways) passage.resume(way);
      };
    },
    mend() {
      proxy.isRefusing = false;
      proxy.cut();
    },
  });
}

const pending = (node) => eventually(async () => expect(node.proxy.passages.some((each) => each.isHolding)).toBe(true));
const acceptsWrites = (client) => eventually(async () => expect(await client.run('SET probe 1')).toBe('OK'));

describe('a leader that is cut off', () => {
  test('shows nothing that did not commit, answers each request, keeps its watchers, and rejoins', async () => {
    const cluster = clusterIn(await etcd(), { httpPort: 0 });
    const old = await startBehindProxy(cluster, QUICK);
    const next = await cluster.startNode();
    const [writer, listener, live, late] = [old.resp(), old.resp(), await LiveClient.open(old), old.resp()];
    const embedded = old.connect();
    await writer.runAll('CONFIG SET notify-keyspace-events KA', 'RPUSH list kept');
    await listener.run('PSUBSCRIBE *');
    const { view, epoch, version } = await live.watch('LRANGE list 0 -1');

    old.stall('up');
    const sent = writer.runAll('RPUSH list undone', 'PING', 'LRANGE list 0 -1', 'PUBLISH news undone', 'SNAPSHOT OPEN');
    await pending(old);
    const http = fetch(`http://127.0.0.1:${old.httpPort}/api/command`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ args: ['LRANGE', 'list', '0', '-1'] }),
    });
    const others = [live.command('LRANGE list 0 -1'), embedded.command(['LLEN', 'list']).catch((error) => error)];
    expect(await late.runAll('RPUSH list undone', 'BACKUP OPEN jsonl')).toEqual([
      refusal(/^CLOSED/),
      refusal(/^CLOSED/),
    ]);
    expect(await sent).toEqual([UNCERTAIN, 'PONG', CLUSTERDOWN, UNCERTAIN, CLUSTERDOWN]);
    expect(await Promise.all(others)).toMatchObject([{ code: 'CLUSTERDOWN' }, { code: 'CLUSTERDOWN' }]);
    expect(await (await http).text()).toMatch('CLUSTERDOWN');
    expect(await writer.runAll('SET k v', 'GET k')).toEqual([
      refusal(/^(CLUSTERDOWN|MOVED)/),
      refusal(/^(CLUSTERDOWN|MOVED)/),
    ]);
    expect((await infoOf(old, 'persistence')).pinned_versions).toBe('0');

    await settled(next);
    expect(await next.resp().run('RPUSH list later')).toBe(2);
    old.mend();
    expect(await settled(old, next)).toEqual([next, old]);
    await eventually(() => expect(live.views.get(view)).toEqual(['kept', 'later']));
    const resumed = await (await LiveClient.open(old)).watch('LRANGE list 0 -1', { resume: { epoch, version } });
    await listener.run('PING');
    expect(JSON.stringify([live.messages, listener.pushes, resumed])).not.toMatch('undone');
    expect(listener.pushes).toHaveLength(1);
  });

  test('learns from the log that an append landed whose answer was lost', async () => {
    const cluster = clusterIn(await etcd());
    const node = await startBehindProxy(cluster, { clusterLeaseSeconds: 20 });
    const client = node.resp();
    await client.run('INCR n');
    const { cluster_term: term, cluster_log_index: index } = await infoOf(node);
    node.stall('down');
    const reply = client.run('INCR n');
    await eventually(async () =>
      expect(await (await etcd()).client.get(`${cluster.prefix}groups/a/head`).string()).not.toBe(index),
    );
    node.mend();
    expect([await reply, await client.run('INCR n')]).toEqual([2, 3]);
    expect((await infoOf(node)).cluster_term).toBe(term);
  });

  test('cannot append once its term is over, although the head is where it left it', async () => {
    const cluster = clusterIn(await etcd());
    const node = await startBehindProxy(cluster, { clusterLeaseSeconds: 20 });
    const client = node.resp();
    await client.run('INCR n');
    const resume = node.freezeLink();
    const reply = client.run('INCR n');
    await (await etcd()).client.delete().key(`${cluster.prefix}live/leaders/a`);
    resume();
    expect(await reply).toEqual(CLUSTERDOWN);
    await acceptsWrites(client);
    expect(await client.run('GET n')).toBe('1');
  });

  test('answers no read once another leads, although by its own clock its lease is good', async () => {
    const cluster = clusterIn(await etcd(), { clusterLeaseSeconds: 20 });
    const [old, next] = [await startBehindProxy(cluster), await cluster.startNode()];
    await old.execute('SET', 'k', 'old');
    const resume = old.freezeLink();
    await (await etcd()).client.delete().key(`${cluster.prefix}live/leaders/a`);
    await settled(next);
    expect(await next.resp().run('SET k new')).toBe('OK');
    const reply = old.execute('GET', 'k');
    await setImmediate();
    await setImmediate();
    resume();
    await expect(reply).rejects.toMatchObject({ code: 'CLUSTERDOWN' });
  });

  test('between the parts of a large commit leaves none of it, and says so', async () => {
    const cluster = clusterIn(await etcd());
    const old = await startBehindProxy(cluster, QUICK);
    const next = await cluster.startNode();
    const watcher = await (await etcd()).client.watch().prefix(`${cluster.prefix}groups/a/parts/`).create();
    watcher.once('put', () => old.stall('up'));
    expect(await old.resp().send('SET', 'large', 'x'.repeat(10_000_000))).toEqual(CLUSTERDOWN);
    await watcher.cancel();
    await settled(next);
    expect(await next.resp().runAll('EXISTS large', `SET other ${'y'.repeat(600_000)}`)).toEqual([0, 'OK']);
    old.mend();
    await eventually(async () => expect(await old.resp().run('KEYS *')).toEqual(['other']));
  });

  test('holds back writes while etcd is slow, so that no round is large', async () => {
    const cluster = clusterIn(await etcd());
    const node = await startBehindProxy(cluster, { clusterLeaseSeconds: 20 });
    const client = node.resp();
    await client.run('SET k v');
    node.stall('up');
    const replies = Promise.all(Array.from({ length: 200 }, () => client.send('SET', 'k', 'x'.repeat(100_000))));
    await eventually(() => expect(client.socket.writableLength).toBe(0));
    node.mend();
    expect(new Set(await replies)).toEqual(new Set(['OK']));
    const parts = await (await etcd()).client.getAll().prefix(`${cluster.prefix}groups/a/parts/`).keys();
    expect(parts.length).toBeGreaterThan(40);
    expect(Math.max(...parts.map((key) => Number(key.split('/').at(-1))))).toBeLessThan(20);
  });
});

test('a follower that was away while the log was trimmed and compacted keeps its watchers', async () => {
  const cluster = clusterIn(await etcd(), { httpPort: 0, snapshotLogBytes: 10_000 });
  const leader = await cluster.startNode();
  const away = await startBehindProxy(cluster, { ...QUICK, dir: undefined });
  const live = await LiveClient.open(away);
  const { view } = await live.watch('STRLEN text');
  away.stall('down');
  const client = leader.resp();
  for (let i = 0; i < 30; i++) await client.send('APPEND', 'text', 'x'.repeat(1000));
  const { client: raw } = await etcd();
  await eventually(async () =>
    expect(await raw.getAll().prefix(`${cluster.prefix}groups/a/log/`).count()).toBeLessThan(25),
  );
  away.mend();
  await eventually(() => expect(live.views.get(view)).toBe(30_000));
});

test('processes on three etcd: a frozen leader serves no stale read, and a killed one loses no write', async () => {
  const three = await startEtcd({ size: 3 });
  const cluster = clusterIn(three, { clusterLeaseSeconds: 2 });
  const [first, second] = await settled(...(await Promise.all([cluster.spawnNode(), cluster.spawnNode()])));
  const stale = first.resp();
  await stale.run('SET k old');
  await freeze(first.child);
  await settled(second);
  const client = second.resp();
  expect(await client.run('SET k new')).toBe('OK');
  const replies = stale.runAll('GET k', 'SET k stale');
  first.child.kill('SIGCONT');
  expect(await replies).toEqual([refusal(/^(CLUSTERDOWN|MOVED)/), refusal(/^(CLUSTERDOWN|MOVED|READONLY)/)]);

  three.members[0].freeze();
  await eventually(async () => {
    const [leader] = await settled(first, second);
    expect(await leader.resp().run('SET n 1')).toBe('OK');
  });
  const [leader, follower] = await settled(first, second);
  await leader.stop('SIGKILL');
  const restarted = await cluster.spawnNode({ dir: leader.dir });
  const [last] = await settled(restarted, follower);
  expect(await last.resp().runAll('GET k', 'GET n')).toEqual(['new', '1']);
  for (const node of [restarted, follower]) expect((await node.stop('SIGTERM')).code).toBe(0);
});

describe('etcd', () => {
  test('down: writes get CLUSTERDOWN and watchers stay, until it is back', async () => {
    const own = await startEtcd();
    const node = await clusterIn(own, { ...QUICK, httpPort: 0 }).startNode();
    const [client, live] = [node.resp(), await LiveClient.open(node)];
    const { view } = await live.watch('GET k');
    await client.run('SET k before');
    await own.members[0].kill();
    expect(await client.runAll('SET k refused', 'SET k refused')).toEqual([CLUSTERDOWN, CLUSTERDOWN]);
    expect(await client.runAll('GET k', 'ACL SETUSER ann', 'PING')).toEqual([CLUSTERDOWN, CLUSTERDOWN, 'PONG']);
    await own.members[0].start();
    await acceptsWrites(client);
    await client.run('APPEND k +after');
    await eventually(() => expect(live.views.get(view)).toBe('before+after'));
    expect(JSON.stringify(live.messages)).not.toMatch('refused');
  });

  test('full: writes get CLUSTERDOWN, reads go on, and the nodes make room', async () => {
    const own = await startEtcd({ flags: ['--quota-backend-bytes', 3_000_000] });
    const cluster = clusterIn(own, { httpPort: 0 });
    const [leader, follower] = [await cluster.startNode(), await cluster.startNode()];
    const [client, live] = [leader.resp(), await LiveClient.open(follower)];
    const { view } = await live.watch('STRLEN text');
    let length = 0;
    for (;;) {
      const reply = await client.send('APPEND', 'text', 'x'.repeat(100_000));
      if (typeof reply !== 'number') {
        expect(reply).toEqual(refusal(/^CLUSTERDOWN.*full/));
        break;
      }
      length = reply;
    }
    expect(await client.run('STRLEN text')).toBe(length);
    await acceptsWrites(client);

    // More than etcd can hold at all.
    expect(await client.send('APPEND', 'text', 'x'.repeat(30_000_000))).toEqual(refusal(/^CLUSTERDOWN.*full/));
    // A small write can get through before the room is made, so one that does is no sign of it.
    await eventually(async () => {
      await client.run('SET probe 1');
      expect(Number((await own.client.maintenance.status()).dbSize)).toBeLessThan(1_500_000);
    });
    await acceptsWrites(client);
    expect(await client.run('APPEND text x')).toBe(length + 1);
    await eventually(() => expect(live.views.get(view)).toBe(length + 1));

    // A full etcd grants no lease, so nodes that start then must make room before any can lead.
    await Promise.all([leader.close(), follower.close()]);
    const { members } = await own.client.cluster.memberList({});
    await own.client.maintenance.alarm({ action: 'Activate', alarm: 'Nospace', memberID: members[0].ID });
    const [again] = await settled(
      ...(await Promise.all([leader, follower].map(({ dir }) => cluster.startNode({ dir })))),
    );
    expect(await again.resp().run('APPEND text x')).toBe(length + 2);
  });

  testWith('etcd', 'openssl')('with TLS and a user', async () => {
    const authority = makeCertificate('authority');
    const [own, mine] = ['etcd', 'node'].map((name) => makeCertificate(name, { issuer: authority }));
    const flags = ['--cert-file', own.certFile, '--key-file', own.keyFile, '--trusted-ca-file', authority.certFile];
    const [rootCertificate, certChain, privateKey] = [authority.cert, mine.cert, mine.key].map((pem) =>
      Buffer.from(pem),
    );
    const secure = await startEtcd({
      scheme: 'https',
      flags: [...flags, '--bcrypt-cost', 4],
      credentials: { rootCertificate, certChain, privateKey },
    });
    const settings = {
      ...{
        clusterEtcdCaCertFile: authority.certFile,
        clusterEtcdCertFile: mine.certFile,
        clusterEtcdKeyFile: mine.keyFile,
      },
      ...{ clusterEtcdUser: 'tide', clusterEtcdPassword: 'right' },
    };
    const cluster = clusterIn(secure, settings);
    const { client } = secure;
    await (await client.user('root').create('root')).addRole('root');
    await (await client.role('tide').create()).grant({
      permission: 'Readwrite',
      range: client.range({ prefix: cluster.prefix }),
    });
    await (await client.user('tide').create('right')).addRole('tide');
    await client.auth.authEnable();

    const [leader, follower] = await settled(...(await Promise.all([1, 2].map(() => cluster.startNode()))));
    expect(await leader.resp().runAll('SET k v', 'CONFIG GET cluster-etcd-password')).toEqual([
      'OK',
      expect.not.arrayContaining(['right']),
    ]);
    await eventually(async () => expect(await follower.resp().run('DBSIZE')).toBe(1));
    await Promise.all([
      expect(cluster.startNode({ clusterEtcdPassword: 'wrong' })).rejects.toThrow('authentication failed'),
      expect(cluster.startNode({ clusterEtcdPrefix: '/other/' })).rejects.toThrow('permission denied'),
      expect(
        cluster.startNode({ clusterEtcdCaCertFile: makeCertificate('stranger').certFile, clusterJoinSeconds: 1 }),
      ).rejects.toThrow(/certificate/),
      expect(cluster.startNode({ clusterEtcdKeyFile: undefined })).rejects.toThrow('need each other'),
    ]);
  });

  test('that is not there, or settings that are half given, end the start with the reason', async () => {
    const clusterEtcd = `http://127.0.0.1:${await reservePort()}`;
    const settings = { clusterEtcd, clusterGroup: 'a', clusterJoinSeconds: 1, dir: scratchFolder() };
    await expect(startServer(settings)).rejects.toThrow(/cannot join the cluster.*ECONNREFUSED/);
    await expect(startServer({ clusterEtcd })).rejects.toThrow('need each other');
    await expect(startServer({ clusterGroup: 'a' })).rejects.toThrow('need each other');
  });
});

test('random writes, some of them undone, leave the same data on every node', async () => {
  const cluster = clusterIn(await etcd(), { snapshotLogBytes: 50_000, clusterLeaseSeconds: 20 });
  const [random, clock] = [seeded(Number(process.env.GROUP_SEED ?? 1)), new FakeClock()];
  const nodes = await Promise.all([1, 2].map(() => startBehindProxy(cluster, { clock, random: random.next })));
  const words = vocabulary(random, { clock });
  const names = [...GENERATORS.keys()].filter(
    (name) => COMMANDS.get(name)?.isWrite && !/^(b[lrz]|xread|flush)/.test(name),
  );
  const write = (client) =>
    Promise.all(random.times(300, 400, () => client.send(...drawCommand(random.pick(names), words))));
  const dumpOf = async (node) => {
    const client = node.resp();
    await client.run('READONLY');
    return dumpAll(client);
  };

  for (let term = 0; term < 4; term++) {
    const [leader] = await settled(...nodes);
    const client = leader.resp();
    await write(client);
    // Large enough to renew the leader's checkpoint.
    if (term === 1) await client.runAll(`SET large ${'x'.repeat(5_000_000)}`, 'DEL large');
    clock.advance(random.int(0, 5000));
    await write(client);
    const committed = await dumpOf(leader);
    expect(Object.keys(committed).length).toBeGreaterThan(2);

    const resume = leader.freezeLink();
    const undone = write(client);
    await pending(leader);
    await (await etcd()).client.delete().key(`${cluster.prefix}live/leaders/a`);
    resume();
    expect(await undone).toContainEqual(CLUSTERDOWN);
    for (const node of await settled(...nodes))
      await eventually(async () => expect(await dumpOf(node)).toEqual(committed));
  }
});

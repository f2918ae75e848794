import { expect } from 'vitest';
import { problemsOf } from '../config/support.js';
import { clusterIn, infoOf } from '../support/cluster.js';
import { sharedEtcd } from '../support/etcd.js';
import { reservePort } from '../support/ports.js';
import { eventually, startRedis, testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { ask, move, redirected, UPPER_HALF, untilAcquainted, untilInfo } from './ranges-support.js';

const etcd = sharedEtcd();
const test = testWith('etcd');

/** The keys of a whole scan. `meanwhile` gets the number of each step that has been taken. */
async function scanAll(send, options = [], meanwhile = async () => {}) {
  const keys = [];
  for (let [cursor, step] = ['0', 1]; step === 1 || cursor !== '0'; step++) {
    const [next, found] = await send('CLUSTERSCAN', cursor, ...options);
    keys.push(...found);
    cursor = next;
    await meanwhile(step);
  }
  return keys.sort();
}

testWith('etcd', 'valkey-9.1')(
  'CLUSTERSCAN and CLUSTER SLOT-STATS answer as a Valkey with all slots does',
  async () => {
    const flags = ['--cluster-enabled', 'yes', '--cluster-port', await reservePort()];
    const nodes = await Promise.all([clusterIn(await etcd()).startNode(), startRedis(flags, { server: 'valkey-9.1' })]);
    await ask(nodes[1], 'CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
    await eventually(async () => expect(await ask(nodes[1], 'CLUSTER', 'INFO')).toContain('cluster_state:ok'));
    const stats = `SLOTSRANGE 3299 3301; SLOTSRANGE 3 1; SLOTSRANGE 3 16384; SLOTSRANGE 3 4 5; OTHER 3; ORDERBY key-count LIMIT 9
    ORDERBY KEY-COUNT ASC LIMIT 2; ORDERBY key-count LIMIT 0; ORDERBY key-count LIMIT x; ORDERBY key-count LIMIT
    ORDERBY key-count LIMIT 1 LIMIT 1; ORDERBY key-count ASC DESC; ORDERBY key-count x; ORDERBY cpu-usec`;
    const scans = '1; 0-{a}-x; 0-{a}-0 SLOT 1; 0 SLOT 1 SLOT 1; 0 SLOT 16384; 0 COUNT 0; 0 x; 0 MATCH {b}* SLOT 1';
    const [ours, theirs] = await Promise.all(
      nodes.map(async (node) => {
        const client = node.resp();
        await client.runAll('MSET {a}1 1 {a}2 2', 'SET b 1 EX 1000', 'RPUSH c x');
        const seen = await client.runAll(
          ...stats.split(/; |\n +/).map((rest) => `CLUSTER SLOT-STATS ${rest}`),
          ...scans.split('; ').map((rest) => `CLUSTERSCAN ${rest}`),
        );
        for (const options of ['COUNT 1', 'MATCH {a}*', 'MATCH ?', 'TYPE list', 'SLOT 3300', 'SLOT 1'])
          seen.push(await scanAll((...args) => client.send(...args), options.split(' ')));
        await client.runAll('CONFIG SET cluster-slot-stats-enabled yes', 'SET c hello', 'GET c', 'GET b');
        await client.run('HELLO 3');
        const loads = await client.run('CLUSTER SLOT-STATS ORDERBY network-bytes-in LIMIT 2');
        return [...seen, loads.map(([slot, figures]) => [slot, figures.filter(([name]) => name !== 'cpu-usec')])];
      }),
    );
    expect(ours).toEqual(theirs);

    const client = nodes[0].resp();
    const [[, [, , , microseconds]]] = await client.run('CLUSTER SLOT-STATS ORDERBY cpu-usec LIMIT 1');
    expect(microseconds).toBeGreaterThan(0);
    const [, [[, cleared]]] = await client.runAll('CONFIG RESETSTAT', 'CLUSTER SLOT-STATS SLOTSRANGE 3300 3300');
    expect(cleared).toEqual(['key-count', 1, 'cpu-usec', 0, 'network-bytes-in', 0, 'network-bytes-out', 0]);
  },
);

test('CLUSTERSCAN finds every key once across groups, and misses none through moves and a failover', async () => {
  const { startNode } = clusterIn(await etcd());
  const first = await startNode();
  const [follower, other] = await Promise.all([startNode(), startNode({ clusterGroup: 'b' })]);
  const keys = Array.from({ length: 400 }, (_, at) => `key:${at}`).sort();
  await first.resp().runAll(...keys.map((key) => `SET ${key} v EX 1000`));
  await move(first, '4000-7999', 'b');
  await untilAcquainted(first, follower, other);
  let route = redirected([first, follower, other]);
  const send = (...args) => route(...args);
  expect(await scanAll(send)).toEqual(keys);

  const upset = await scanAll(send, ['COUNT', 5], async (step) => {
    if (step === 4) {
      await move(first, '0-1999', 'b');
      await move(first, '0-1999', 'a');
    }
    if (step === 8) await move(first, UPPER_HALF, 'b');
    if (step !== 12) return;
    await first.close();
    // Clients are still sent to it until its follower leads, and the other group knows.
    await untilInfo(follower, 'role', 'leader');
    await untilAcquainted(follower, other);
    route = redirected([follower, other]);
  });
  expect([...new Set(upset)]).toEqual(keys);
});

test('a group has one shard id, and SHUTDOWN SAFE spares the last node that serves its slots', async () => {
  const { startNode } = clusterIn(await etcd());
  const leader = await startNode();
  const [follower, empty] = await Promise.all([startNode(), startNode({ clusterGroup: 'b' })]);
  await untilAcquainted(leader, follower, empty);
  const ids = await Promise.all([leader, follower, empty].map((node) => ask(node, 'CLUSTER', 'MYSHARDID')));
  expect(ids[0]).toMatch(/^[\da-f]{40}$/);
  expect(ids.map((id) => id === ids[0])).toEqual([true, true, false]);

  for (const node of [empty, leader]) {
    node.resp().post('SHUTDOWN', 'SAFE');
    await node.closed;
  }
  await untilInfo(follower, 'role', 'leader');
  expect(await ask(follower, 'SHUTDOWN', 'SAFE')).toEqual(
    failure('ERR Errors trying to SHUTDOWN: no other node of the group a is ready to serve its slots'),
  );
  follower.resp().post('SHUTDOWN', 'SAFE', 'FORCE');
  await follower.closed;
});

test("BGSAVE CANCEL gives up a node's snapshot", async () => {
  const node = await clusterIn(await etcd()).startNode();
  const client = node.resp();
  await client.runAll('SET k v', 'SAVE', 'SET k w');
  const { rdb_saves: before } = await infoOf(node, 'persistence');
  const [, , , replies] = await client.runAll('MULTI', 'BGSAVE', 'BGSAVE CANCEL', 'EXEC');
  expect(replies).toEqual(['Background saving started', 'Background saving cancelled']);
  await eventually(async () =>
    expect(await infoOf(node, 'persistence')).toMatchObject({ rdb_bgsave_in_progress: '0' }),
  );
  expect(await infoOf(node, 'persistence')).toMatchObject({ rdb_saves: before, rdb_last_bgsave_status: 'ok' });
  expect(await client.run('SAVE')).toBe('OK');
});

test('a cluster refuses import-mode and further databases, and the commands that set up a Redis Cluster', async () => {
  const { startNode } = clusterIn(await etcd());
  expect(await problemsOf({ flags: ['--cluster-databases', '16'] })).toEqual([
    expect.stringContaining('a cluster has one database'),
  ]);
  await expect(startNode({ importMode: true })).rejects.toThrow('import-mode cannot be honoured');
  const client = (await startNode()).resp();
  expect(
    await client.runAll('CONFIG SET import-mode yes', 'CONFIG GET cluster-databases', 'SELECT 0', 'SELECT 1'),
  ).toEqual([
    failure(expect.stringContaining('cannot be honoured')),
    ['cluster-databases', '1'],
    'OK',
    failure('ERR SELECT is not allowed in cluster mode'),
  ]);
  for (const name of ['MIGRATION', 'SYNCSLOTS', 'MIGRATESLOTS', 'GETSLOTMIGRATIONS', 'SETSLOT', 'FLUSHSLOT'])
    expect(await client.send('CLUSTER', name, 1)).toEqual(
      failure(`ERR unknown subcommand '${name}'. Try CLUSTER HELP.`),
    );
  expect(await client.run('TRIMSLOTS RANGES 1 0 1')).toEqual(failure(expect.stringMatching(/^ERR unknown command/)));
});

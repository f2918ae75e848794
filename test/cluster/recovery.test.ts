// `tidewatch recover`, on the folders of nodes that have stopped.

import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { tidewatch } from '../config/support.js';
import { expectFormat2Data, STATS_MODULE } from '../persistence/format-2-data.js';
import { clusterIn, settled } from '../support/cluster.js';
import { sharedEtcd } from '../support/etcd.js';
import { reservePort } from '../support/ports.js';
import { eventually, PROJECT, scratchFolder, testWith } from '../support/programs.js';
import {
  ask,
  GOES,
  move,
  movedTo,
  STAYS,
  startMove,
  statusOf,
  tapMoves,
  UPPER_HALF,
  untilAcquainted,
  untilMoved,
} from './ranges-support.js';
import {
  closeAll,
  deletePrefix,
  expectRecovered,
  filesOf,
  recover,
  untilSaved,
  untilSize,
} from './recovery-support.js';

const test = testWith('etcd');
const etcdOfFile = sharedEtcd();
const LIBRARY = "#!lua name=lib\nredis.register_function('f', function() return 'é' end)";

/** The group a with a key in each half of the slots, and the group b with none. */
async function startTwoGroups() {
  const etcd = await etcdOfFile();
  const cluster = clusterIn(etcd);
  const [a, b] = [await cluster.startNode(), await cluster.startNode({ clusterGroup: 'b' })];
  await untilAcquainted(a, b);
  await a.resp().runAll(`SET ${STAYS} stays`, `SET ${GOES} goes`);
  const restart = async (ofA = a, ofB = b) => {
    const nodes = [
      await cluster.startNode({ dir: ofA.dir }),
      await cluster.startNode({ dir: ofB.dir, clusterGroup: 'b' }),
    ];
    await untilAcquainted(...nodes);
    return nodes;
  };
  const lose = async () => {
    await deletePrefix(etcd, cluster);
    await Promise.all([a, b].map(untilSaved));
  };
  return { etcd, cluster, a, b, restart, lose };
}

function copyOf(dir) {
  const copy = scratchFolder();
  cpSync(dir, copy, { recursive: true, filter: (file) => !/lock|\.tmp$/.test(path.basename(file)) });
  return { dir: copy };
}

test('groups come back with their ranges, users, functions and indexes, and nodes that were behind catch up', async () => {
  const { etcd, cluster, a, b, restart, lose } = await startTwoGroups();
  const behind = await cluster.startNode();
  await untilSize(behind, 2);
  await behind.close();
  await move(a, UPPER_HALF, 'b');
  await a.resp().runAll('CLUSTER SPLIT 100', 'ACL SETUSER ann on >secret +get ~*', `APPEND ${STAYS} !`);
  await ask(b, 'FUNCTION', 'LOAD', LIBRARY);
  await ask(b, 'FT.CREATE', 'old', 'SCHEMA', 'a', 'TAG');
  const answer = await ask(b, 'FCALL', 'f', 0);
  const rangesOn = async (node) => (await statusOf(node)).ranges.map(({ load, keys, ...range }) => range);
  const ranges = await rangesOn(a);
  await lose();
  expect(await a.resp().runAll(`GET ${STAYS}`, `GET ${GOES}`)).toEqual(['stays!', movedTo(b)]);
  expect((await recover(etcd, cluster, a, b)).stderr).toMatch('stop that node first');
  await closeAll(a, b);

  const before = [behind, a, b].map(filesOf);
  expect(await expectRecovered(etcd, cluster, behind, a, b)).toMatch(`in ${a.dir}`);
  expect([behind, a, b].map(filesOf)).toEqual(before);
  const [newA, newB] = await restart();
  expect(await rangesOn(newB)).toEqual(ranges);
  expect(await newB.resp().runAll('FT.CREATE new SCHEMA a TAG', 'FT._LIST')).toEqual(['OK', ['new', 'old']]);
  expect(await newA.resp().runAll('FCALL f 0', 'AUTH ann secret', `GET ${STAYS}`)).toEqual([answer, 'OK', 'stays!']);
  expect(await ask(newB, 'GET', GOES)).toBe('goes');
  const follower = (await cluster.startNode({ dir: behind.dir })).resp();
  await eventually(async () => expect(await follower.runAll('READONLY', `GET ${STAYS}`)).toEqual(['OK', 'stays!']));
  await move(newA, UPPER_HALF, 'a');
  expect(await ask(newA, 'GET', GOES)).toBe('goes');
});

test.each([
  ['batch', 'a'],
  ['serve', 'b'],
])('a move that etcd was lost in before its %s leaves the range with the group %s', async (step, group) => {
  const { etcd, cluster, a, b, restart, lose } = await startTwoGroups();
  const stopped = tapMoves().stopAt(step);
  await startMove(a, UPPER_HALF, 'b');
  const call = await stopped;
  await lose();
  call.lose();
  await closeAll(a, b);
  await expectRecovered(etcd, cluster, a, b);
  const [newA, newB] = await restart();
  expect((await untilMoved(newA)).ranges.map((range) => range.group)).toEqual(['a', group]);
  expect(await ask(group === 'a' ? newA : newB, 'APPEND', GOES, '!')).toBe(5);
});

test('where snapshots of different moments both serve a range, the later one has it', async () => {
  const { etcd, cluster, a, b, restart, lose } = await startTwoGroups();
  await ask(a, 'SAVE');
  const stale = copyOf(a.dir);
  await move(a, UPPER_HALF, 'b');
  await ask(b, 'SET', GOES, 'later');
  await lose();
  await closeAll(a, b);
  await expectRecovered(etcd, cluster, stale, b);
  const [newA, newB] = await restart(stale);
  expect([await ask(newA, 'GET', GOES), await ask(newB, 'GET', GOES)]).toEqual([movedTo(newB), 'later']);
  await newA.close();
  await expect(cluster.startNode({ dir: a.dir })).rejects.toThrow('etcd has lost data');
});

test('a group whose folders are missing stops it, unless that loss is accepted', async () => {
  const { etcd, cluster, a, b, lose } = await startTwoGroups();
  await move(a, UPPER_HALF, 'b');
  await lose();
  await closeAll(a, b);
  const { code, stderr } = await recover(etcd, cluster, b);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/slots 0-8191 \(group a\).*--accept-loss/)]);
  await expectRecovered(etcd, cluster, '--dry-run', a, b);
  expect(await etcd.client.getAll().prefix(cluster.prefix).keys()).toEqual([]);

  await expectRecovered(etcd, cluster, '--accept-loss', b);
  const [node] = await settled(await cluster.startNode({ dir: b.dir, clusterGroup: 'b' }));
  expect(await node.resp().runAll(`GET ${GOES}`, `SET ${STAYS} new`)).toEqual(['goes', 'OK']);
});

test('bad input is named, and changes nothing', async () => {
  const etcd = await etcdOfFile();
  const [cluster, nodes] = [clusterIn(etcd), await Promise.all([1, 2].map(() => clusterIn(etcd).startNode()))];
  await closeAll(...nodes);
  const damaged = copyOf(nodes[0].dir);
  const snapshot = path.join(damaged.dir, readdirSync(damaged.dir).at(-1));
  writeFileSync(snapshot, readFileSync(snapshot).subarray(0, -3));
  for (const [words, code, reason] of [
    [[], 2, 'FOLDER is missing'],
    [[nodes[0], '--dry-run'], 2, '--dry-run must come before the folders'],
    [[path.join(scratchFolder(), 'gone')], 1, 'gone does not exist'],
    [[scratchFolder()], 1, "not the folder of a cluster's node"],
    [nodes, 1, 'of two different clusters'],
    [[damaged], 1, 'is damaged at offset'],
    [['--cluster-etcd', `http://127.0.0.1:${await reservePort()}`, nodes[0]], 1, 'ECONNREFUSED'],
  ]) {
    expect(await recover(etcd, cluster, ...words)).toMatchObject({ code, stderr: expect.stringContaining(reason) });
  }
  expect((await tidewatch(['recover', nodes[0].dir]).exited).stderr).toMatch('--cluster-etcd is missing');
  expect(await etcd.client.getAll().prefix(cluster.prefix).keys()).toEqual([]);
});

test('no node starts on a recovery that broke off, and it may be repeated', async () => {
  const etcd = await etcdOfFile();
  const [cluster, node] = [clusterIn(etcd), await clusterIn(etcd).startNode()];
  await ask(node, 'SET', 'k', 'v');
  await node.close();
  await etcd.client.put(`${cluster.prefix}recovering`).value('earlier');
  await etcd.client.put(`${cluster.prefix}groups/a/head`).value('99');
  await expect(cluster.startNode()).rejects.toThrow('has not finished');
  await expectRecovered(etcd, cluster, node);
  expect(await ask(await cluster.startNode({ dir: node.dir }), 'GET', 'k')).toBe('v');
});

test('a folder from before nodes kept keys of etcd gives its snapshot, with the functions in it', async () => {
  const etcd = await etcdOfFile();
  const [cluster, folder] = [clusterIn(etcd), copyOf(`${PROJECT}/test/fixtures/cluster-format-1/node`)];
  expect(await expectRecovered(etcd, cluster, folder)).toMatch('No folder has the users');
  const [node] = await settled(await cluster.startNode(folder));
  expect(await ask(node, 'DBSIZE')).toBeGreaterThan(0);
  expect(await ask(node, 'FCALL', 'snapshot_answer', 0)).toBe(42);
});

test('a folder with keys of etcd in format 1 gives its data, users and ranges', async () => {
  const etcd = await etcdOfFile();
  const folder = copyOf(`${PROJECT}/test/fixtures/cluster-keys-format-1`);
  const cluster = clusterIn(etcd, { loadmodule: [STATS_MODULE] });
  await expectRecovered(etcd, cluster, folder);
  const [node] = await settled(await cluster.startNode(folder));
  await expectFormat2Data(node.resp());
  expect(await ask(node, 'ACL', 'USERS')).toEqual(['default', 'reader']);
  expect((await statusOf(node)).ranges.map(({ start }) => start)).toEqual([0, 8000]);
});

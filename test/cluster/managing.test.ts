import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Etcd } from '../../server/cluster/etcd.js';
import { EtcdFailure } from '../../server/cluster/etcd-failure.js';
import { redisUrl, succeed, tidewatch } from '../backup/support.js';
import { clusterIn } from '../support/cluster.js';
import { sharedEtcd } from '../support/etcd.js';
import { eventually, findProgram } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { ask, repeatedly, startMove, statusOf, tapMoves, UPPER_HALF, untilAcquainted } from './ranges-support.js';

const etcd = sharedEtcd();

/** Runs `tidewatch cluster` against a node, and resolves to what it printed. */
const commandFor =
  (node) =>
  async (...args) =>
    (await succeed('cluster', ...args, '--url', redisUrl(node))).stdout;

/** Until the test ends, `instead(send)` stands in for each call of this kind that names a matching key. */
function intercept(method, pattern, instead) {
  const real = Etcd.prototype[method];
  const spy = vi.spyOn(Etcd.prototype, method).mockImplementation(function (...args) {
    const send = () => real.apply(this, args);
    return pattern.test(JSON.stringify(args[0])) ? instead(send) : send();
  });
  onTestFinished(() => spy.mockRestore());
}

const fail = (reason) => Promise.reject(new EtcdFailure('loopback', reason));

describe.skipIf(!findProgram('etcd') && !process.env.CI)('managing a cluster', () => {
  test('a node keeps its catalog when etcd has a stale or an overlapping one, and changes none of them', async () => {
    const { client: raw } = await etcd();
    const { startNode, prefix } = clusterIn(await etcd());
    const node = await startNode();
    const key = `${prefix}catalog`;
    const first = await raw.get(key).string();
    const splits = await Promise.all([100, 200, 300].map((slot) => ask(node, 'CLUSTER', 'SPLIT', slot)));
    expect(splits.flat()).toEqual(Array(6).fill(expect.any(Number)));
    const sound = await raw.get(key).json();
    expect(sound.version).toBe(4);
    const overlapping = { ...sound, version: 9, ranges: sound.ranges.with(1, { ...sound.ranges[1], start: 50 }) };
    for (const [text, reason] of [
      [first, 'stale'],
      [JSON.stringify(overlapping), 'overlaps'],
    ]) {
      await raw.put(key).value(text);
      expect(await ask(node, 'CLUSTER', 'SPLIT', 400)).toEqual(failure(expect.stringContaining(reason)));
      expect((await statusOf(node)).ranges.map(({ start }) => start)).toEqual([0, 100, 200, 300]);
    }
    await expect(startNode()).rejects.toThrow('overlaps');
    await raw.put(key).value(JSON.stringify(sound));
    expect(await ask(node, 'CLUSTER', 'SPLIT', 400)).toHaveLength(2);
  });

  test('a busy range splits by itself, and tidewatch cluster spreads the parts by load', async () => {
    const { startNode } = clusterIn(await etcd(), { clusterSplitLoad: 100, clusterSplitRangesMax: 2 });
    const node = await startNode();
    await startNode({ clusterGroup: 'b' });
    const cli = commandFor(node);
    const client = node.resp();
    const stopLoad = repeatedly(() => client.runAll(...Array(20).fill(['INCR b', 'INCR c']).flat()));
    await eventually(async () => expect((await statusOf(node)).ranges.map(({ start }) => start)).toEqual([0, 3301]));
    expect(await cli('rebalance')).toMatch(/^To even out load:\n {2}slots \S+ from a to b\nMoved 1 range.\n$/);
    await stopLoad();
    expect((await statusOf(node)).groups.map(({ keys }) => keys)).toEqual([1, 1]);

    expect(await cli('split', 16000)).toMatch(/^Range \d+ ends at slot 15999, and range \d+ starts at 16000.\n$/);
    const { id, group } = JSON.parse(await cli('status', '--json')).ranges.at(-1);
    const other = group === 'a' ? 'b' : 'a';
    expect(await cli('move', id, other)).toBe('Moved 1 range.\n');
    const [status, ...refusals] = await Promise.all([
      cli('status'),
      ...[
        ['move', id, 'nobody'],
        ['move', 99, 'a'],
        ['move', 1],
      ].map((args) => tidewatch('cluster', ...args, '--url', redisUrl(node))),
    ]);
    expect(status).toMatch(
      new RegExp(`^a +\\w{8} +127.0.0.1:${node.port} +leader .*^${id} +\\d+ +16000-16383 +${other} +active +0 `, 'ms'),
    );
    expect(refusals).toMatchObject([
      { code: 1, stderr: expect.stringContaining("no group 'nobody'") },
      { code: 1, stderr: expect.stringContaining("'99' is neither") },
      { code: 2, stderr: expect.stringContaining('move takes RANGE and GROUP') },
    ]);
  });

  test('a plan can be shown, queued and cancelled, and a node that is down is shown and can be forgotten', async () => {
    const { startNode } = clusterIn(await etcd());
    const source = await startNode();
    const target = await startNode({ clusterGroup: 'b' });
    await untilAcquainted(source, target);
    const [cli, network] = [commandFor(source), tapMoves()];
    const plan = 'To even out slots:\n  slots 8192-16383 from a to b\n';
    expect(await cli('rebalance', '--dry-run')).toBe(plan);
    expect((await statusOf(source)).version).toBe(1);
    const beginning = network.stopAt('begin');
    expect(await cli('rebalance', '--no-wait')).toBe(`${plan}Queued 1 move.\n`);
    await startMove(source, '0-9', 'b');
    const held = await beginning;
    const cancelling = cli('cancel');
    await eventually(async () => expect((await statusOf(source)).moves).toMatchObject([{ isCancelled: true }]));
    held.pass();
    expect(await cancelling).toBe('Cancelled 2 moves.\n');
    expect((await statusOf(source)).ranges.map(({ group }) => group)).toEqual(['a', 'a', 'a']);

    const id = await ask(source, 'CLUSTER', 'MYID');
    const forget = () => ask(target, 'CLUSTER', 'FORGET', id);
    expect(await forget()).toEqual(failure(expect.stringContaining('is up')));
    await source.close();
    await startMove(target, UPPER_HALF, 'b');
    const survivor = commandFor(target);
    expect(await survivor('status')).toMatch(
      new RegExp(`^a +${id.slice(0, 8)} +- +down .*group a has no leader`, 'ms'),
    );
    expect(await survivor('cancel', '--no-wait')).toBe('Cancelling 1 move.\n');
    expect(await survivor('forget', id.slice(0, 8))).toBe(`Forgot node ${id}.\n`);
    expect(await forget()).toEqual(failure(`ERR Unknown node ${id}`));
  });

  test('CLUSTERDOWN means that nothing changed, and a change whose answer is lost is looked up', async () => {
    // A watch could tell the node of a write whose answer was lost, and the outcome would then be certain.
    intercept('watch', /catalog/, () => () => {});
    const { startNode } = clusterIn(await etcd());
    const node = await startNode();
    const gone = await startNode();
    const id = await ask(gone, 'CLUSTER', 'MYID');
    await gone.close();
    const healthy = (send) => send();
    const unsent = () => fail('No connection established');
    const unanswered = (send) => send().then(() => fail('no answer'));
    let [read, write] = [healthy, healthy];
    intercept('list', /catalog/, (send) => read(send));
    intercept('transact', /catalog/, (send) => write(send));
    intercept('delete', /members/, (send) => write(send));
    const andThenGone = (step) => (send) => step(send).finally(() => (read = unsent));
    const [noEffect, uncertain] = [/^CLUSTERDOWN/, /^UNCERTAIN/].map((code) => failure(expect.stringMatching(code)));
    const ids = [expect.any(Number), expect.any(Number)];
    const cases = [
      [unsent, healthy, noEffect],
      [healthy, unsent, noEffect],
      [healthy, unanswered, ids],
      [healthy, andThenGone(healthy), ids],
      [healthy, andThenGone(unanswered), uncertain],
    ];
    for (const [at, [onRead, onWrite, reply]] of cases.entries()) {
      [read, write] = [onRead, onWrite];
      expect(await ask(node, 'CLUSTER', 'SPLIT', at + 1), `case ${at}`).toEqual(reply);
    }
    expect((await statusOf(node)).isStale).toBe(true);
    [read, write] = [healthy, unsent];
    expect(await statusOf(node)).toMatchObject({ isStale: false, ranges: [0, 3, 4, 5].map((start) => ({ start })) });
    expect(await ask(node, 'CLUSTER', 'FORGET', id)).toEqual(noEffect);
    write = unanswered;
    expect(await ask(node, 'CLUSTER', 'FORGET', id)).toEqual(uncertain);
  });
});

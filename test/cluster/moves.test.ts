import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Etcd } from '../../server/cluster/etcd.js';
import { Command } from '../../server/core/command.js';
import { COMMANDS, drawCommand, GENERATORS } from '../differential/catalog.js';
import { vocabulary } from '../differential/vocabulary.js';
import { dumpAll } from '../persistence/support.js';
import { drawSketchCommand, SPECS } from '../sketches/generators.js';
import { FakeClock } from '../support/clock.js';
import { clusterIn, infoOf, settled } from '../support/cluster.js';
import { sharedEtcd } from '../support/etcd.js';
import { LiveClient } from '../support/live.js';
import { eventually, findProgram } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { seeded } from '../support/random.js';
import { Failure, failure } from '../support/resp.js';
import {
  ask,
  GOES,
  move,
  movedTo,
  redirected,
  repeatedly,
  STAYS,
  startMove,
  statusOf,
  tapMoves,
  UPPER_HALF,
  untilAcquainted,
  untilInfo,
  untilMoved,
} from './ranges-support.js';

const etcd = sharedEtcd();
const commandNamed = (name) => COMMANDS.get(name) ?? new Command(SPECS.get(name), 'sketch');
const WRITES = [...GENERATORS.keys(), ...SPECS.keys()].filter(
  (name) => commandNamed(name).isWrite && !/^(flush|swapdb|migrate)|loadchunk/.test(name),
);

async function startPair(ofSource, ofTarget) {
  const { startNode } = clusterIn(await etcd(), { httpPort: 0, clusterFenceMs: 60_000 });
  const source = await startNode(ofSource);
  const target = await startNode({ clusterGroup: 'b', ...ofTarget });
  return { source, target, from: source.resp(), to: target.resp(), startNode, network: tapMoves() };
}

/** Starts to move the upper half, and resolves when that has come to a step. */
async function moveUpTo({ source, network }, step) {
  const [stop] = await Promise.all([network.stopAt(step), startMove(source, UPPER_HALF, 'b')]);
  return stop;
}

describe.skipIf(!findProgram('etcd') && !process.env.CI)('a move', () => {
  test('brings every type and large values, and every write that is made during the copy', async () => {
    const pair = await startPair();
    const { source, from, to, network } = pair;
    const words = vocabulary(seeded(Number(process.env.MOVE_SEED ?? 1)));
    const write = (count) => {
      const names = [...WRITES, ...words.times(count, count, () => words.pick(WRITES))];
      // In transactions, where nothing blocks.
      const sendOne = (name) => {
        const args = (SPECS.has(name) ? drawSketchCommand : drawCommand)(name, words).map(String);
        const keys = commandNamed(name)
          .keyPositions(args)
          .map(({ index }) => index);
        const tagged = args.map((arg, at) => (keys.includes(at) ? GOES + arg : arg));
        return [from.run('MULTI'), from.send(...tagged), from.run('EXEC')];
      };
      return Promise.all(words.shuffled(...names).flatMap(sendOne));
    };
    const many = (row) => Array.from({ length: 6000 }, (_, at) => row(`member ${at}`, at)).flat();
    await write(200);
    const large = [
      ['RPUSH', `${GOES}list`, ...many((member) => member)],
      ['SADD', `${GOES}set`, ...many((member) => member)],
      ['HSET', `${GOES}hash`, ...many((member, at) => [member, at])],
      ['HEXPIRE', `${GOES}hash`, 100_000, 'FIELDS', 2, 'member 0', 'member 5999'],
      ['ZADD', `${GOES}zset`, '-inf', 'last', ...many((member, at) => [at / 7, member])],
      ['SET', `${GOES}text`, 'text\xff'.repeat(100_000), 'COST', 7, 'EX', 100_000],
      ['SETBIT', `${GOES}sparse`, 3_000_000, 1],
      ['SET', `${GOES}target`, 1],
      ['STACKREFPUSH', `${GOES}inner`, `${GOES}target`],
      ['QUEUEREFPUSH', `${GOES}outer`, `${GOES}inner`],
      ['SET', STAYS, 1],
    ];
    for (const args of large) expect(await from.send(...args)).not.toBeInstanceOf(Failure);

    const copying = await moveUpTo(pair, 'batch');
    await write(600);
    const sealing = network.stopAt('seal');
    copying.pass();
    const fenced = await sealing;
    const { [`0 ${STAYS}`]: _stays, ...expected } = await dumpAll(from);
    fenced.pass();
    await untilMoved(source);
    expect(await dumpAll(to)).toEqual(expected);
    expect(await to.runAll(`GETCOST ${GOES}text`, `DEL ${GOES}target`, `EXISTS ${GOES}inner ${GOES}outer`)).toEqual([
      7, 1, 0,
    ]);
    await untilInfo(source, 'hidden_keys', 0);
    expect(await from.run('KEYS *')).toEqual([STAYS]);
  });

  test('shows each key in one group only, holds writers briefly, and ends what clients had going on', async () => {
    const pair = await startPair({}, { clock: new FakeClock(Date.now() - 60_000) });
    const { source, target, from, to, network, startNode } = pair;
    const follower = await startNode();
    await from.runAll('SET a 1', 'SET b 1');
    const lives = await Promise.all([source, follower, target].map((node) => LiveClient.open(node)));
    const [onSource, onFollower, onTarget] = lives;
    const [{ view }] = await Promise.all([onSource.watch('GET a'), onFollower.watch('GET a')]);
    const [{ view: keys }] = await Promise.all(lives.map((live) => live.watch('KEYS *')));
    const [blocked, guarding, queueing, listening, caching, held, early] = [1, 2, 3, 4, 5, 6]
      .map(source.resp)
      .concat(target.resp());
    const popped = blocked.run('BLPOP {a}list 0');
    await guarding.run('WATCH {a}missing');
    await queueing.runAll('MULTI', 'INCR a');
    await listening.run('SSUBSCRIBE a');
    await caching.runAll('HELLO 3', 'CLIENT TRACKING ON', 'GET a');
    const notified = [source.resp(), target.resp()];
    for (const client of notified)
      await client.runAll('CONFIG SET notify-keyspace-events KA', 'PSUBSCRIBE __keyspace*');
    const listed = (client) =>
      client.runAll('KEYS *', 'SCAN 0', 'DBSIZE', 'RANDOMKEY', 'CLUSTER COUNTKEYSINSLOT 15495');

    const sealing = await moveUpTo(pair, 'seal');
    await sealing.deliver();
    expect((await statusOf(source)).ranges[1]).toMatchObject({ group: 'a', state: 'write-fenced', keys: 1 });
    await untilInfo(target, 'hidden_keys', 1);
    expect(await listed(to)).toEqual([[], ['0', []], 0, null, 0]);
    const backup = await to.runAll('BACKUP OPEN jsonl', ...Array(4).fill('BACKUP NEXT'));
    expect(backup.find((reply, at) => at > 0 && typeof reply === 'number')).toBe(0);
    const pinned = await to.run('SNAPSHOT OPEN');
    const [write, earlyRead] = [held.run('INCR a'), early.run('GET a')];
    await untilInfo(source, 'held_requests', 1);
    expect(await from.runAll('GET a', 'INCR b')).toEqual(['1', 2]);

    const serving = network.stopAt('serve');
    sealing.pass();
    const released = await serving;
    expect(await Promise.all([write, popped, queueing.run('EXEC')])).toEqual(Array(3).fill(movedTo(target)));
    expect(await listed(from)).toEqual([['b'], ['0', ['b']], 1, 'b', 0]);
    expect(await listed(to)).toEqual([[], ['0', []], 0, null, 0]);
    expect(await guarding.runAll('MULTI', 'INCR b', 'EXEC')).toEqual(['OK', 'QUEUED', null]);
    await eventually(async () =>
      expect((await statusOf(source)).ranges[1]).toMatchObject({ group: 'b', state: 'migrating-target' }),
    );
    await untilInfo(target, 'held_requests', 1);
    released.pass();
    expect(await earlyRead).toBe('1');
    expect(await listed(to)).toEqual([['a'], ['0', ['a']], 1, 'a', 1]);
    expect(await to.run(`SNAPSHOT READ ${pinned} GET a`)).toBeInstanceOf(Failure);

    await untilInfo(follower, 'served_slots', 8192);
    for (const node of [source, follower]) await untilInfo(node, 'hidden_keys', 0);
    const { version } = await onTarget.watch('GET a');
    for (const live of [onSource, onFollower]) {
      const updates = (await live.settle()).filter(({ changes }) => changes.some((change) => change.view === view));
      const ending = {
        view,
        error: { code: 'MOVED', message: `15495 ws://127.0.0.1:${target.httpPort}/ws` },
        ended: true,
      };
      expect(updates.at(-1).changes).toContainEqual(ending);
      expect(updates.flatMap(({ changes }) => changes)).not.toContainEqual({ view, value: null });
      expect(live.views.get(keys)).toEqual(['b']);
    }
    expect(version).toBeGreaterThan(Date.now() * 1000 - 50_000_000);
    expect(onTarget.views.get(keys)).toEqual(['a']);
    expect(await follower.resp().runAll('READONLY', 'GET a')).toEqual(['OK', movedTo(target)]);
    expect([listening.pushes, caching.pushes]).toEqual([[['sunsubscribe', 'a', 0]], [['invalidate', null]]]);
    for (const client of notified) await client.run('PING');
    expect(notified.flatMap(({ pushes }) => pushes.map((push) => push[2]))).toEqual(['__keyspace@0__:b']);
  });

  test("leaves expiry and eviction to the source until the end, whatever the target's clock and limit say", async () => {
    const clock = new FakeClock(Date.now());
    const ahead = new FakeClock(Date.now() + 60_000);
    const pair = await startPair({ clock }, { clock: ahead, maxmemoryPolicy: 'allkeys-lru' });
    const { source, target, from, to, network } = pair;
    await from.runAll('SET {a}saved 1 EX 10', 'SET {a}due 1 EX 10', 'SET {a}deleted 1');
    const copying = await moveUpTo(pair, 'batch');
    await copying.deliver();
    ahead.advance(2000);
    await from.runAll('INCR {a}saved', 'PERSIST {a}saved', 'DEL {a}deleted');
    await to.runAll('CONFIG SET maxmemory 1', 'PING', 'CONFIG SET maxmemory 0');
    const sealing = network.stopAt('seal');
    copying.pass();
    const sealed = await sealing;
    sealed.pass();
    await untilMoved(source);
    expect(await to.run('MGET {a}saved {a}due {a}deleted')).toEqual(['2', null, null]);

    // And back, to a group whose clock is behind: a key that expires behind the fence stays expired.
    await to.run('SET {a}due 1 EX 10');
    const [back] = await Promise.all([network.stopAt('seal'), startMove(target, UPPER_HALF, 'a')]);
    await back.deliver();
    ahead.advance(11_000);
    expect(await to.run('GET {a}due')).toBe(null);
    back.pass();
    await untilMoved(source);
    expect(await from.run('MGET {a}saved {a}due')).toEqual(['2', null]);
  });

  test.each([
    ['from', [null, '2']],
    ['to', ['1', '2']],
  ])('starts anew when the group that it goes %s is flushed', async (side, expected) => {
    const pair = await startPair();
    await pair.from.run('SET {a}1 1');
    const copying = await moveUpTo(pair, 'batch');
    await copying.deliver();
    await pair[side].run('FLUSHALL');
    await pair.from.run('SET {a}2 2');
    copying.pass();
    await untilMoved(pair.source);
    expect(await pair.to.run('MGET {a}1 {a}2')).toEqual(expected);
  });

  test('survives a lost answer at each step, and calls that come again or late change nothing', async () => {
    const { source, target, from, to, network } = await startPair();
    const replayAll = (calls = network.sent) => Promise.allSettled(calls.map(({ send }) => send()));
    await from.run('RPUSH a 0');
    const steps = ['begin', 'batch', 'seal', 'serve'];
    let next = network.stopAt(steps[0]);
    await startMove(source, UPPER_HALF, 'b');
    for (const [at, step] of steps.entries()) {
      const stop = await next;
      await replayAll(network.sent.slice(0, -1));
      await stop.deliver();
      await replayAll();
      next = network.stopAt(steps[at + 1]);
      stop.lose();
      if (step !== 'serve') expect(await from.send('RPUSH', 'a', step)).toBe(at + 2);
    }
    await untilMoved(source);
    await to.run('RPUSH a moved');
    await replayAll();
    await move(source, UPPER_HALF, 'a');
    await replayAll();
    expect(await from.run('LRANGE a 0 -1')).toEqual(['0', 'begin', 'batch', 'seal', 'moved']);
    expect(await to.run('LLEN a')).toEqual(movedTo(source));
    await untilInfo(target, 'hidden_keys', 0);
  });

  test('lifts its fence when the target stalls, and can be cancelled until the range is handed over', async () => {
    const pair = await startPair();
    const { source, target, from, to, network } = pair;
    await from.run('SET a 1');
    await from.run('CONFIG SET cluster-fence-ms 50');
    const stalled = await moveUpTo(pair, 'seal');
    const again = network.stopAt('begin');
    await stalled.deliver();
    await from.run('CONFIG SET cluster-fence-ms 60000');
    expect(await from.run('INCR a')).toBe(2);
    const beginning = await again;
    const [id] = await from.run('CLUSTER CANCEL');
    beginning.pass();
    expect(await untilMoved(source)).toMatchObject({
      abandoned: [{ id, reason: 'it was cancelled' }],
      ranges: [{}, { group: 'a', state: 'active' }],
    });
    await untilInfo(target, 'hidden_keys', 0);
    expect(await to.run('GET a')).toEqual(movedTo(source));

    const released = await moveUpTo(pair, 'serve');
    await to.run('CONFIG SET cluster-fence-ms 10');
    await eventually(async () => expect((await statusOf(target)).ranges[1].group).toBe('b'));
    const refused = await Promise.all([ask(target, 'GET', 'a'), ask(target, 'FLUSHALL')]);
    expect(refused.map(({ message }) => message.split(' ')[0])).toEqual(['TRYAGAIN', 'TRYAGAIN']);
    await from.run('CLUSTER CANCEL');
    released.pass();
    await untilMoved(source);
    expect(await to.run('GET a')).toBe('2');
  });

  test.each(['allkeys-lru', 'volatile-ttl', 'noeviction'])(
    'keeps its target within maxmemory under %s',
    async (policy) => {
      const maxmemory = 2_000_000;
      const pair = await startPair({}, { maxmemory, maxmemoryPolicy: policy });
      const { source, target, from, to } = pair;
      const fill = (client, tag, count, seconds) =>
        Promise.all(
          Array.from({ length: count }, (_, at) => client.send('SET', tag + at, 'x'.repeat(10_000), 'EX', seconds)),
        );
      const usedBytes = async () => Number((await infoOf(target, 'memory')).used_memory_dataset);
      await move(source, '3300-3300', 'b');
      // Each policy would sooner evict the keys that arrive.
      await fill(from, GOES, 60, 1000);
      await fill(to, STAYS, policy === 'noeviction' ? 10 : 190, 2000);

      const sealing = await moveUpTo(pair, 'seal');
      await sealing.deliver();
      expect(await usedBytes()).toBeLessThan(maxmemory);
      const replies = await fill(to, `${STAYS}new`, 300, 2000);
      expect(replies.at(-1)).toEqual(policy === 'noeviction' ? failure(expect.stringMatching(/^OOM/)) : 'OK');
      expect(await usedBytes()).toBeLessThan(maxmemory + 20_000);
      expect((await infoOf(target)).cluster_hidden_keys).toBe('60');
      sealing.pass();
      expect((await untilMoved(source)).abandoned).toEqual([]);
    },
  );

  test.each(['noeviction', 'allkeys-lru'])(
    'is abandoned where the target has no room under %s',
    async (maxmemoryPolicy) => {
      const { source, target, from } = await startPair({}, { maxmemory: '1mb', maxmemoryPolicy });
      await from.send('SET', 'a', 'x'.repeat(2_000_000));
      await startMove(source, UPPER_HALF, 'b');
      expect((await untilMoved(source)).abandoned).toMatchObject([
        { reason: 'group b refused it: it has not enough memory' },
      ]);
      expect(await from.run('STRLEN a')).toBe(2_000_000);
      await untilInfo(target, 'hidden_keys', 0);
    },
  );

  test.each([
    ['source', 'seal'],
    ['source', 'serve'],
    ['target', 'batch'],
    ['target', 'serve'],
  ])("goes on under the next leader when the %s's stops at %s", async (side, step) => {
    const pair = await startPair();
    const heir = await pair.startNode({ clusterGroup: side === 'source' ? 'a' : 'b' });
    await pair.from.run('SET a 1');
    const stop = await moveUpTo(pair, step);
    if (step !== 'serve') await stop.deliver();
    await pair[side].close();
    if (side === 'target') stop.pass();
    await untilMoved(heir);
    expect(await ask(side === 'target' ? heir : pair.target, 'INCR', 'a')).toBe(2);
  });

  test('is not decided by a leader that is cut off from etcd, whose successor goes on taking writes', async () => {
    const { members } = await etcd();
    const proxy = await startProxy(() => members[0].port);
    const pair = await startPair({ clusterEtcd: `http://127.0.0.1:${proxy.port}`, clusterLeaseSeconds: 2 });
    const { source, target, from, network, startNode } = pair;
    const heir = await startNode();
    await from.run('SET a 1');
    const sealing = await moveUpTo(pair, 'seal');
    await sealing.deliver();
    const again = network.stopAt('begin');
    proxy.isRefusing = true;
    proxy.stall('up');
    sealing.pass();
    const beginning = await again;
    expect(await ask(heir, 'INCR', 'a')).toBe(2);
    expect((await infoOf(target)).cluster_served_slots).toBe('0');
    await eventually(async () => expect(await ask(source, 'CLUSTER', 'INFO')).toContain('cluster_state:fail'));
    proxy.isRefusing = false;
    proxy.cut();
    beginning.pass();
    await untilMoved(heir);
    expect(await ask(target, 'GET', 'a')).toBe('2');
  });

  test('needs no node but its source to have heard of it', async () => {
    const { startNode } = clusterIn(await etcd());
    const source = await startNode();
    const { watch } = Etcd.prototype;
    const deafened = vi.spyOn(Etcd.prototype, 'watch').mockImplementation(function (range, ...rest) {
      return range.key === 'catalog' ? () => {} : watch.call(this, range, ...rest);
    });
    onTestFinished(() => deafened.mockRestore());
    const [follower, target] = await Promise.all([startNode(), startNode({ clusterGroup: 'b' })]);
    await ask(source, 'SET', 'a', 1);
    await move(source, UPPER_HALF, 'b');
    expect(await ask(target, 'INCR', 'a')).toBe(2);
    await eventually(async () =>
      expect(await follower.resp().runAll('READONLY', 'GET a')).toEqual(['OK', movedTo(target)]),
    );
    for (const node of [follower, target]) expect((await infoOf(node)).cluster_catalog_version).toBe('1');
  });

  const FAULTS = ['SIGSTOP', 'SIGKILL'].flatMap((signal) =>
    ['migrating-source', 'write-fenced', 'migrating-target'].flatMap((state) =>
      ['a', 'b'].map((group) => [group, signal, state]),
    ),
  );
  test.each(process.env.MOVE_FAULTS ? FAULTS : [FAULTS[2], FAULTS[7]])(
    'loses and repeats no write when the leader of %s gets %s at %s',
    async (group, signal, state) => {
      const { client: raw } = await etcd();
      const { spawnNode, startNode, expireLeader, prefix } = clusterIn(await etcd());
      const first = (name) => (name === group ? spawnNode : startNode)({ clusterGroup: name });
      const leaders = { a: await first('a'), b: await first('b') };
      const heir = await startNode({ clusterGroup: group });
      const nodes = [leaders.a, leaders.b, heir];
      await untilAcquainted(...nodes);
      const [victim] = await settled(leaders[group], heir);

      const writers = [0, 1, 2].map((writer) => {
        const [send, acknowledged] = [redirected(nodes), []];
        const stop = repeatedly(async (item) => {
          if (!((await send('RPUSH', GOES + writer, item)) instanceof Failure)) acknowledged.push(String(item));
        });
        return { acknowledged, stop };
      });
      await eventually(() => expect(writers.every(({ acknowledged }) => acknowledged.length > 0)).toBe(true));
      const watcher = await raw.watch().key(`${prefix}catalog`).create();
      const struck = new Promise((done) => {
        watcher.on(
          'put',
          ({ value }) => value.includes(state) && done(watcher.removeAllListeners('put') && victim.child?.kill(signal)),
        );
      });
      await startMove(heir, UPPER_HALF, 'b');
      await struck;
      await watcher.cancel();
      await expireLeader(group);
      await eventually(async () => expect(await ask(heir, 'ROLE')).toContain('master'));
      victim.child?.kill('SIGCONT');
      expect((await untilMoved(heir)).ranges[1].group).toBe('b');
      await Promise.all(writers.map(({ stop }) => stop()));

      const read = redirected([heir, ...nodes]);
      for (const [writer, { acknowledged }] of writers.entries()) {
        const items = await read('LRANGE', GOES + writer, 0, -1);
        expect(items).toEqual([...new Set(items)].sort((a, b) => a - b));
        expect(items.filter((item) => acknowledged.includes(item))).toEqual(acknowledged);
      }
    },
  );
});

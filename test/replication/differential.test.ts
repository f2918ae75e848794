// The differential test's random commands go to a primary, while links are cut and servers restart. For a long run:
//
//   FOLLOW_ROUNDS=300 FOLLOW_SEED=7 FOLLOW_SERVERS=redis-8.0,valkey-9.1 npx vitest run test/replication/differential

import { expect } from 'vitest';
import { COMMANDS, DUMPERS, drawCommand } from '../differential/catalog.js';
import { drawSequence, requestsOf } from '../differential/sequence.js';
import { vocabulary } from '../differential/vocabulary.js';
import { FakeDisk } from '../support/disk.js';
import { scratchFolder, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { seeded } from '../support/random.js';
import { REFERENCE_SERVERS } from '../support/reference-servers.js';
import { fitsOldRedis } from '../support/streams.js';
import { ViewChecker } from '../watch/checker.js';
import { infoOf, startFollower, startNode, startPrimary, untilInStep } from './support.js';

const ROUNDS = Number(process.env.FOLLOW_ROUNDS ?? 8);
const SEED = Number(process.env.FOLLOW_SEED ?? 1);
const OPTIONS = process.env.FOLLOW_ROUNDS ? { timeout: 0 } : {};
const SERVERS = process.env.FOLLOW_SERVERS?.split(',') ?? Object.keys(REFERENCE_SERVERS);
const STEPS = 400;
const DATABASES = Array.from({ length: 16 }, (_, db) => db);
const isOfRedis = ({ group }) =>
  /^(string|bitmap|hyperloglog|hash|list|set|sorted-set|geo|stream|generic)$/.test(group);
const READS = [...COMMANDS.values()].filter(
  (command) => isOfRedis(command) && command.isReadonly && typeof command.spec.unwatchable !== 'string',
);

const pairs = (flat) => flat.flatMap((item, i) => (i % 2 ? [] : [[item, flat[i + 1]]]));
/** What Redis 7.0 does not pass on to any replica: consumers that only looked, deliveries made again, a group's count of reads. */
const streamOf = (reply) => {
  const { groups, 'radix-tree-keys': _keys, 'radix-tree-nodes': _nodes, ...stream } = Object.fromEntries(pairs(reply));
  const groupOf = (flat) => {
    const { name, pending, 'last-delivered-id': last } = Object.fromEntries(pairs(flat));
    return { name, last, pending: pending.map(([id, consumer]) => [id, consumer]) };
  };
  return { ...stream, groups: groups.map(groupOf) };
};
const NORMAL_FORMS = {
  hash: (reply) => pairs(reply).sort(),
  set: (reply) => reply.sort(),
  zset: (reply) => pairs(reply).map(([member, score]) => [member, Number(score.replace('inf', 'Infinity')) + 0]),
  stream: streamOf,
};

/** As far as the reference server of this name can show it. */
async function dataOf(node, server) {
  const client = node.resp();
  const data = {};
  for (const db of DATABASES) {
    const [, keys] = await client.runAll(`SELECT ${db}`, 'KEYS *');
    const read = async (key) => {
      const type = await client.send('TYPE', key);
      const [deadline, value, ...details] = await Promise.all(
        [['PEXPIRETIME', key], ...DUMPERS.get(type)(key, server)].map((args) => client.send(...args)),
      );
      // Deadlines beyond 2^53 are rounded here.
      data[`${db} ${key}`] = { type, deadline: Number(deadline), value: NORMAL_FORMS[type]?.(value) ?? value, details };
    };
    await Promise.all(keys.map(read));
  }
  client.close();
  return data;
}

/** With the name of a reference server, only commands that it knows. */
async function write(node, seed, server) {
  const client = node.resp();
  // A BITFIELD that fails can still grow its string, which Redis 7.0 passes on to no replica.
  const isPassedOn = (args) => !args.some((arg) => /^fail$/i.test(arg));
  // Redis 8.0 passes HINCRBYFLOAT on as HSET, so the field loses its deadline on every replica, on Redis's own too.
  const keepsDeadlines = ([name]) => server !== 'redis-8.0' || !/^hincrbyfloat$/i.test(name);
  // A Redis that follows is refused once there is a document.
  const isNoJson = ([name]) => !/^json\./i.test(name);
  const requests = drawSequence({ seed, length: STEPS, server })
    .flatMap(requestsOf)
    .filter(isPassedOn)
    .filter(keepsDeadlines)
    .filter(isNoJson)
    .filter(fitsOldRedis);
  // A flush late in a round would hide what went wrong before it.
  const kept = requests.filter((args, i) => i < STEPS / 4 || !/^flush/i.test(args[0]));
  for (let at = 0; at < kept.length; at += 25) {
    await Promise.all(kept.slice(at, at + 25).map((args) => client.send(...args)));
  }
  client.close();
}

async function watchAll(server, random) {
  const checker = await ViewChecker.open(server);
  const words = vocabulary(random);
  for (const { name, spec } of READS) {
    const query = drawCommand(name, words).map((arg) => ({ base64: Buffer.from(arg, 'latin1').toString('base64') }));
    await checker.watch(query, { unordered: spec.unordered });
  }
  return checker;
}

testWith(...SERVERS).for(SERVERS)(
  'a follower and its views equal %s, through cut links and restarts',
  OPTIONS,
  async (server) => {
    const random = seeded(SEED);
    const dir = scratchFolder();
    const startRedis = () =>
      startPrimary(['--repl-backlog-size', '1mb', '--repl-diskless-sync', random.pick(['yes', 'no'])], { dir, server });
    let redis = await startRedis();
    const proxy = await startProxy(() => redis.port);
    const totals = { full: 0, partial: 0, changedViews: 0 };
    let [disk, follower, checker] = [];

    const start = async (on) => {
      disk = on;
      follower = await startFollower(proxy, { httpPort: 0, dir: '/data', disk, snapshotLogBytes: 20_000 });
      checker = await watchAll(follower, random);
    };
    const stop = async () => {
      const info = await infoOf(follower.client);
      totals.full += Number(info.master_full_syncs);
      totals.partial += Number(info.master_partial_syncs);
      await follower.close();
    };
    const restartOn = async (left) => {
      await stop();
      await start(left);
    };
    const duringWrites = {
      nothing: () => {},
      'cut link': () => proxy.cut(),
      'follower stopped': () => restartOn(disk),
      'follower killed': () => restartOn(new FakeDisk(disk.files)),
      "follower's power cut": () => restartOn(disk.afterPowerCut()),
      'history forgotten': async () => {
        proxy.isRefusing = true;
        proxy.cut();
        // More than Redis's backlog holds.
        await redis.resp().runAll(`SET filler ${'x'.repeat(1_200_000)}`, 'DEL filler');
        proxy.isRefusing = false;
      },
    };
    const afterWrites = {
      'Redis stopped': async () => {
        await Promise.all([redis.resp().run('SHUTDOWN SAVE NOW'), redis.exited]);
        redis = await startRedis();
      },
      'Redis killed': async () => {
        await redis.stop();
        redis = await startRedis();
      },
    };
    const faults = [...Object.keys(duringWrites), ...Object.keys(afterWrites)];

    await start(new FakeDisk());
    await untilInStep(redis.resp(), follower.client);
    for (let round = 0; round < ROUNDS; round++) {
      const fault = round < faults.length ? faults[round] : random.pick(faults);
      const seed = SEED * 100_000 + 2 * round;
      const context = `FOLLOW_SEED=${SEED}, round ${round}: ${fault}`;
      await write(redis, seed, server);
      await afterWrites[fault]?.();
      await Promise.all([write(redis, seed + 1, server), duringWrites[fault]?.()]);
      const client = redis.resp();
      await untilInStep(client, follower.client);
      client.close();
      expect(await dataOf(follower, server), context).toEqual(await dataOf(redis, server));
      totals.changedViews += (await checker.check(context, { isOneCommit: false })).length;
    }
    await stop();
    expect(totals.full).toBeGreaterThanOrEqual(3);
    expect(totals.partial).toBeGreaterThanOrEqual(4);
    expect(totals.changedViews).toBeGreaterThan(ROUNDS);
  },
);

testWith('redis-server')('a Tidewatch, its follower, and a Redis behind that are equal', OPTIONS, async () => {
  const primary = await startNode();
  await write(primary, SEED);
  const proxy = await startProxy(() => primary.port);
  const follower = await startFollower(proxy);
  await untilInStep(primary.client, follower.client);
  const redis = await startPrimary(['--replicaof', '127.0.0.1', follower.port]);
  const last = redis.resp();
  await untilInStep(primary.client, last);
  for (let round = 0; round < ROUNDS; round++) {
    const writing = write(primary, SEED * 100_000 + round);
    if (round % 3 === 1) proxy.cut();
    await writing;
    await untilInStep(primary.client, follower.client, last);
    const data = await dataOf(primary);
    expect(await dataOf(follower), `FOLLOW_SEED=${SEED}, round ${round}`).toEqual(data);
    expect(await dataOf(redis), `FOLLOW_SEED=${SEED}, round ${round}`).toEqual(data);
  }
  expect(await infoOf(primary.client)).toMatchObject({ sync_full: '1' });
  expect(await infoOf(follower.client)).toMatchObject({ sync_full: '1' });
  expect(redis.output.stdout).not.toContain('CRITICAL');
});

// What the commands on streams hand to a log and to keyspace notifications.

import { expect, test } from 'vitest';
import { ReplyError } from '../../server/protocol/reply.js';
import { Transaction } from '../../server/store/transaction.js';
import { vocabulary } from '../differential/vocabulary.js';
import { stage } from '../support/blocking.js';
import { FakeClock } from '../support/clock.js';
import { startEngine } from '../support/engine.js';
import { keyEventsOf } from '../support/notifications.js';
import { startRedis, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { ORACLE } from '../support/reference-servers.js';
import { startServer } from '../support/server.js';
import { drawStreamWrite, fitsOldRedis } from '../support/streams.js';

const STATE = ['XINFO STREAM x1 FULL COUNT 0', 'XINFO STREAM x2 FULL COUNT 0'];

/** Random writes as time passes, each in a transaction so that none waits. `check` gets the new commits. */
async function runWorkload(seed, isWanted, check) {
  // In the past, since Redis takes no delivery time that is ahead of its clock.
  const clock = new FakeClock(Date.UTC(2020, 0));
  const origin = await startEngine(clock);
  const client = origin.resp();
  const words = vocabulary(seeded(seed));
  for (let round = 0; round < 150; round++) {
    clock.advance(words.oneOf(0, 1, 6_000_000));
    const writes = words.times(1, 4, () => drawStreamWrite(words)).filter(isWanted);
    if (round > 120) writes.push(...[['XADD', 'x2', 'IDMP', 'p', words.member(), '*', 'f', 'v']].filter(isWanted));
    if (round > 120) writes.push(['XADD', 'x1', '*', 'f', 'v']);
    await Promise.all([['MULTI'], ...writes, ['EXEC']].map((args) => client.send(...args)));
    await check(origin.commits.splice(0), await client.runAll(...STATE));
  }
}

function replay({ engine }, { time, effects }) {
  engine.store.transact(new Transaction('client', time), () => {
    for (const { args } of effects) {
      const reply = engine.executor.call(engine.replayer.contextOn(engine.store), engine.commands.find(args), args);
      expect(reply, args.join(' ')).not.toBeInstanceOf(ReplyError);
    }
  });
}

/** No command can tell Redis when a consumer was seen or active, and it stores and counts entries in its own way. */
function portable(reply) {
  if (!Array.isArray(reply)) return reply;
  const at = reply.indexOf('active-time');
  if (at >= 0) return portable(reply.toSpliced(at, 2));
  return reply.map((item, i) => (/^(seen-time|radix-tree-|lag)/.test(reply[i - 1]) ? 0 : portable(item)));
}

test.for([1, 2, 3])('effects rebuild exactly the same (seed %i)', async (seed) => {
  const replica = await startEngine();
  const client = replica.resp();
  await runWorkload(
    seed,
    () => true,
    async (commits, state) => {
      for (const { time, effects } of commits) {
        expect(replica.engine.replayer.replay(replica.engine.store, time, effects)).toBeUndefined();
      }
      expect(await client.runAll(...STATE)).toEqual(state);
    },
  );
});

testWith('redis-7.0').for([4, 5])('effects rebuild the same on Redis 7.0 (seed %i)', async (seed) => {
  const redis = (await startRedis([], { server: 'redis-7.0' })).resp();
  await runWorkload(seed, fitsOldRedis, async (commits, state) => {
    const replies = await Promise.all(commits.flatMap(({ effects }) => effects).map(({ args }) => redis.send(...args)));
    expect(replies.filter((reply) => reply?.message)).toEqual([]);
    expect(portable(await redis.runAll(...STATE))).toEqual(portable(state));
  });
});

test('approximate trims and waits are logged as their outcome, and reads that change nothing not at all', async () => {
  const { server, client, block } = await stage(startEngine(new FakeClock(7000)));
  await client.runAll(...Array.from({ length: 250 }, (_, i) => `XADD s ${i + 1} f v`), 'XGROUP CREATE s g $');
  server.commits.length = 0;
  await client.runAll('XREADGROUP GROUP g c STREAMS s >', 'XAUTOCLAIM s g c 0 0', 'XACK s g 1', 'XTRIM s MAXLEN ~ 200');
  const waiter = await block('XREADGROUP GROUP g c BLOCK 0 STREAMS s >');
  await client.runAll('XADD s MAXLEN ~ 120 * f v', 'XTRIM s MINID ~ 230');
  await waiter.reply;
  expect(server.commits.flatMap(({ effects }) => effects).map(({ args }) => args.join(' '))).toEqual([
    'XGROUP CREATECONSUMER s g c',
    'XADD s MAXLEN 151 7000-0 f v',
    'XCLAIM s g c 0 7000-0 TIME 7000 RETRYCOUNT 1 FORCE JUSTID',
    'XGROUP SETID s g 7000-0 ENTRIESREAD 251',
    'XTRIM s MAXLEN 51',
  ]);
});

test('a replayed trim is exact although LIMIT follows it, as in what Redis sends to its replicas', async () => {
  const replica = await startEngine();
  const lines = ['XADD s 1 f v', 'XADD s 2 f v', 'XADD s MAXLEN = 1 LIMIT 1 3 f v'];
  replay(replica, { time: 0, effects: lines.map((line) => ({ args: line.split(' ') })) });
  expect(await replica.resp().run('XLEN s')).toBe(1);
});

testWith('redis-server')('keyspace notifications are those of Redis, in its order', async () => {
  const words = vocabulary(seeded(6));
  const writes = words.times(1500, 1500, () => drawStreamWrite(words, { server: ORACLE }));
  const eventsOn = keyEventsOf((server) => {
    const client = server.resp();
    return Promise.all([['MULTI'], ...writes, ['EXEC']].map((args) => client.send(...args)));
  });
  const [ours, theirs] = await Promise.all([startServer().then(eventsOn), startRedis().then(eventsOn)]);
  expect(new Set(theirs.map((line) => line.split(' ')[0])).size).toBe(9);
  expect(ours).toEqual(theirs);
});

// Crowds one key with incremental views, where the indexes and the merging walk have the most to get wrong.

import { expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { ViewChecker } from './checker.js';

const SEEDS = Number(process.env.WATCH_SEEDS ?? 2);

function sortedSetWorld(random, { members, scores }) {
  const member = () => `m${random.int(0, members)}`;
  const score = () => (scores > 0 && random.chance(0.02) ? random.pick(['inf', '-inf']) : random.int(0, scores));
  const index = () => random.int(-members / 2, members / 2);
  const scoreBound = () => (random.chance(0.2) ? random.pick(['-inf', '+inf']) : `${random.pick(['', '('])}${score()}`);
  const lexBound = () => (random.chance(0.2) ? random.pick(['-', '+']) : `${random.pick(['[', '('])}${member()}`);
  const maybe = (...args) => (random.chance(0.5) ? args : []);
  const limit = () => maybe('LIMIT', random.int(-1, members / 4), random.int(-1, 6));
  const near = (start) => [start, start + random.int(0, 5)];
  const pairs = (count) => random.times(1, count, () => [score(), member()]).flat();
  return {
    fill: ['ZADD', 'k', ...pairs(2 * members)],
    queries: [
      () => ['ZRANGE', 'k', index(), index(), ...maybe('REV'), ...maybe('WITHSCORES')],
      () => ['ZRANGE', 'k', ...near(index()), ...maybe('REV'), ...maybe('WITHSCORES')],
      () => ['ZREVRANGE', 'k', ...near(index()), ...maybe('WITHSCORES')],
      () => ['ZRANGE', 'k', scoreBound(), scoreBound(), 'BYSCORE', ...maybe('REV'), ...limit(), ...maybe('WITHSCORES')],
      () => [random.pick(['ZRANGEBYSCORE', 'ZREVRANGEBYSCORE']), 'k', scoreBound(), scoreBound(), ...limit()],
      () => ['ZRANGE', 'k', lexBound(), lexBound(), 'BYLEX', ...maybe('REV'), ...limit()],
      () => [random.pick(['ZRANGEBYLEX', 'ZREVRANGEBYLEX']), 'k', lexBound(), lexBound(), ...limit()],
      () => [random.pick(['ZRANK', 'ZREVRANK']), 'k', member(), ...maybe('WITHSCORE')],
      () => ['ZMSCORE', 'k', member(), member()],
    ],
    writes: [
      () => ['ZADD', 'k', ...pairs(1)],
      () => ['ZADD', 'k', ...pairs(1)],
      () => ['ZADD', 'k', ...pairs(random.pick([3, 40]))],
      () => ['ZINCRBY', 'k', scores > 0 || random.chance(0.1) ? random.int(-2, 2) : 0, member()],
      () => ['ZREM', 'k', ...random.times(1, 2, member)],
      () => ['ZREMRANGEBYRANK', 'k', ...near(index())],
      () => [random.pick(['ZPOPMIN', 'ZPOPMAX']), 'k', random.int(1, 3)],
      () =>
        random.chance(0.2) ? ['ZUNIONSTORE', 'k', 1, 'k', 'WEIGHTS', random.pick([1, 0, -1])] : ['ZREM', 'k', member()],
    ],
  };
}

function elementsWorld(random, { members, isHash }) {
  const element = () => `e${random.int(0, members)}`;
  const entries = (count) =>
    random.times(1, count, () => (isHash ? [element(), random.int(0, 1)] : [element()])).flat();
  const [all, lookUp, add, remove] = isHash
    ? ['HGETALL', 'HMGET', 'HSET', 'HDEL']
    : ['SMEMBERS', 'SMISMEMBER', 'SADD', 'SREM'];
  return {
    fill: [add, 'k', ...entries(2 * members)],
    queries: [() => [all, 'k'], () => [lookUp, 'k', element(), element()]],
    writes: [() => [add, 'k', ...entries(random.pick([1, 20]))], () => [remove, 'k', ...random.times(1, 9, element)]],
  };
}

const WORLDS = {
  'a small sorted set': (random) => sortedSetWorld(random, { members: 12, scores: 5 }),
  'a large sorted set': (random) => sortedSetWorld(random, { members: 300, scores: 200 }),
  'a sorted set with one score': (random) => sortedSetWorld(random, { members: 60, scores: 0 }),
  'a small hash': (random) => elementsWorld(random, { members: 12, isHash: true }),
  'a large hash': (random) => elementsWorld(random, { members: 300, isHash: true }),
  'a large set': (random) => elementsWorld(random, { members: 300, isHash: false }),
};
const cases = Object.keys(WORLDS).flatMap((name) => Array.from({ length: SEEDS }, (_, seed) => [name, seed + 1]));

test.each(cases)('views of %s equal a fresh run after every write (seed %i)', async (name, seed) => {
  const random = seeded(seed);
  const { fill, queries, writes } = WORLDS[name](random);
  const server = await startServer({ httpPort: 0 });
  const [writer, checker] = [server.resp(), await ViewChecker.open(server)];
  const watchOne = async () => {
    const query = random.pick(queries)();
    await checker.watch(query, { unordered: ['HGETALL', 'SMEMBERS'].includes(query[0]) });
  };
  const upheavals = [
    [['DEL', 'k'], fill],
    [['DEL', 'k']],
    [['SET', 'k', 'text']],
    [['SWAPDB', 0, 1], ['DEL', 'k'], fill],
    [['COPY', 'k', 'copy', 'REPLACE'], random.pick(writes)(), ['RENAME', 'copy', 'k']],
  ];
  await writer.send(...fill);
  for (let i = 0; i < 20 * queries.length && checker.size < 60; i++) await watchOne();

  let changes = 0;
  for (let step = 0; step < 150; step++) {
    const isBroken = (await writer.run('TYPE k')) === 'string';
    const ordinary = () => random.times(1, random.pick([1, 1, 6]), () => random.pick(writes)());
    const commands = isBroken ? upheavals[0] : random.chance(0.04) ? random.pick(upheavals) : ordinary();
    // Without MULTI, the commits of one pipeline are merged into one refresh.
    const isOneCommit = commands.length === 1 || random.chance(0.5);
    const sent = isOneCommit ? [['MULTI'], ...commands, ['EXEC']] : commands;
    await Promise.all(sent.map((args) => writer.send(...args)));
    changes += (await checker.check({ step, sent }, { isOneCommit })).length;
    if (random.chance(0.2) && (await writer.run('TYPE k')) !== 'string')
      await checker.unwatchOne(random).then(watchOne);
  }
  expect(changes).toBeGreaterThan(100);
});

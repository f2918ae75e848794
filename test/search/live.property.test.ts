// Watched searches and aggregates must equal fresh runs after every kind of write, alone and inside scripts.

import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { ViewChecker } from '../watch/checker.js';
import { checkInSlices } from '../watch/slices.js';
import * as aggregates from './aggregate-generators.js';
import * as searches from './generators.js';

const SEEDS = Array.from({ length: Number(process.env.WATCH_SEEDS ?? 1) }, (_, at) => at + 1);
const ROUNDS = 120;
const VIEWS = 30;

const inScript = (query) => ['EVAL_RO', 'return redis.call(unpack(ARGV))', '0', ...query];
const onWire = (command) => command.map((word) => ({ base64: btoa(word) }));

/** Pages lie anywhere, so that windows run out of spare rows on both sides. */
function drawSearch(random, keyCount) {
  const search = searches.randomSearch(random, { hasWords: random.chance(0.4) });
  if (random.chance(0.4)) search.offset = random.int(0, keyCount / 2);
  if (random.chance(0.1)) search.count = 0;
  const flags = ['WITHSCORES', 'WITHSORTKEYS', 'NOCONTENT'].filter(() => random.chance(0.1));
  return random.chance(0.03) ? ['FT.TAGVALS', 'idx', 'team'] : [...searches.searchArguments('idx', search), ...flags];
}

function searchesOf(on, keyCount) {
  const records = new Map();
  return {
    keyCount,
    index: 'idx',
    prefix: 'doc:',
    create: searches.createArguments('idx', on),
    drawQuery: (random) => drawSearch(random, keyCount),
    drawWrite: (random) => searches.randomWrite(random, on, records, { keyCount }),
  };
}

function aggregatesOf(on) {
  const tasks = new Map();
  return {
    keyCount: 30,
    index: 'tasks',
    prefix: 'task:',
    create: aggregates.createIndexArgs(on),
    drawQuery(random) {
      const kept = random.chance(0.6) ? { reducers: aggregates.REVERSIBLE_REDUCERS, isGrouped: true } : {};
      return aggregates.aggregateArgs(aggregates.randomAggregate(random, { ...kept, mayFail: true }), on);
    },
    drawWrite: (random) => aggregates.randomWrite(random, tasks, on),
  };
}

const WORLDS = ['HASH', 'JSON'].flatMap((on) => [
  [`searches of few ${on} keys`, () => searchesOf(on, 30)],
  [`searches of many ${on} keys`, () => searchesOf(on, 400)],
  [`aggregates of ${on} keys`, () => aggregatesOf(on)],
]);
const CASES = SEEDS.flatMap((seed) => WORLDS.map(([name, makeWorld], at) => [name, seed * 10 + at, makeWorld]));

const drawWrites = (world, random, count) => Array.from({ length: count }, () => world.drawWrite(random)).flat();

/** Some of these fail, since the generators do not hear of the others. */
function drawCommit(world, random) {
  const { index, prefix, keyCount, create } = world;
  const key = () => `${prefix}${random.int(0, keyCount)}`;
  if (random.chance(0.75)) return drawWrites(world, random, random.pick([1, 1, 1, 3, 10]));
  return random.pick([
    () => drawWrites(world, random, keyCount),
    () => [['DEL', ...random.times(1, keyCount / 3, key)]],
    () => [['PEXPIRE', key(), 5]],
    () => [['HPEXPIRE', key(), 5, 'FIELDS', 2, 'team', 'due']],
    () => [['SET', key(), 'text']],
    () => [['COPY', key(), key(), 'REPLACE']],
    () => [['MOVE', key(), 1]],
    () => [['SWAPDB', 0, 1], ...drawWrites(world, random, 5), ['SWAPDB', 0, 1]],
    () => [
      [
        'FT.ALTER',
        index,
        'SCHEMA',
        'ADD',
        ...(create[3] === 'JSON' ? ['$.x', 'AS'] : []),
        `x${random.int(0, 99)}`,
        'TAG',
      ],
    ],
    () => [['FT.DROPINDEX', index], ...drawWrites(world, random, 2), ...(random.chance(0.7) ? [create] : [])],
    () => (random.chance(0.2) ? [['FLUSHDB'], create, ...drawWrites(world, random, keyCount)] : [create]),
  ])();
}

test.each(CASES)('%s equal fresh runs, and are told only of changes (seed %i)', async (_name, seed, makeWorld) => {
  const [random, clock, world] = [seeded(seed), new FakeClock(), makeWorld()];
  const server = await startServer({ httpPort: 0, clock });
  const [writer, checker] = [server.resp(), await ViewChecker.open(server)];
  const commit = (commands) => Promise.all([['MULTI'], ...commands, ['EXEC']].map((each) => writer.send(...each)));
  await commit([world.create, ...drawWrites(world, random, 2 * world.keyCount)]);
  let changedCount = 0;
  for (let round = 0; round < ROUNDS; round++) {
    if (checker.size > 0 && random.chance(0.3)) await checker.unwatchOne(random);
    while (checker.size < VIEWS) {
      const query = world.drawQuery(random);
      await checker.watch(onWire(random.chance(0.2) ? inScript(query) : query), { nested: random.chance(0.7) });
    }
    const commands = drawCommit(world, random);
    await commit(commands);
    changedCount += (await checker.check(commands, { isOneCommit: true })).length;
    if (/EXPIRE/.test(commands[0][0])) {
      clock.advance(10);
      await checker.check('the deadline', { isOneCommit: false });
    }
    if (commands.at(-1)[0] !== 'FT.CREATE' && commands[0][0] === 'FT.DROPINDEX') {
      await commit([world.create]);
      await checker.check('the new index', { isOneCommit: true });
    }
  }
  expect(changedCount).toBeGreaterThan(2 * ROUNDS);
});

test.each(CASES.filter(([name]) => /HASH/.test(name)))(
  '%s stay exact while updates take many turns (seed %i)',
  (_name, seed, makeWorld) => {
    const [random, world] = [seeded(seed), makeWorld()];
    const queries = Array.from({ length: 16 }, (_, at) => world.drawQuery(random).concat('TIMEOUT', `${1000 + at}`))
      .filter((query) => query[0] !== 'FT.TAGVALS')
      .map((query) => onWire(random.chance(0.2) ? inScript(query) : query));
    return checkInSlices(seed, {
      queries,
      // With shorter steps, these few views would hardly ever be deferred.
      stepsMs: [4, 25],
      setUp: () => [world.create, ...drawWrites(world, random, 2 * world.keyCount)].map(onWire),
      drawWrites: () =>
        [...drawCommit(world, random), world.create].filter(([name]) => !/EXPIRE/.test(name)).map(onWire),
    });
  },
);

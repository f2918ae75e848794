import { expect, test } from 'vitest';
import { ReferenceList } from '../../server/structures/reference-list.js';
import { startOnDisk } from '../persistence/support.js';
import { FakeClock } from '../support/clock.js';
import { FakeDisk } from '../support/disk.js';
import { startEngine } from '../support/engine.js';
import { seeded } from '../support/random.js';
import { Failure } from '../support/resp.js';
import { ViewChecker } from '../watch/checker.js';
import { Model } from './model.js';

const SEEDS = Array.from({ length: Number(process.env.REFERENCE_SEEDS ?? 2) }, (_, i) => i + 1);
const KEYS = ['a', 'b', 'c', 'd', 's', 't', 'q', 'r'];

function draw({ pick, int, chance }, model, now) {
  const [key, other] = [pick(KEYS), pick(KEYS)];
  const plain = chance(0.9) ? pick(KEYS.slice(0, 4)) : key;
  const [kind, collection] = pick([
    ['STACKREF', pick(['s', 't'])],
    ['QUEUEREF', pick(['q', 'r'])],
  ]);
  const onCollection = (verb) => [kind + verb, chance(0.9) ? collection : key];
  const soon = now + int(1, 60);
  if (chance(0.4)) return [...onCollection('PUSH'), other];
  if (chance(0.3)) return ['SET', plain, `v${int(0, 9)}`, ...pick([[], ['PXAT', soon], ['COST', int(0, 9)]])];
  if (chance(0.05)) return pick([['FLUSHDB'], ['SWAPDB', 0, 1], ['SELECT', int(0, 1)]]);
  return pick([
    ...['POP', 'PEEK', 'LEN'].map(onCollection),
    ['APPEND', plain, 'x'],
    ['RPUSH', plain, 'x'],
    ['LPOP', plain],
    ['DEL', key],
    ['PEXPIREAT', key, soon],
    ['PERSIST', key],
    ['SETCOST', key, int(0, 9)],
    ['RENAME', key, other],
    ['COPY', key, other, 'REPLACE'],
    ['MOVE', key, 1 - model.index],
  ]);
}

const normal = (reply) => (reply instanceof Failure ? 'error' : reply);

/** Runs one command or a transaction on both. Time jumps without timers, so keys are often overdue. */
async function step(client, model, random, clock) {
  const ms = random.int(0, 4);
  if (random.chance(0.9)) clock.step(ms);
  else clock.advance(ms);
  model.expire(clock.now());
  const commands = [];
  const expected = random.times(1, random.chance(0.8) ? 1 : 4, () => {
    commands.push(draw(random, model, clock.now()));
    return model.run(commands.at(-1));
  });
  const sent = commands.length > 1 ? [['MULTI'], ...commands, ['EXEC']] : commands;
  const last = (await Promise.all(sent.map((args) => client.send(...args)))).at(-1);
  expect((commands.length > 1 ? last : [last]).map(normal), JSON.stringify(commands)).toEqual(expected);
  return commands;
}

const READS = KEYS.flatMap((key) =>
  ['STACKREFLEN', 'STACKREFPEEK', 'QUEUEREFLEN', 'QUEUEREFPEEK'].map((name) => [name, key]),
);

/** Reads all of the selected database. `prefix` has it read at a version. */
async function expectState(client, model, prefix = []) {
  const read = (queries) => Promise.all(queries.map((args) => client.send(...prefix, ...args).then(normal)));
  expect(await read(READS)).toEqual(READS.map((args) => model.run(args)));
  expect(await read(KEYS.map((key) => ['GETCOST', key]))).toEqual(KEYS.map((key) => model.db.get(key)?.cost ?? null));
  expect((await read([['KEYS', '*']]))[0].sort()).toEqual([...model.db.keys()].sort());
}

test.each(SEEDS)('commands follow the model, through restarts and beside forks (seed %i)', async (seed) => {
  const [random, model, clock] = [seeded(seed), new Model(), new FakeClock()];
  let server = await startOnDisk({ clock });
  for (let life = 0; life < 10; life++) {
    const { client } = server;
    await client.send('SELECT', model.index);
    await expectState(client, model);
    for (let i = 0; i < 60; i++) await step(client, model, random, clock);
    await expectState(client, model);
    const version = await client.run('SNAPSHOT OPEN');
    const pinned = Object.assign(new Model(), structuredClone({ ...model }));
    if (random.chance(0.5)) await client.run('SAVE');
    for (let i = 0; i < 60; i++) await step(client, model, random, clock);
    await client.send('SELECT', pinned.index);
    await expectState(client, pinned, ['SNAPSHOT', 'READ', version]);
    await server.close();
    server = await startOnDisk({ clock, disk: new FakeDisk(server.disk.files) });
  }
});

test.each(SEEDS)("a module's command that fails takes back all that its calls did (seed %i)", async (seed) => {
  const [random, model] = [seeded(seed), new Model()];
  const server = await startOnDisk({ maxmemory: '1gb', maxmemoryPolicy: 'allkeys-cost' });
  const { client, clock } = server;
  const run = ({ call }, [, json]) => {
    for (const args of JSON.parse(json)) {
      try {
        call(args);
      } catch {}
    }
    throw 'as planned';
  };
  server.addCommand({ name: 'fail', flags: ['write'], run });
  for (let round = 0; round < 50; round++) {
    for (let i = 0; i < 6; i++) await step(client, model, random, clock);
    const undone = random.times(1, 12, () => draw(random, model, clock.now())).filter(([name]) => name !== 'SELECT');
    expect((await client.send('FAIL', JSON.stringify(undone))).message).toContain('as planned');
    await expectState(client, model);
  }
  const restarted = await startOnDisk({ clock, disk: new FakeDisk(server.disk.files) });
  await restarted.client.send('SELECT', model.index);
  await expectState(restarted.client, model);
});

test.each(SEEDS)('views follow collections, targets and costs (seed %i)', async (seed) => {
  const [random, model] = [seeded(seed), new Model()];
  const server = await startOnDisk({ httpPort: 0 });
  const checker = await ViewChecker.open(server);
  for (const key of ['s', 't']) for (const name of ['STACKREFPEEK', 'STACKREFLEN']) await checker.watch([name, key]);
  for (const query of ['QUEUEREFPEEK q', 'QUEUEREFLEN r', 'GETCOST a']) await checker.watch(query.split(' '));
  expect(checker.size).toBe(7);
  let changes = 0;
  for (let i = 0; i < 300; i++) {
    const commands = await step(server.client, model, random, server.clock);
    await checker.live.command(['EXISTS', ...KEYS]);
    changes += (await checker.check(commands, { isOneCommit: false })).length;
  }
  expect(changes).toBeGreaterThan(20);
});

test.each(SEEDS)('a follower that lags, and hides overdue keys, ends with the same data (seed %i)', async (seed) => {
  const [random, model, clock] = [seeded(seed), new Model(), new FakeClock()];
  const [primary, follower] = [await startEngine(clock), await startEngine(clock)];
  const [client, reader] = [primary.resp(), follower.resp()];
  const { store } = follower.engine;
  store.ownership.setRole('follower');
  for (let round = 0; round < 40; round++) {
    for (let i = 0; i < 20; i++) await step(client, model, random, clock);
    await expectState(client, model);
    await reader.send('EXISTS', ...KEYS);
    for (const { time, effects } of primary.commits.splice(0)) {
      expect(follower.engine.replayer.replay(store, time, effects)).toBeUndefined();
    }
    await reader.send('SELECT', model.index);
    await expectState(reader, model);
  }
  await client.run('SELECT 0');
  await client.send('DEL', ...KEYS);
  expect(primary.engine.store.databases[0].table.derived).toEqual([]);
  expect(primary.engine.store.databases[0].memoryBytes).toBe(0);
});

test.each(['stackref', 'queueref'])('a large %s keeps its order, and its clones keep theirs', (kind) => {
  const random = seeded(1);
  const list = new ReferenceList(kind);
  const clones = [];
  let names = [];
  for (let i = 0; i < 12_000; i++) {
    const name = `k${random.int(0, 500)}`;
    if (names.length === 0 || random.chance(i < 6000 ? 0.9 : 0.4)) {
      list.push(name);
      names.push(name);
    } else if (random.chance(0.7)) {
      expect(list.next).toBe(kind === 'stackref' ? names.pop() : names.shift());
      list.pop();
    } else {
      list.removeAll(name);
      names = names.filter((other) => other !== name);
    }
    if (i % 1000 === 999) clones.push([list.clone(), [...names]]);
  }
  for (const [clone, expected] of clones) expect([...clone.oldestFirst()]).toEqual(expected);
});

// What the commands on strings hand to a log and to keyspace notifications.

import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { COMMAND_FAMILIES } from '../../server/commands/index.js';
import { parseSettings } from '../../server/config/settings.js';
import { Context } from '../../server/engine/context.js';
import { Engine } from '../../server/engine/engine.js';
import { listenResp } from '../../server/resp/listener.js';
import { FakeClock } from '../support/clock.js';
import { startRedis, testWith } from '../support/programs.js';
import { connectResp } from '../support/server.js';

const WRITES = [
  ...['SET a 1 EX 100', 'SET a 2 NX', 'INCR a', 'DECRBY a 5', 'INCRBYFLOAT a 0.1', 'SETEX b 100 x', 'APPEND b y'],
  ...[
    'PSETEX c 100000 x',
    'GETEX c PERSIST',
    'GETEX c PERSIST',
    'SET d x',
    'GETEX d EX 100',
    'SET e x',
    'GETEX e EXAT 1',
  ],
  ...[
    'MSET f 1 g 2',
    'MSETNX g 1 h 2',
    'SETNX h 3',
    'GETSET f 4',
    'GETDEL g',
    'GETDEL g',
    'SETRANGE i 3 x',
    'APPEND j x',
  ],
  ...[
    'SETBIT k 9 0',
    'SETBIT k 9 0',
    'SETBIT k 9 1',
    'BITFIELD k SET u4 0 3',
    'BITFIELD k SET u4 0 3',
    'BITOP NOT l k',
  ],
  ...['BITOP OR j missing', 'PFADD m', 'PFADD m x y', 'PFADD m x', 'PFCOUNT m', 'PFMERGE n m', 'PFDEBUG TODENSE n'],
  ...['PFCOUNT n', 'SET o x PXAT 9223372036854775807'],
];

async function startEngine(clock = new FakeClock()) {
  const engine = new Engine({
    clock,
    random: Math.random,
    logger: pino({ enabled: false }),
    settings: parseSettings({}),
  });
  for (const family of COMMAND_FAMILIES) engine.commands.add(family);
  const commits = [];
  engine.store.scope.draft.recordsEffects = true;
  engine.store.onCommit((commit) => commits.push(commit));
  const listener = await listenResp(engine, '127.0.0.1', 0);
  onTestFinished(() => Promise.all([listener.close(), engine.close()]));

  const runWithoutClient = (args) => {
    engine.store.begin();
    const reply = engine.pipeline.call(new Context(engine, engine.store), engine.commands.find(args), args);
    engine.store.commit();
    return reply;
  };
  return { commits, client: connectResp(listener.port), runWithoutClient };
}

test('effects replay to the same bytes and deadlines, later and without a client', async () => {
  const origin = await startEngine(new FakeClock(Date.UTC(2030, 0)));
  const replica = await startEngine(new FakeClock(Date.UTC(2030, 0) + 5000));
  await origin.client.runAll(...WRITES);
  for (const { effects } of origin.commits) for (const { args } of effects) replica.runWithoutClient(args);

  const reads = [...'abcdefghijklmno'].flatMap((key) => [`GET ${key}`, `PEXPIRETIME ${key}`]);
  expect(await replica.client.runAll(...reads)).toEqual(await origin.client.runAll(...reads));
});

test('PFCOUNT caches its count only for a client', async () => {
  const { client, commits, runWithoutClient } = await startEngine();
  await client.run('PFADD k a b');
  expect(runWithoutClient(['PFCOUNT', 'k'])).toBe(2n);
  expect(commits).toHaveLength(1);
  await client.runAll('PFCOUNT k', 'PFCOUNT k');
  expect(commits).toHaveLength(2);
  expect(await client.run('GETRANGE k 8 15')).toBe('\x02'.padEnd(8, '\0'));
});

testWith('redis-server')('changes are named as Redis names them', async () => {
  const redis = await startRedis(['--notify-keyspace-events', 'EA']);
  const subscriber = redis.resp();
  await subscriber.runAll('HELLO 3');
  subscriber.post('PSUBSCRIBE', '__keyevent@0__:*');
  await subscriber.run('PING');
  await redis.resp().runAll(...WRITES);
  await subscriber.run('PING');
  const theirs = subscriber.pushes.slice(1).map(([, , channel, key]) => `${channel.split(':')[1]} ${key}`);

  const { client, commits } = await startEngine();
  await client.runAll(...WRITES);
  const announced = commits.flatMap(({ changes }) => changes).filter(({ event }) => event !== '');
  expect(announced.map(({ event, key }) => `${event} ${key}`)).toEqual(theirs);
});

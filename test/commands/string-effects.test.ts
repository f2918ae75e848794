// What the commands on strings change, as keyspace notifications tell it.

import { expect, test } from 'vitest';
import { keyEventsOf } from '../support/notifications.js';
import { startRedis, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';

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

test('PFCOUNT caches its count once, and not at a pinned version', async () => {
  const client = (await startServer()).resp();
  await client.run('PFADD k a b');
  const [version, uncached] = await client.runAll('SNAPSHOT OPEN', 'GET k');
  expect(await client.runAll(`SNAPSHOT READ ${version} PFCOUNT k`, `SNAPSHOT READ ${version} GET k`)).toEqual([
    2,
    uncached,
  ]);
  const [, cachedAt, , latest] = await client.runAll('PFCOUNT k', 'SNAPSHOT OPEN', 'PFCOUNT k', 'SNAPSHOT OPEN');
  expect(cachedAt).toBeGreaterThan(version);
  expect(latest).toBe(cachedAt);
  expect(await client.run('GETRANGE k 8 15')).toBe('\x02'.padEnd(8, '\0'));
});

testWith('redis-server')('keyspace notifications are those of Redis, in its order', async () => {
  const eventsOn = keyEventsOf((server) => server.resp().runAll(...WRITES));
  const [ours, theirs] = await Promise.all([startServer().then(eventsOn), startRedis().then(eventsOn)]);
  expect(theirs).toContain('incrbyfloat a');
  expect(ours).toEqual(theirs);
});

// What the secondary ends up with. For a long run: PROXY_SEEDS=100 npx vitest run test/migration/mirroring

import { createHash } from 'node:crypto';
import { expect } from 'vitest';
import { dataOf } from '../backup/support.js';
import { drawSequence, requestsOf } from '../differential/sequence.js';
import { eventually, startRedis, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { seeded } from '../support/random.js';
import { ORACLE } from '../support/reference-servers.js';
import { startServer } from '../support/server.js';
import { expectEqual, startMigration, startTrio, untilBlocked } from './support.js';

const test = testWith('redis-server');
const SEEDS = Number(process.env.PROXY_SEEDS ?? 1);
const shaOf = (script) => createHash('sha1').update(script).digest('hex');
const sendAll = (client, requests) => Promise.all(requests.map((args) => client.send(...args)));

/** Without the times, which `verify` compares with a tolerance. */
async function contentOf(server) {
  const timeless = (value) =>
    Array.isArray(value) ? value.map(timeless) : value > 1e12 && value.toFixed ? 'time' : value;
  const entries = Object.entries(await dataOf(server.resp()));
  return Object.fromEntries(entries.map(([key, { deadline, value }]) => [key, [deadline > 0, timeless(value)]]));
}

for (const [name, startSecondary] of Object.entries({ Redis: startRedis, Tidewatch: startServer })) {
  test(`random commands from several connections leave ${name} equal`, { timeout: 60_000 * SEEDS }, async () => {
    const [primary, secondary] = await Promise.all([startRedis(), startSecondary()]);
    const proxy = await startMigration(primary, secondary, { 'shadow-reads': 1 });
    const clients = [proxy.resp(), proxy.resp(), proxy.resp(), proxy.resp()];
    await Promise.all(clients.map((client, i) => client.send('HELLO', 2 + (i % 2))));
    for (let round = 0; round < 3 * SEEDS; round++) {
      const family = [undefined, 'streams', 'hashes', 'lists', 'keys', 'sorted-sets', 'strings', 'sets'][round % 8];
      const steps = (i) => drawSequence({ seed: 4 * round + i, length: 400, family, server: ORACLE });
      await Promise.all(clients.map((client, i) => sendAll(client, steps(i).flatMap(requestsOf))));
      // A trim in a transaction that goes on to use the stream. Streams this short are cut alike.
      const { inexact, ...faults } = await proxy.settled();
      expect(faults, `round ${round}: ${proxy.output.stderr}`).toEqual({});
      await expectEqual(primary, secondary);
      if (name === 'Redis') expect(await contentOf(secondary)).toEqual(await contentOf(primary));
    }
    const { mirrored, match } = await proxy.metrics();
    expect(Math.min(mirrored, match)).toBeGreaterThan(300);
  });
}

test('HINCRBYFLOAT keeps the deadline of its field, and is mirrored to a server without such deadlines too', async () => {
  for (const secondary of [await startServer(), await startRedis([], { server: 'redis-7.0' })]) {
    const proxy = await startMigration(await startRedis(), secondary);
    const hasDeadlines = !secondary.child;
    await proxy.resp().runAll(hasDeadlines ? 'HSETEX h EX 1000 FIELDS 1 f 1' : 'HSET h f 1', 'HINCRBYFLOAT h f 0.5');
    await proxy.expectNoFaults();
    expect(await secondary.resp().run('HGET h f')).toBe('1.5');
    if (hasDeadlines) expect((await secondary.resp().run('HTTL h FIELDS 1 f'))[0]).toBeGreaterThan(900);
  }
});

test('writes to one key are mirrored in the order in which they ran, even if their replies are not', async () => {
  const [primary, secondary] = await Promise.all([startRedis(), startRedis()]);
  const network = await startProxy(() => primary.port);
  const proxy = await startMigration(network, secondary);
  const [slow, a] = [proxy.resp(), primary.resp()];
  await slow.run('PING');
  const passage = network.passages.at(-1);
  passage.stall('down');
  const first = slow.run('RPUSH list first');
  await eventually(async () => expect(await a.run('LLEN list')).toBe(1));

  const second = proxy.resp().run('RPUSH list second');
  expect(await proxy.resp().runAll('LLEN list', 'SET other 1')).toEqual([1, 'OK']);
  const popped = proxy.resp().run('BLPOP list 0');
  await eventually(async () => expect(await a.run('LLEN list')).toBe(0));
  passage.resume('down');
  expect(await Promise.all([first, second, popped])).toEqual([1, 1, ['list', 'first']]);
  await proxy.expectNoFaults();
  expect(await secondary.resp().run('LRANGE list 0 -1')).toEqual(['second']);
});

test.for([2, 3])('what depends on chance, time or storage is mirrored as its outcome, in RESP%i', async (protocol) => {
  // This one closes a stream's page after 100 entries, and the primary after 7.
  const [primary, secondary] = await Promise.all([startRedis(['--stream-node-max-entries', 7]), startRedis()]);
  const proxy = await startMigration(primary, secondary);
  const client = proxy.resp();
  await client.send('HELLO', protocol);
  const lines = (n) => [
    `SADD set${n} ${Array.from({ length: 50 }, (_, i) => `m${i}`).join(' ')}`,
    ...[`SPOP set${n}`, `SPOP set${n} 20`, `RPUSH list${n} a b a c d e f`, `BRPOP none list${n} 0`],
    ...[
      `BLMPOP 0 2 none list${n} LEFT COUNT 2`,
      `BLMOVE list${n} to${n} RIGHT LEFT 0`,
      `BRPOPLPUSH list${n} list${n} 0`,
    ],
    ...[`ZADD z${n} 1 a 2 b 3 c 4 d 5 e`, `BZPOPMAX z${n} 0`, `BZMPOP 0 1 z${n} MIN COUNT 2`, `BLPOP none 0.001`],
    ...Array.from({ length: 40 }, (_, i) => `XADD capped${n} MAXLEN ~ 10 * i ${i}`),
    ...Array.from({ length: 30 }, (_, i) => `XADD cut${n} * i ${i}`),
    `XTRIM cut${n} MAXLEN ~ 12`,
    ...[1, 2, 3, 4, 5].map((id) => `XADD s${n} ${id} f v`),
    ...[`XGROUP CREATE s${n} block 0`, `XREADGROUP GROUP block ann COUNT 4 BLOCK 0 STREAMS s${n} >`, `XDEL s${n} 2 4`],
    ...[`XCLAIM s${n} block bo 0 1 2 IDLE 500000`, `XCLAIM s${n} block cy 400000 1 3`, `XAUTOCLAIM s${n} block di 0 3`],
  ];
  const replies = await client.runAll(...lines(1), 'MULTI', ...lines(2), 'EXEC');
  expect(JSON.stringify(replies)).not.toContain('"message"');
  await proxy.expectNoFaults();
  const content = await contentOf(secondary);
  expect(content).toEqual(await contentOf(primary));
  expect(await secondary.resp().runAll('XLEN capped1', 'XLEN cut2')).toEqual([12, 16]);
});

test('consumers that wait while producers write end with the same entries on both servers', async () => {
  const { primary, secondary, proxy, a, client } = await startTrio();
  await client.run('XGROUP CREATE events g $ MKSTREAM');
  const consume = async (line) => {
    for (const consumer = proxy.resp(); !(await consumer.run(line))?.message; );
  };
  for (const n of [1, 2, 3]) {
    for (const line of ['BRPOP jobs 0', `BLMOVE tasks taken${n} LEFT RIGHT 0`, 'BZPOPMIN due 0']) consume(line);
    consume(`XREADGROUP GROUP g c${n} COUNT 2 BLOCK 0 STREAMS events >`);
  }
  await untilBlocked(a, 12);
  const produce = async (n) => {
    const [producer, random] = [proxy.resp(), seeded(n)];
    const drawLine = (id) =>
      random.pick([`LPUSH jobs ${id}`, `RPUSH tasks ${id}`, `ZADD due 1 ${id}`, `XADD events * f ${id}`]);
    for (let i = 0; i < 60; i++) await producer.runAll(...random.times(1, 5, (j) => drawLine(`${n}-${i}-${j}`)));
  };
  await Promise.all([1, 2, 3].map(produce));
  await eventually(async () => expect(await a.run('EXISTS jobs tasks due')).toBe(0));
  await untilBlocked(a, 12);
  await eventually(async () => expect(await contentOf(secondary)).toEqual(await contentOf(primary)));
  await proxy.expectNoFaults();
});

test('failed writes and transactions that did not run are not mirrored', async () => {
  const { proxy, a, b, client } = await startTrio();
  await a.runAll('SET text abc', 'SET taken 1');
  await client.runAll('LPUSH text x', 'INCR text', 'SET taken 2 NX', 'SETNX taken 2', 'SELECT 99', 'SET kept 1');
  await client.runAll('MULTI', 'SET aborted 1', 'NONSENSE', 'EXEC', 'MULTI', 'SET discarded 1', 'DISCARD');
  await client.runAll('MULTI', 'SELECT 1', 'SET forgotten 1', 'RESET', 'WATCH text');
  await a.run('SET text changed');
  expect((await client.runAll('MULTI', 'SELECT 2', 'SET raced 1', 'EXEC')).at(-1)).toBe(null);
  await client.runAll('MULTI', 'INCR text', 'SET partly 1', 'SELECT 3', 'SET moved 1', 'EXEC', 'SET stayed 1');
  await proxy.expectNoFaults();
  expect(Object.keys(await dataOf(b)).sort()).toEqual(['0 kept', '0 partly', '3 moved', '3 stayed']);
});

test('a lifetime ends at the same time on a secondary that lags', async () => {
  const [primary, secondary] = await Promise.all([startRedis(), startRedis()]);
  const network = await startProxy(() => secondary.port);
  const proxy = await startMigration(primary, network);
  const [client, b] = [proxy.resp(), secondary.resp()];
  network.stall('up');
  await client.runAll('SET a 1 EX 100', 'PSETEX b 100000 1', 'MSET c 1 d 1', 'EXPIRE c 100 NX', 'GETEX d PX 100000');
  await client.send('RESTORE', 'e', 100_000, await client.run('DUMP a'));
  const answeredAt = Date.now();
  await eventually(() => expect(Date.now()).toBeGreaterThan(answeredAt + 5));
  network.open()[0].resume('up');
  await proxy.expectNoFaults();
  for (const key of 'abcde') {
    expect(await b.send('PEXPIRETIME', key)).toBeLessThanOrEqual(answeredAt + 100_000);
    expect(await b.send('PEXPIRETIME', key)).toBeGreaterThanOrEqual(await client.send('PEXPIRETIME', key));
  }
});

const COUNT = "return redis.call('INCR', KEYS[1])";

test('scripts are mirrored, with what they wrote before an error, and are sent again where they are missing', async () => {
  const [primary, secondary] = await Promise.all([startRedis(), startServer()]);
  const proxy = await startMigration(primary, secondary);
  const [client, b] = [proxy.resp(), secondary.resp()];
  const library =
    "#!lua name=lib\nredis.register_function('count', function(KEYS) return redis.call('INCR', KEYS[1]) end)";
  await sendAll(client, [
    ['SCRIPT', 'LOAD', COUNT],
    ['EVALSHA', shaOf(COUNT).toUpperCase(), 1, 'n'],
    ['EVAL', "redis.call('INCR', KEYS[1]); return redis.error_reply('BUSY come back later')", 1, 'n'],
    ['EVAL', 'not Lua', 0],
    ['FUNCTION', 'LOAD', library],
    ['FCALL', 'count', 1, 'n'],
  ]);
  await proxy.expectNoFaults();
  const count = ['EVALSHA', shaOf(COUNT), 1, 'n'];
  for (const requests of [[count], [['MULTI'], count, count, ['EXEC']]]) {
    await b.run('SCRIPT FLUSH');
    await sendAll(client, requests);
    await proxy.expectNoFaults();
  }
  expect(await b.run('GET n')).toBe('6');
  await proxy.shows({ NOSCRIPT: 1 });
  await expectEqual(primary, secondary);
});

test('a client is asked for a script that was loaded before the proxy started', async () => {
  const { proxy, a, b, client, primary, secondary } = await startTrio();
  const sha = await a.send('SCRIPT', 'LOAD', COUNT);
  expect(await client.runAll(`SCRIPT EXISTS ${sha}`, `EVALSHA ${sha} 1 n`)).toEqual([
    [0],
    { message: expect.stringMatching(/^NOSCRIPT/) },
  ]);
  expect((await client.runAll('MULTI', `EVALSHA ${sha} 1 lost`, 'EXEC')).at(-1)).toEqual([1]);
  const passing = await startMigration(primary, secondary, { 'pass-unknown-scripts': '' });
  expect(await passing.resp().run(`EVALSHA ${sha} 1 lost`)).toBe(2);
  for (const each of [proxy, passing]) expect(await each.settled()).toEqual({ refused: 1 });

  await client.send('EVAL', COUNT, 1, 'n');
  expect(await client.runAll(`SCRIPT EXISTS ${sha}`, `EVALSHA ${sha} 1 n`)).toEqual([[1], 2]);
  await proxy.settled();
  expect(await b.run('MGET n lost')).toEqual(['2', null]);
});

test('--copy brings over what was there before, under writes that draw on it', async () => {
  const [primary, secondary] = await Promise.all([startRedis(), startServer()]);
  const a = primary.resp();
  const fill = (i) => [`SET n${i} ${i} EX 1000`, `RPUSH l${i} a b c`, `SADD s${i} ${i}`];
  await a.send('FUNCTION', 'LOAD', "#!lua name=lib\nredis.register_function('f', function() end)");
  await a.runAll(...Array.from({ length: 1000 }, (_, i) => fill(i)).flat(), 'SELECT 5', 'HSET h f v');
  // The copy cannot end before the writes have begun.
  const network = await startProxy(() => secondary.port);
  network.isRefusing = true;
  const proxy = await startMigration(primary, network, { copy: '', 'queue-size': '2mb', 'shadow-reads': 1 });
  const [client, random] = [proxy.resp(), seeded(1)];
  const drawLine = () => {
    const [i, j] = [random.int(0, 999), random.int(0, 999)];
    return random.pick([
      `INCR n${i}`,
      `RENAME n${i} n${j}`,
      `LMOVE l${i} l${j} LEFT RIGHT`,
      `SUNIONSTORE s${i} s${j} s${i}`,
      `MOVE s${i} 7`,
      `GET n${i}`,
    ]);
  };
  await client.runAll(...random.times(200, 200, drawLine));
  network.isRefusing = false;
  let hasEnded = false;
  proxy.copied.then(() => {
    hasEnded = true;
  });
  while (!hasEnded) await client.runAll(...random.times(5, 5, drawLine));
  await client.runAll(...random.times(200, 200, drawLine));
  await proxy.expectNoFaults();
  await proxy.shows({ copy_complete: 1 });
  await expectEqual(primary, secondary);
});

test('shadow reads report a difference, and nothing that only looks like one', async () => {
  const [primary, secondary] = await Promise.all([startRedis(), startServer()]);
  const network = await startProxy(() => secondary.port);
  const proxy = await startMigration(primary, network, { 'shadow-reads': 1 });
  const client = proxy.resp();
  const members = Array.from({ length: 600 }, (_, i) => `m${i}`).join(' ');
  network.stall('up');
  await client.runAll('HELLO 3', `SADD s ${members}`, `HSET h ${members}`, 'ZADD z 0.1 a', 'SET n 1 EX 100');
  await client.runAll('SMEMBERS s', 'HGETALL h', 'ZRANGE z 0 -1 WITHSCORES', 'GET n', 'INCR n', 'GET n');
  await client.runAll('SRANDMEMBER s', 'PTTL n', 'SSCAN s 0', 'OBJECT ENCODING s', 'DUMP h', 'RANDOMKEY', 'TIME');
  await client.run('SET brief 1');
  network.open()[0].resume('up');
  await proxy.expectNoFaults();
  expect(await proxy.metrics()).toMatchObject({ match: 5 });

  // To the proxy, this is a key that expired while the read waited.
  await secondary.execute('DEL', 'brief');
  network.stall('up');
  await client.run('GET brief');
  await primary.resp().run('DEL brief');
  network.open()[0].resume('up');
  await proxy.shows({ inconclusive: 1 });

  await secondary.execute('SET', 'n', 'secret');
  await secondary.execute('SREM', 's', 'm1');
  await client.runAll('GET n', 'SMEMBERS s', 'SADD s m1');
  await proxy.shows({ mismatch: 2, diverged: 1 });
  await proxy.logs(/"command":"get","db":0,"key":"n".*answered a read differently/);
  expect(proxy.output.stderr).not.toContain('secret');
});

// Commands and options of Redis 8.2 and later, which no server at hand has. The expectations are their documentation's.

import { expect, test } from 'vitest';
import { dataOf } from '../backup/support.js';
import { drawCommand, drawName, GENERATORS, namesIn } from '../differential/catalog.js';
import { vocabulary } from '../differential/vocabulary.js';
import { stage } from '../support/blocking.js';
import { FakeClock } from '../support/clock.js';
import { startEngine } from '../support/engine.js';
import { keyEventsOf } from '../support/notifications.js';
import { startRedis, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { ORACLE } from '../support/reference-servers.js';
import { startServer } from '../support/server.js';

const INT64_MAX = 2n ** 63n - 1n;
/** XXH3 of "Hello world", as in Redis's documentation. */
const DIGEST = 'b6acb9d84a38ff74';

async function start(...lines) {
  const staged = await stage(startServer({ clock: new FakeClock(1_000_000) }));
  await staged.client.runAll(...lines);
  return staged;
}

test('DIGEST hashes a string however it is stored, and its digest is a condition of SET and DELEX', async () => {
  const { client } = await start('SET empty ');
  await client.send('SET', 'k', 'Hello world');
  expect(await client.runAll('DIGEST k', 'DIGEST empty', 'DIGEST none')).toEqual([DIGEST, '2d06800538d394c2', null]);
  await client.send('SET', 'whole', `${'\0'.repeat(200_000)}x`);
  await client.run('SETRANGE paged 200000 x');
  expect(await client.run('DIGEST paged')).toBe(await client.run('DIGEST whole'));

  expect(await client.runAll(`SET k v IFDNE ${DIGEST}`, `DELEX k IFDNE ${DIGEST}`, 'COPY k c')).toEqual([null, 0, 1]);
  expect(await client.runAll(`SET k v IFDEQ ${DIGEST.toUpperCase()}`, `DELEX c IFDEQ ${DIGEST}`)).toEqual(['OK', 1]);
  expect(await client.run('MGET k c')).toEqual(['v', null]);
});

test.for([
  // The request, its reply, and what k then holds. It starts as 99 with 500 s to live.
  ['SET k v IFNE 99', null, '99 500'],
  ['SET k v IFNE 1 GET KEEPTTL', '99', 'v 500'],
  ['SET none v IFNE 1', 'OK', '99 500'],
  [`SET none v IFDEQ ${DIGEST}`, null, '99 500'],
  ['DELEX k IFEQ 9', 0, '99 500'],
  ['DELEX k IFNE 9', 1, ' -2'],
  ['DELEX none IFNE 9', 0, '99 500'],
  ['DELEX list', 1, '99 500'],
  ['INCREX k', [100, 1], '100 500'],
  ['INCREX none BYINT -3', [-3, -3], '99 500'],
  ['INCREX k BYINT 5 UBOUND 100 EX 9', [99, 0], '99 500'],
  ['INCREX k BYINT 5 UBOUND 100 SATURATE EX 9', [100, 1], '100 9'],
  ['INCREX k BYINT 1 LBOUND 200 SATURATE PERSIST', [200, 101], '200 -1'],
  ['INCREX k EX 9 ENX', [100, 1], '100 500'],
  ['INCREX k PXAT 1', [100, 1], ' -2'],
  [`INCREX k BYINT ${INT64_MAX}`, [99, 0], '99 500'],
  [`INCREX k BYINT ${INT64_MAX} SATURATE`, [INT64_MAX, INT64_MAX - 99n], `${INT64_MAX} 500`],
  ['INCREX k BYFLOAT 0.25', ['99.25', '0.25'], '99.25 500'],
  ['INCREX k BYFLOAT -9 LBOUND 98.5 UBOUND inf SATURATE', ['98.5', '-0.5'], '98.5 500'],
  ['INCREX k BYFLOAT 2 UBOUND 100.5', ['99', '0'], '99 500'],
])('%s', async ([line, reply, after]) => {
  const { client } = await start('SET k 99 EX 500', 'RPUSH list a');
  expect(await client.run(line)).toEqual(reply);
  expect((await client.runAll('GET k', 'TTL k')).join(' ')).toBe(after);
});

test.for([
  ['SET k v IFEQ 99 NX', 'syntax error'],
  ['SET k v IFEQ 99 IFNE 1', 'syntax error'],
  ['SET k v IFDEQ abc', 'exactly 16 hexadecimal characters'],
  ['SET list v IFNE a', 'WRONGTYPE'],
  ['DELEX list IFNE a', 'should be of string type'],
  ['DELEX k IFSO a', 'Invalid condition'],
  ['DELEX k IFEQ', 'wrong number of arguments'],
  ['DIGEST list', 'WRONGTYPE'],
  ['MSETEX 0 k v', 'invalid numkeys value'],
  ['MSETEX 2 k v EX', 'wrong number of key-value pairs'],
  ['MSETEX 1 k v NX XX', 'syntax error'],
  ['MSETEX 1 k v EX 0', "invalid expire time in 'msetex'"],
  ['INCREX k LBOUND 2 UBOUND 1', "LBOUND can't be greater than UBOUND"],
  ['INCREX k UBOUND 1.5', 'UBOUND is not an integer'],
  ['INCREX k BYFLOAT inf', 'cannot be Infinity'],
  ['INCREX k ENX', 'requires an expiration'],
  [`INCREX k UBOUND -${INT64_MAX} SATURATE`, 'applied increment would overflow'],
  ['BITOP DIFF k k', 'at least two source keys'],
  ['LMOVEM list k LEFT LEFT', 'WRONGTYPE'],
  ['LMOVEM list to LEFT LEFT COUNT 0 OBO', 'greater than 0'],
  ['LMOVEM list to LEFT LEFT COUNT 1', 'syntax error'],
  ['SDIFFCARD 1 none APPROX', 'syntax error'],
  ['SUNIONCARD 2 none k', 'WRONGTYPE'],
  ['GEOSEARCHSTORE k none BYPOLYGON 3 0 0 1 1', 'at least 3 vertices'],
  ['GEOSEARCHSTORE k none FROMLONLAT 0 0 BYPOLYGON 3 0 0 1 1 1 0', 'syntax error'],
])('%s is refused, and changes nothing', async ([line, message]) => {
  const { client } = await start('SET k 99', 'RPUSH list a');
  expect((await client.run(line)).message).toContain(message);
  expect(await client.runAll('GET k', 'LRANGE list 0 -1', 'DBSIZE')).toEqual(['99', ['a'], 2]);
});

test('a condition takes the right to read, and MSETEX the right to its keys alone', async () => {
  const { client } = await start('SET w 1', 'ACL SETUSER ann on nopass +@all %W~w*', 'AUTH ann any');
  const lines = [
    'SET w 2 IFEQ 1',
    'DELEX w IFEQ 1',
    'DELIFEQ w 1',
    'MSETEX 2 w 1 x 1',
    'MSETEX 2 w x w2 x EX 9',
    'DELEX w',
  ];
  const replies = (await client.runAll(...lines)).map((reply) => reply.message?.split(' ')[0] ?? reply);
  expect(replies).toEqual(['NOPERM', 'NOPERM', 'NOPERM', 'NOPERM', 1, 1]);
});

test("BITOP's new operators agree with their definitions, bit by bit", async () => {
  const { client } = await start();
  const random = seeded(1);
  const definitions = {
    DIFF: ([first, ...rest]) => first && !rest.includes(1),
    DIFF1: ([first, ...rest]) => !first && rest.includes(1),
    ANDOR: ([first, ...rest]) => first && rest.includes(1),
    ONE: (bits) => bits.filter(Boolean).length === 1,
  };
  for (let round = 0; round < 40; round++) {
    // The first round's strings cross a page.
    const draw = () => Buffer.from(random.times(round ? 0 : 65_530, round ? 11 : 65_560, () => random.int(0, 255)));
    const strings = { a: draw(), b: draw(), c: draw(), none: Buffer.alloc(0) };
    await client.send('MSET', ...['a', 'b', 'c'].flatMap((key) => [key, strings[key].toString('latin1')]));
    const keys = round ? random.times(2, 4, () => random.pick(Object.keys(strings))) : ['a', 'b', 'c'];
    for (const [operator, isSet] of Object.entries(definitions)) {
      const expected = Buffer.alloc(Math.max(...keys.map((key) => strings[key].length))).map((_, at) => {
        const bitAt = (shift) => Number(isSet(keys.map((key) => (strings[key][at] >> shift) & 1))) << shift;
        return [0, 1, 2, 3, 4, 5, 6, 7].reduce((byte, shift) => byte | bitAt(shift), 0);
      });
      expect(await client.send('BITOP', operator, 'to', ...keys)).toBe(expected.length);
      expect((await client.run('GET to')) ?? '', `${operator} ${keys}`).toBe(expected.toString('latin1'));
    }
  }
});

test('AGGREGATE COUNT adds up the weights of the inputs that have a member', async () => {
  const { client } = await start('ZADD a 10 x inf y', 'ZADD b 20 x 30 z', 'SADD s x y');
  expect(await client.run('ZUNION 3 a b s AGGREGATE COUNT WITHSCORES')).toEqual(['z', '1', 'y', '2', 'x', '3']);
  expect(await client.run('ZINTERSTORE to 2 a s AGGREGATE COUNT WEIGHTS 2 0.5')).toBe(2);
  expect(await client.run('ZRANGE to 0 -1 WITHSCORES')).toEqual(['x', '2.5', 'y', '2.5']);
});

test('SUNIONCARD and SDIFFCARD count up to a limit', async () => {
  const { client } = await start('SADD a 1 2 3 4', 'SADD b 3 4 5', 'SADD c 5 6');
  const unions = ['4 a b c none', '3 a b c APPROX LIMIT 5', '2 a b LIMIT 2', '1 none'].map(
    (rest) => `SUNIONCARD ${rest}`,
  );
  expect(await client.runAll(...unions)).toEqual([6, 5, 2, 0]);
  const differences = ['3 a b c', '2 a c LIMIT 3', '2 a a', '2 none a'].map((rest) => `SDIFFCARD ${rest}`);
  expect(await client.runAll(...differences)).toEqual([2, 3, 0, 0]);
});

test.for([
  // What follows the source, the reply, and then the lists a and b.
  ['b LEFT LEFT', '1', '234 1x'],
  ['b LEFT LEFT COUNT 2 OBO', '21', '34 21x'],
  ['b LEFT LEFT COUNT 2 BULK', '12', '34 12x'],
  ['b LEFT RIGHT EXACTLY 2 OBO', '12', '34 x12'],
  ['b RIGHT LEFT COUNT 2 OBO', '34', '12 34x'],
  ['b RIGHT RIGHT COUNT 9 OBO', '4321', ' x4321'],
  ['b RIGHT RIGHT COUNT 2 BULK', '34', '12 x34'],
  ['b LEFT LEFT EXACTLY 5 BULK', undefined, '1234 x'],
  ['a LEFT RIGHT COUNT 3 BULK', '123', '4123 x'],
  ['a LEFT LEFT COUNT 3 BULK', '123', '1234 x'],
  ['a LEFT LEFT COUNT 3 OBO', '321', '3214 x'],
  ['a RIGHT RIGHT COUNT 4 OBO', '4321', '4321 x'],
])('LMOVEM a %s', async ([rest, reply, after]) => {
  const { client } = await start('RPUSH a 1 2 3 4', 'RPUSH b x');
  expect((await client.run(`LMOVEM a ${rest}`))?.join('')).toBe(reply);
  expect((await client.runAll('LRANGE a 0 -1', 'LRANGE b 0 -1')).map((list) => list.join('')).join(' ')).toBe(after);
});

test('BLMOVEM with EXACTLY waits for enough elements, and lets later waiters pass meanwhile', async () => {
  const { client, block } = await start('RPUSH a 1');
  const exact = await block('BLMOVEM a b LEFT RIGHT 0 EXACTLY 3 BULK');
  await client.runAll('RPUSH a 2', 'DEL a');
  const any = await block('BLMOVEM a c LEFT RIGHT 0 COUNT 3 BULK');
  await client.run('RPUSH a 3 4');
  expect(await any.reply).toEqual(['3', '4']);
  await client.run('RPUSH a 5 6 7 8');
  expect(await exact.reply).toEqual(['5', '6', '7']);
});

test('a polygon finds its places near the poles too', async () => {
  const places = Array.from({ length: 40 }, (_, i) => `${i - 19.5} 84.5 p${i}`);
  const { client } = await start(`GEOADD g ${places.join(' ')}`);
  for (const half of [1, 3, 7, 12, 20]) {
    const found = await client.run(`GEOSEARCH g BYPOLYGON 4 -${half} 84.4 ${half} 84.4 ${half} 85.05 -${half} 85.05`);
    expect(found).toHaveLength(2 * half);
  }
});

test('they announce the events of the commands that they extend', async () => {
  const { server, client } = await start('RPUSH a 1 2');
  const lines = [
    ...['MSETEX 2 k 1 j 1 EX 9', 'INCREX k PERSIST', 'INCREX k BYFLOAT 1 EX 9', 'INCREX k UBOUND 0', 'DELEX j IFEQ 1'],
    ...['SET k 1 IFEQ no', 'BITOP ONE j k', 'LMOVEM a b LEFT RIGHT COUNT 2 BULK'],
  ];
  expect(await keyEventsOf(() => client.runAll(...lines))(server)).toEqual([
    ...['set k', 'expire k', 'set j', 'expire j', 'incrby k', 'persist k', 'incrbyfloat k', 'expire k', 'del j'],
    ...['set j', 'rpush b', 'lpop a', 'del a'],
  ]);
});

/** Redis 7.0 prints scores with more digits. */
async function contentOf(client) {
  const scoresAsNumbers = (rows) => rows.map((item, i) => (i % 2 ? Number(item.replace('inf', 'Infinity')) : item));
  return Object.entries(await dataOf(client))
    .map(([key, entry]) => [key, entry.type === 'zset' ? { ...entry, value: entry.value.map(scoresAsNumbers) } : entry])
    .sort(([a], [b]) => (a < b ? -1 : 1));
}

testWith('redis-7.0')('their effects rebuild the same on Redis 7.0', async () => {
  const [origin, redis] = await Promise.all([startEngine(), startRedis([], { server: 'redis-7.0' })]);
  const [ours, theirs] = [origin.resp(), redis.resp()];
  const words = vocabulary(seeded(2));
  const isWanted = (name) => !/^(hash|stream|json)$/.test(GENERATORS.get(name).command.group);
  const recent = namesIn({ notOn: ORACLE }).filter((name) => isWanted(name) && GENERATORS.get(name).command.isWrite);
  const changing = new Set();
  for (let round = 0; round < 30; round++) {
    for (const name of recent) {
      const fill = drawCommand(drawName(['set', 'rpush', 'zadd', 'geoadd', 'setbit'], words), words, {
        server: ORACLE,
      });
      await Promise.all([fill, ['EXPIRE', words.key('list'), 1e9]].map((args) => ours.send(...args)));
      const before = origin.commits.length;
      await Promise.all(
        [['MULTI'], drawCommand(name, words, { notOn: ORACLE }), ['EXEC']].map((args) => ours.send(...args)),
      );
      if (origin.commits.length > before) changing.add(name);
    }
    const effects = origin.commits.splice(0).flatMap((commit) => commit.effects);
    const replies = await Promise.all(effects.map(({ args }) => theirs.send(...args)));
    expect(replies.filter((reply) => reply?.message)).toEqual([]);
    expect(await contentOf(theirs)).toEqual(await contentOf(ours));
  }
  expect([...changing].sort()).toEqual(recent.sort());
});

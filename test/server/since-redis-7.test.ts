// What Redis 7.2 to 8.0 changed in how older commands behave.

import { expect, test } from 'vitest';
import { stage } from '../support/blocking.js';
import { expectRepliesOfRedis } from '../support/oracle.js';
import { startRedis, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { expectAsRedis, expectScriptAsRedis, readInfo } from './support.js';

const testWithRedis = testWith('redis-server');

testWithRedis('a message that a client causes itself follows the reply to that request', () =>
  expectScriptAsRedis(`
    HELLO 3; SUBSCRIBE news; PSUBSCRIBE n*; SSUBSCRIBE shard
    PUBLISH news 1; SPUBLISH shard 2; PING
    MULTI; PING; PUBLISH news 3; PUBLISH news 4; PING; EXEC; PING
    EVAL "redis.call('publish', 'news', 5) return 'done'" 0
    CONFIG SET notify-keyspace-events KA; SUBSCRIBE __keyspace@0__:k; SET k v; MULTI; DEL k; PING; EXEC
    b: MULTI; SUBSCRIBE own; PUBLISH own 6; EXEC`),
);

test('a script that sends itself megabytes gets them all, in order, and not all are held back', async () => {
  const client = (await startServer()).resp();
  await client.run('HELLO 3');
  client.post('SUBSCRIBE', 'own');
  let received = '';
  client.socket.on('data', (text) => {
    received += text;
  });
  await client.send('EVAL', "for i = 1, 25 do redis.call('publish', 'own', i .. ('x'):rep(1e5)) end return 'done'", 0);
  await client.run('PING');
  const numbers = client.pushes.filter(([kind]) => kind === 'message').map(([, , text]) => Number.parseInt(text, 10));
  expect(numbers).toEqual(Array.from({ length: 25 }, (_, i) => i + 1));
  expect(received.indexOf('\r\n1x')).toBeLessThan(received.indexOf('done'));
});

testWithRedis('tracking follows the keys that a script reads, not those that it declares', () =>
  expectScriptAsRedis(`
    HELLO 3; CLIENT TRACKING on
    EVAL_RO "return redis.call('get', 'read')" 1 declared; EVAL "return redis.call('get', 'too')" 1 also
    b: SET declared 1; SET also 1
    b: SET read 1; SET too 1
    CLIENT TRACKING off; CLIENT TRACKING on OPTIN; CLIENT CACHING yes; EVAL "redis.call('get', 'x') redis.call('get', 'y')" 0
    EVAL "redis.call('get', 'z')" 0
    b: SET x 1; SET y 1; SET z 1`),
);

testWithRedis.for([['CLIENT TRACKING on'], ['CLIENT TRACKING on OPTIN', 'CLIENT CACHING yes']])(
  'what a woken XREAD returned is tracked, after %s',
  async (lines) => {
    const told = await expectAsRedis(async (server) => {
      const { client, block } = await stage(server);
      const waiter = await block('HELLO 3', ...lines, 'XREAD BLOCK 0 STREAMS s 0');
      await client.run('XADD s 1 f v');
      await waiter.reply;
      await waiter.run('PING');
      const before = waiter.pushes.length;
      await client.run('XADD s 2 f v');
      await waiter.run('PING');
      return waiter.pushes.slice(before);
    });
    expect(told).toEqual([['invalidate', ['s']]]);
  },
);

testWithRedis('a woken request is refused if it has lost its rights', async () => {
  const { replies } = await expectAsRedis(async (server) => {
    const { client, block } = await stage(server);
    await client.runAll('ACL SETUSER u on nopass +@all ~*', 'RPUSH full a b');
    const waiters = [await block('AUTH u x', 'BRPOP q 0'), await block('BLPOP q 0')];
    const callsOf = async () =>
      Object.entries(await readInfo(client, 'commandstats'))
        .filter(([name]) => name.startsWith('cmdstat_b'))
        .map(([name, value]) => `${name} ${value.replace(/usec=.*?,rejected/, 'rejected')}`)
        .sort();
    const whileWaiting = await callsOf();
    await client.runAll('ACL SETUSER u resetkeys', 'RENAME full q');
    const replies = await Promise.all(waiters.map(({ reply }) => reply));
    return { replies, whileWaiting, calls: await callsOf(), left: await client.run('LRANGE q 0 -1') };
  });
  expect(replies).toEqual([failure('NOPERM No permissions to access a key'), ['q', 'a']]);
});

test('a woken BLMOVE is served on a full server, as in Redis 7.0', async () => {
  const { client, block } = await stage(startServer());
  await client.run('RPUSH full a');
  const { reply } = await block('BLMOVE q to LEFT LEFT 0');
  await client.runAll('CONFIG SET maxmemory 1', 'RENAME full q');
  expect(await reply).toBe('a');
});

test('a waiter is served, as in Redis 7.0, though an earlier key of its request has got another type', async () => {
  const { client, block } = await stage(startServer());
  const waiters = [await block('BLPOP other q 0'), await block('XREAD BLOCK 0 STREAMS other s 0 0')];
  await client.runAll('SET other text', 'RPUSH q a', 'XADD s 1 f v');
  expect(await Promise.all(waiters.map(({ reply }) => reply))).toEqual([['q', 'a'], [['s', [['1-0', ['f', 'v']]]]]]);
});

testWithRedis('a script may call what blocks, and never waits', () =>
  expectRepliesOfRedis(
    ['BLPOP q 0', 'BRPOPLPUSH q r 0', 'BZPOPMIN z 0', 'XREAD BLOCK 0 STREAMS s $', 'WAIT 1 0'].map((line) => [
      ...['EVAL', 'return redis.call(unpack(ARGV))', 0],
      ...line.split(' '),
    ]),
  ),
);

testWithRedis('doubles of every size are laid out as in Redis', async () => {
  const { int, times } = seeded(1);
  const clients = (await Promise.all([startServer(), startRedis()])).map((server) => server.resp());
  const drawn = times(3000, 3000, () => `${int(-1, 1) * int(1, 10 ** int(1, 15))}e${int(-22, 22)}`);
  const texts = [
    ...drawn,
    '5e-324',
    '1.7976931348623157e308',
    '1e100',
    `${2n ** 62n}`,
    `${2n ** 63n}`,
    '0.001',
    '9999.5',
  ];
  const [ours, theirs] = await Promise.all(
    clients.map((client) => Promise.all(texts.map((text, i) => client.send('ZINCRBY', i, text, 'm')))),
  );
  expect(ours.map(Number)).toEqual(theirs.map(Number));
  // Redis's way to find the digits now and then ends with more than it takes.
  const digitsOf = (text) => text.replace(/e.*|[-.]/g, '').replace(/^0+|0+$/g, '');
  const comparable = [...texts.keys()].filter((i) => digitsOf(theirs[i]).length <= digitsOf(ours[i]).length);
  expect(comparable.length).toBeGreaterThan(0.97 * texts.length);
  expect(comparable.map((i) => ours[i])).toEqual(comparable.map((i) => theirs[i]));
});

testWithRedis('small sets and lists are listpacks, and such a set keeps its order', () => {
  const names = (count, length = 1) => Array.from({ length: count }, (_, i) => `${i}m`.padEnd(length, 'x'));
  const contents = [
    ...[names(128), names(129), names(2, 64), names(2, 65)].map((members) => ['SADD', members]),
    ...[names(1), names(600), names(70, 100), names(90, 100), names(1, 9000)].map((elements) => ['RPUSH', elements]),
  ];
  return expectRepliesOfRedis([
    ...contents.flatMap(([command, items], key) => [
      [command, key, ...items],
      ['OBJECT', 'ENCODING', key],
    ]),
    ...['SADD e d a c b e', 'SREM e a', 'SADD e a', 'SMEMBERS e', 'SSCAN e 0 COUNT 1'].map((line) => line.split(' ')),
  ]);
});

testWithRedis('INFO counts subscribers, waiters, guarded keys and refusals as Redis does', async () => {
  const fields = await expectAsRedis(async (server) => {
    const { client, block } = await stage(server);
    await client.runAll('XGROUP CREATE s g $ MKSTREAM', 'ACL SETUSER u on nopass +get +publish', 'WATCH a b');
    await client.run('CONFIG SET client-query-buffer-limit 1mb');
    await block('BLPOP q r 0');
    await block('BZPOPMIN q 1000');
    await block('XREADGROUP GROUP g ann BLOCK 0 STREAMS s >');
    await server.resp().run('SUBSCRIBE news');
    await server.resp().run('WATCH b c');
    const refused = server.resp();
    await refused.run('AUTH nobody x');
    await refused.runAll('AUTH u x', 'GET a', 'GET b', 'PING', 'PUBLISH c x');
    const flooder = server.resp();
    flooder.socket.write(`*2\r\n$4\r\nECHO\r\n$2000000\r\n${'x'.repeat(1_500_000)}`);
    await flooder.closed;
    const isCompared = ([name]) =>
      /^(pubsub_cl|clients_in|total_(watched|blocking)|acl_(?!.*_db)|client_query)/.test(name);
    const read = async () => Object.entries(await readInfo(client)).filter(isCompared);
    const before = await read();
    await client.run('CONFIG RESETSTAT');
    return [before, await read()];
  });
  expect(fields[0].map(([, value]) => Number(value))).toEqual([1, 1, 3, 3, 1, 1, 1, 1, 2, 1]);
});

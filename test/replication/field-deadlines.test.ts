import { expect, test } from 'vitest';
import { redisUrl, succeed } from '../backup/support.js';
import { FakeClock } from '../support/clock.js';
import { LiveClient } from '../support/live.js';
import { eventually, scratchFolder, startRedis, testWith } from '../support/programs.js';
import { startFollower, startNode, startPrimary, startScripted, untilInfo, untilInStep } from './support.js';

const DISTANT = 4_900_000_000_000;

/** A follower whose clock is ahead of its primary's: `a` and all of `gone` have expired for it alone. */
async function startAhead(options) {
  const clock = new FakeClock();
  const primary = await startScripted();
  const follower = await startFollower(primary, { clock, httpPort: 0, ...options });
  await untilInfo(follower.client, { master_link_status: 'up' });
  let marks = 0;
  const send = async (...lines) => {
    primary.send(...lines, `SET mark ${++marks}`);
    await eventually(async () => expect(await follower.client.run('GET mark')).toBe(String(marks)));
  };
  const soon = `PXAT ${clock.now() + 10}`;
  await send('HSET h b 2', `HSETEX h ${soon} FIELDS 1 a 1`, `HSETEX gone ${soon} FIELDS 1 a 1`);
  clock.advance(11);
  return { clock, follower, client: follower.client, send };
}

test('a follower hides a field that is due, and keeps it for the writes that its primary may still send', async () => {
  const { follower, client, send } = await startAhead();
  const live = await LiveClient.open(follower);
  await live.watch('HGETALL h');
  expect(await client.runAll('HLEN h', 'EXISTS gone')).toEqual([1, 0]);

  await send('HINCRBY h a 5', 'HINCRBY gone a 1', 'COPY h copy', 'RENAME gone renamed');
  await live.settle();
  expect(await client.runAll('HKEYS copy', 'EXISTS renamed')).toEqual([['b'], 0]);
  expect(JSON.stringify(live.messages)).not.toContain('"a"');

  await send('HPERSIST h FIELDS 1 a', `HPEXPIREAT renamed ${DISTANT} GT FIELDS 1 a`, 'HDEL copy b');
  await live.settle();
  expect([...live.views.values()].map(Object.fromEntries)).toEqual([{ a: '6', b: '2' }]);
  expect(await client.runAll('HGET renamed a', 'EXISTS copy')).toEqual(['2', 0]);
  await send('HSET copy c 3', 'HPERSIST copy FIELDS 1 a');
  expect(await client.run('HMGET copy a b c')).toEqual(['6', null, '3']);
});

test('hidden fields are in its snapshot, and are removed for good once it is promoted', async () => {
  const dir = scratchFolder();
  const { clock, follower, client } = await startAhead({ dir });
  await client.run('SAVE');
  await follower.close();
  // With the clock put back, they show again.
  clock.step(-11);
  const again = await startNode({ dir, clock, replicaof: '127.0.0.1 1' });
  expect(await again.client.runAll('HGET h a', 'HGET gone a')).toEqual(['1', '1']);
  clock.advance(11);
  expect(await again.client.runAll('HGET h a', 'REPLICAOF NO ONE')).toEqual([null, 'OK']);
  clock.advance(1);
  await again.close();
  clock.step(-12);
  const last = await startNode({ dir, clock });
  expect(await last.client.runAll('HKEYS h', 'EXISTS gone')).toEqual([['b'], 0]);
});

const LONG = 'x'.repeat(100);
const BEFORE = [
  `HSETEX small PXAT ${DISTANT} FIELDS 1 a 1`,
  `HSETEX large PXAT ${DISTANT} FIELDS 1 a ${LONG}`,
  'HSET large b 2',
];
const AFTER = [
  `HPEXPIREAT large ${DISTANT + 1} NX FIELDS 2 a b`,
  'HINCRBY small a 1',
  'HSETEX small PX 30 FIELDS 1 brief 1',
];

async function expectDeadlines(client) {
  await eventually(async () => expect(await client.run('HGETALL small')).toEqual(['a', '2']));
  expect(await client.run('HPEXPIRETIME small FIELDS 1 a')).toEqual([DISTANT]);
  expect(await client.run('HPEXPIRETIME large FIELDS 2 a b')).toEqual([DISTANT, DISTANT + 1]);
}

for (const server of ['redis-8.0', 'valkey-9.1']) {
  testWith(server)(`deadlines come from ${server}, in its file and in its stream`, async () => {
    const primary = await startPrimary([], { server });
    const client = primary.resp();
    await client.runAll(...BEFORE);
    const follower = await startFollower(primary);
    await untilInStep(client, follower.client);
    await client.runAll(...AFTER);
    await untilInStep(client, follower.client);
    await expectDeadlines(follower.client);
  });

  testWith(server)(`and go to ${server} as a follower`, async () => {
    const primary = await startNode();
    await primary.client.runAll(...BEFORE);
    const follower = (await startRedis(['--replicaof', '127.0.0.1', primary.port], { server })).resp();
    await untilInStep(primary.client, follower);
    await primary.client.runAll(...AFTER);
    await untilInStep(primary.client, follower);
    await expectDeadlines(follower);
  });
}

for (const server of ['redis-7.0', 'valkey-8.1']) {
  testWith(server)(`${server} is sent no deadline of a field: it keeps its data, and is told why`, async () => {
    const primary = await startNode();
    await primary.client.run('SET before 1');
    const old = await startRedis(['--replicaof', '127.0.0.1', primary.port], { server });
    await untilInStep(primary.client, old.resp());
    expect(await primary.client.runAll('HSETEX h EX 100 FIELDS 1 f 1', 'WAIT 1 200')).toEqual([1, 0]);
    await old.printed(/the key "h" of database 0 has fields that expire/);
    await untilInfo(primary.client, { sync_full: '1' });
    expect(await old.resp().run('GET before')).toBe('1');

    await primary.client.run('HPERSIST h FIELDS 1 f');
    await untilInStep(primary.client, old.resp());
    expect(await old.resp().run('HGET h f')).toBe('1');
  });
}

testWith('valkey-9.1', 'redis-8.0')(
  'a Redis at the end of a chain gets the writes of a Valkey that it cannot run',
  async () => {
    const valkey = await startPrimary([], { server: 'valkey-9.1' });
    const middle = await startFollower(valkey);
    const [client, redis] = [valkey.resp(), (await startRedis(['--replicaof', '127.0.0.1', middle.port])).resp()];
    await client.run('SET s 1');
    await untilInStep(client, middle.client, redis);
    await client.runAll('SET s 2 IFEQ 1', 'MSETEX 1 m 1 EX 100');
    await eventually(async () => expect(await redis.run('MGET s m')).toEqual(['2', '1']));
  },
);

testWith('valkey-9.1', 'redis-8.0')(
  'a backup with deadlines loads in the server that it is for, and says which',
  async () => {
    const source = await startNode();
    await source.client.runAll(...BEFORE);
    for (const [format, server, readers] of [
      ['rdb', 'redis-8.0', 'Redis 7.4'],
      ['valkey', 'valkey-9.1', 'Valkey 9'],
    ]) {
      const dir = scratchFolder();
      const { stderr } = await succeed('backup', `${dir}/dump.rdb`, '--format', format, '--url', redisUrl(source));
      expect(stderr).toContain(`only by ${readers} and later`);
      const loaded = (await startRedis([], { dir, server })).resp();
      expect(await loaded.run('HPEXPIRETIME large FIELDS 2 a b')).toEqual([DISTANT, -1]);
    }
  },
);

import { expect, test } from 'vitest';
import { codesOf } from '../access/support.js';
import { startFollower, untilInStep } from '../replication/support.js';
import { FakeClock } from '../support/clock.js';
import { FakeDisk } from '../support/disk.js';
import { LiveClient } from '../support/live.js';
import { eventually, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { expectScriptAsValkey, readInfo } from './support.js';

async function startImporting(options) {
  const server = await startServer({ importMode: true, ...options });
  const source = server.resp();
  await source.run('CLIENT IMPORT-SOURCE on');
  return { server, source, other: server.resp() };
}

testWith('valkey-9.1')('under import-mode only the import source sees expired keys', () =>
  expectScriptAsValkey(`
    CLIENT IMPORT-SOURCE on; CLIENT IMPORT-SOURCE off; CONFIG SET import-mode yes; CLIENT IMPORT-SOURCE maybe
    CLIENT IMPORT-SOURCE on; SET n 1; PEXPIREAT n 1; RPUSH list a; PEXPIREAT list 1; SET gone 1; PEXPIREAT gone 1
    b: GET n; EXISTS n list; TTL n
    INCR n; PEXPIRETIME n; MULTI; INCR n; GET n; EXEC; EVAL "return redis.call('incr', 'n')" 0
    b: GET n; RPUSH list b; LRANGE list 0 -1
    LRANGE list 0 -1; TTL list; PERSIST n; GET gone
    b: GET n
    CONFIG SET import-mode no; GET gone; GET n`),
);

test('keys that an import keeps outlast their time, a restart and a follower, and expire when it ends', async () => {
  const [disk, clock] = [new FakeDisk(), new FakeClock()];
  const start = (from) => startImporting({ dir: '/data', disk: from, clock });
  const { server, source, other } = await start(disk);
  const follower = await startFollower(server, { clock });
  await untilInStep(other, follower.client);
  await source.runAll('SET n 1 PX 10', 'SET gone 1 PX 10', 'RPUSH to old', 'PEXPIRE to 10', 'SADD s a', 'PEXPIRE s 10');
  clock.advance(50);
  expect(await source.runAll('SAVE', 'INCR n', 'PERSIST n')).toEqual(['OK', 2, 1]);
  // Another client's write, even one that had to wait, finds no expired key. Its effect must not find one either.
  const moved = other.run('BLMOVE from to LEFT LEFT 0');
  await eventually(async () => expect(await readInfo(source)).toMatchObject({ blocked_clients: '1' }));
  await source.run('RPUSH from new');
  expect([await moved, await other.run('SUNIONSTORE copy s')]).toEqual(['new', 0]);

  await untilInStep(other, follower.client);
  const restarted = await start(disk.afterKill());
  for (const client of [other, follower.client, restarted.other])
    expect(await client.runAll('GET n', 'LRANGE to 0 -1', 'EXISTS gone copy')).toEqual(['2', ['new'], 0]);
  expect(await restarted.source.run('GET gone')).toBe('1');
  await restarted.other.run('CONFIG SET import-mode no');
  clock.advance(1);
  expect(await readInfo(restarted.other, 'stats')).toMatchObject({ expired_keys: '1' });
});

test('under import-mode nothing is evicted', async () => {
  const client = (await startServer({ importMode: true, maxmemoryPolicy: 'allkeys-lru' })).resp();
  await client.runAll(`SET big ${'x'.repeat(200_000)}`, 'CONFIG SET maxmemory 100kb');
  expect(await codesOf(client, 'SET k v', 'EXISTS big')).toEqual(['OOM', 1]);
  expect(await codesOf(client, 'CONFIG SET import-mode no', 'SET k v', 'EXISTS big')).toEqual(['OK', 'OK', 0]);
});

test('an import keeps the expired fields of a hash too, which a watcher sees go', async () => {
  const clock = new FakeClock();
  const { server, source } = await startImporting({ clock, httpPort: 0 });
  await source.runAll('HSET h kept 1 due 1', 'HPEXPIRE h 10 FIELDS 1 due');
  const live = await LiveClient.open(server);
  const { view } = await live.watch('HVALS h');
  const seen = () => live.settle().then(() => live.views.get(view).toSorted());
  clock.advance(50);
  expect(await seen()).toEqual(['1']);
  expect(await source.run('HINCRBY h due 1')).toBe(2);
  expect(await seen()).toEqual(['1']);
  expect(await source.run('HPERSIST h FIELDS 1 due')).toEqual([1]);
  expect(await seen()).toEqual(['1', '2']);
});

test.for([1, 2, 3, 4])('the log repeats a mix of imports and other writes exactly, with seed %i', async (seed) => {
  const [disk, clock, random] = [new FakeDisk(), new FakeClock(), seeded(seed)];
  const { source, other } = await startImporting({ dir: '/data', disk, clock });
  const lines =
    `INCR n#; PEXPIRE n# 5; PERSIST n#; GET n#; RENAME n# n#; SET n# 0 NX PX 5; DEL n#; SADD s# m#; PEXPIRE s# 5
    SUNIONSTORE s# s# s#; SCARD s#; COPY s# s#; HINCRBY h# f# 1; HPEXPIRE h# 5 FIELDS 1 f#; HPERSIST h# FIELDS 1 f#
    HLEN h#; COPY h# h# REPLACE; PEXPIRE h# 5; EVAL redis.call('get','n#')return(redis.call('incr','n#')) 0`.split(
      /; |\n +/,
    );
  const reads = [0, 1, 2].flatMap((at) => [`GET n${at}`, `SMISMEMBER s${at} m0 m1 m2`, `HMGET h${at} f0 f1 f2`]);
  for (let round = 0; round < 8; round++) {
    for (let step = 0; step < 60; step++) {
      await (random.chance(0.7) ? source : other).run(random.pick(lines).replaceAll('#', () => random.int(0, 2)));
      clock.advance(random.int(0, 2));
    }
    const again = await startImporting({ dir: '/data', disk: disk.afterKill(), clock });
    expect(await again.source.runAll(...reads)).toEqual(await source.runAll(...reads));
    expect(await again.other.runAll(...reads)).toEqual(await other.runAll(...reads));
  }
});

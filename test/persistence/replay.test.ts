import { expect, test } from 'vitest';
import { COMMANDS, drawCommand, GENERATORS } from '../differential/catalog.js';
import { mutate } from '../differential/mutate.js';
import { DATABASES, vocabulary } from '../differential/vocabulary.js';
import { FakeClock } from '../support/clock.js';
import { FakeDisk } from '../support/disk.js';
import { eventually } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { dumpAll, infoField, readAfterRestart, startOnDisk } from './support.js';

const SEEDS = Number(process.env.REPLAY_SEEDS ?? 3);
const ALL_DATABASES = Array.from({ length: 16 }, (_, db) => db);
const WRITES = [...COMMANDS].filter(([name, { isWrite }]) => isWrite || name === 'pfcount').map(([name]) => name);
const FILLS = WRITES.filter((name) => GENERATORS.get(name).fills);

/** Restarts on a copy of the server's files, at the same time of day. */
async function expectSameAfterRestart(server, context) {
  const read = (client) => dumpAll(client, ALL_DATABASES);
  const expected = await read(server.resp());
  const clock = new FakeClock(server.clock.now());
  expect(await readAfterRestart(new FakeDisk(server.disk.files), read, { clock }), context).toEqual(expected);
}

test('every write command, replayed from the log or a snapshot, gives the same data', async () => {
  const logged = new Set();
  for (let seed = 1; seed <= SEEDS; seed++) {
    const random = seeded(seed);
    const server = await startOnDisk({ random: random.next });
    const { client, clock, disk } = server;
    const words = vocabulary(random, { clock });
    const loggedBytes = () => Object.values(disk.files).reduce((sum, { length }) => sum + length, 0);
    const sendInTransaction = (commands) =>
      Promise.all([['MULTI'], ...commands, ['EXEC']].map((args) => client.send(...args)));

    for (const name of words.shuffled(...WRITES)) {
      const sent = [];
      for (let attempt = 0; attempt < 6 || (attempt < 300 && !logged.has(name)); attempt++) {
        if (random.chance(0.05)) await client.send('SELECT', random.pick(DATABASES));
        clock.step(random.int(0, 50));
        const kin = FILLS.filter((fill) => GENERATORS.get(fill).family === GENERATORS.get(name).family);
        const fills = random.times(1, 4, () =>
          drawCommand(random.pick(kin.length && random.chance(0.8) ? kin : FILLS), words),
        );
        await sendInTransaction(fills);
        const sound = drawCommand(name, words);
        const args = random.chance(0.1) ? mutate(sound, words) : sound;
        const before = loggedBytes();
        await sendInTransaction([args]);
        if (loggedBytes() > before) logged.add(name);
        sent.push(args);
      }
      await expectSameAfterRestart(server, `seed ${seed}: ${JSON.stringify(sent)}`);
      if (random.chance(0.3)) await client.run('SAVE');
    }
  }
  // MIGRATE writes only when another server has answered.
  expect(WRITES.filter((name) => !logged.has(name) && name !== 'migrate')).toEqual([]);
}, 600_000);

test.each([
  ['BLPOP other k 0', 'RPUSH k a b c'],
  ['BLMOVE k to RIGHT LEFT 0', 'RPUSH k a b c'],
  ['BRPOPLPUSH k to 0', 'RPUSH k a b c'],
  ['BLMPOP 0 2 other k RIGHT COUNT 2', 'RPUSH k a b c'],
  ['BZPOPMAX other k 0', 'ZADD k 1 a 2 b'],
  ['BZMPOP 0 1 k MIN COUNT 2', 'ZADD k 1 a 2 b 3 c'],
  ['XREADGROUP GROUP g c BLOCK 0 STREAMS s >', 'XADD s * f v'],
])('%s replays the same when it had to wait', async (wait, write) => {
  const server = await startOnDisk();
  const waiter = server.resp();
  await Promise.all([waiter.run('SELECT 3'), server.client.runAll('SELECT 3', 'XGROUP CREATE s g $ MKSTREAM')]);
  const served = waiter.run(wait);
  await eventually(async () => expect(await server.client.run('INFO clients')).toContain('blocked_clients:1'));
  server.clock.step(500);
  await server.client.run(write);
  expect(await served).not.toBe(null);
  await expectSameAfterRestart(server);
});

test('replay does not depend on the time of day, and what expired meanwhile is gone', async () => {
  const { client, clock, disk } = await startOnDisk();
  await client.runAll(
    'SET rescued 1 PX 100',
    'INCR rescued',
    'PERSIST rescued',
    'SET reborn 5 PX 100',
    'SET brief 1 EX 60',
  );
  clock.step(200);
  await client.runAll('INCR reborn', 'INCR brief');
  const restartAt = (offsetMs) =>
    readAfterRestart(new FakeDisk(disk.files), (restarted) => restarted.runAll('DBSIZE', 'MGET rescued reborn brief'), {
      clock: new FakeClock(clock.now() + offsetMs),
    });
  expect(await restartAt(-86_400_000)).toEqual([3, ['2', '1', '2']]);
  expect(await restartAt(86_400_000)).toEqual([2, ['2', '1', null]]);
});

test('a deadline that was loaded is kept actively', async () => {
  const first = await startOnDisk();
  await first.client.runAll('SET k 1 PX 5000', 'SAVE');
  const { client, clock } = await startOnDisk({ disk: new FakeDisk(first.disk.files) });
  clock.advance(5001);
  expect(await client.run('DBSIZE')).toBe(0);
});

test.each([[[]], [['SET k 1']], [['SET k 1', 'SAVE']]])(
  'versions keep growing when the clock steps back, after %j',
  async (lines) => {
    const first = await startOnDisk();
    await first.client.runAll(...lines);
    const version = await first.client.run('SNAPSHOT OPEN');
    const clock = new FakeClock(first.clock.now() - 86_400_000);
    const second = await startOnDisk({ disk: new FakeDisk(first.disk.files), clock });
    expect(await second.client.run('SNAPSHOT OPEN')).toBeGreaterThan(version);
  },
);

test('a snapshot holds one version while writes go on, and trims the log', async () => {
  const { client, disk, resp } = await startOnDisk();
  const numbers = Array.from({ length: 12_000 }, (_, i) => i);
  await Promise.all([
    client.send('ZADD', 'zset', ...numbers.flatMap((i) => [i, `m${i}`])),
    client.send('HSET', 'hash', ...numbers.flatMap((i) => [`f${i}`, i])),
    client.send('RPUSH', 'list', ...numbers),
    client.send('SADD', 'set', ...numbers),
    client.send('MSET', ...numbers.flatMap((i) => [`k${i}`, i])),
    client.run('SETRANGE text 1000000 x'),
    ...numbers.slice(0, 10_000).map(() => client.run('XADD stream * f v')),
  ]);
  let rounds = 0;
  disk.before = async (operation, name) => {
    if (operation !== 'write' || !name.startsWith('snapshot')) return;
    const i = 11_999 - ++rounds;
    await client.runAll(`ZINCRBY zset 0.5 m${i}`, `HINCRBY hash f${i} 1`, 'LMOVE list list LEFT RIGHT', 'SPOP set');
    await client.runAll(`INCR k${i}`, `DEL k${rounds}`, `INCR new${rounds}`, 'APPEND text y', 'XADD stream * f v');
  };
  expect(await resp().run('SAVE')).toBe('OK');
  expect(rounds).toBeGreaterThan(10);
  expect(Object.keys(disk.files).sort()).toEqual(['last-sync', 'log-00000002', 'snapshot-00000002']);
  expect(await readAfterRestart(new FakeDisk(disk.files), dumpAll)).toEqual(await dumpAll(client));
});

test('snapshots start by themselves, so the files stay in proportion to the data', async () => {
  const { client, disk } = await startOnDisk({ snapshotLogBytes: 20_000 });
  for (let i = 0; i < 1000; i++) await client.send('SET', 'k', `${i}`.padEnd(500));
  await eventually(async () => expect(await infoField(client, 'rdb_bgsave_in_progress')).toBe('0'));
  expect(Buffer.concat(Object.values(disk.files)).length).toBeLessThan(40_000);
  expect(await readAfterRestart(new FakeDisk(disk.files), (restarted) => restarted.run('GET k'))).toBe(
    '999'.padEnd(500),
  );
});

test('BGSAVE, BGREWRITEAOF, LASTSAVE and INFO tell of a snapshot as Redis does', async () => {
  const { client, clock } = await startOnDisk();
  const started = await client.run('LASTSAVE');
  clock.step(5000);
  const [, ...replies] = await client.runAll(
    'SET k 1',
    'BGSAVE',
    'BGSAVE',
    'BGSAVE SCHEDULE',
    'BGREWRITEAOF',
    'INFO persistence',
  );
  expect(replies.map((reply) => reply.message ?? reply)).toEqual([
    'Background saving started',
    'ERR Background save already in progress',
    'Background saving scheduled',
    'Background append only file rewriting scheduled',
    expect.stringMatching(/rdb_changes_since_last_save:1\r\nrdb_bgsave_in_progress:1/),
  ]);
  await eventually(async () => expect(await infoField(client, 'rdb_saves')).toBe('2'));
  expect([await client.run('LASTSAVE'), await infoField(client, 'rdb_changes_since_last_save')]).toEqual([
    started + 5,
    '0',
  ]);
});

// A stream's consumers' times, released entries and idempotent appends, on each way that data takes.

import { expect, test } from 'vitest';
import { readJsonLines } from '../../server/persistence/backup/jsonl/read.js';
import { writeJsonLines } from '../../server/persistence/backup/jsonl/write.js';
import { readRdbFile, writeRdbFile } from '../../server/persistence/rdb/file.js';
import { readPayload, writePayload } from '../../server/persistence/rdb/payload.js';
import { RdbReader } from '../../server/persistence/rdb/reader.js';
import { startFollower, startNode, startScripted, untilInStep } from '../replication/support.js';
import { FakeClock } from '../support/clock.js';
import { FakeDisk } from '../support/disk.js';
import { eventually, startRedis, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { readAfterRestart, startOnDisk } from './support.js';

const KEYS = ['times', 'appends', 'released'];

/** Each key needs a later RDB type than the one before it. */
async function fill(client, clock) {
  for (const key of KEYS) {
    await client.runAll(...[1, 2, 3, 4].map((id) => `XADD ${key} ${id} f v`), `XGROUP CREATE ${key} g 0`);
    await client.runAll(`XREADGROUP GROUP g ann STREAMS ${key} >`, `XGROUP CREATECONSUMER ${key} g idle`);
    clock.advance(50);
    await client.runAll(`XREADGROUP GROUP g ann STREAMS ${key} 3`, `XACK ${key} g 2`, `XTRIM ${key} MAXLEN 0 ACKED`);
  }
  await client.runAll('XCFGSET appends IDMP-MAXSIZE 7', 'XADD appends IDMPAUTO \xff * f v');
  await client.runAll('XADD appends IDMP p r * f v', 'XADD appends IDMP p r * f v');
  await client.runAll('XNACK released g FATAL IDS 1 3', 'XNACK released g SILENT IDS 1 1');
}

/** Only the payload shows the records and the order of release. */
const stateOf = (client) => client.runAll(...KEYS.flatMap((key) => [`XINFO STREAM ${key} FULL`, `DUMP ${key}`]));

test('they survive the log and a snapshot', async () => {
  const { client, clock, disk } = await startOnDisk();
  await fill(client, clock);
  const expected = await stateOf(client);
  expect(await readAfterRestart(new FakeDisk(disk.files), stateOf)).toEqual(expected);
  await client.run('SAVE');
  expect(await readAfterRestart(new FakeDisk(disk.files), stateOf)).toEqual(expected);
});

test.for(
  Object.entries({
    'DUMP and RESTORE': (entries) => entries,
    'an RDB file': (entries) => readRdbFile(RdbReader.of(Buffer.concat([...writeRdbFile(entries, {}, 14)]))),
    'JSON Lines': (entries) => {
      const read = [];
      readJsonLines(
        Buffer.concat([...writeJsonLines(entries, 0)])
          .toString()
          .trimEnd()
          .split('\n'),
        (entry) => read.push(entry),
      );
      return read;
    },
  }),
)('they survive %s', async ([, carry]) => {
  const clock = new FakeClock();
  const [from, to] = [(await startServer({ clock })).resp(), (await startServer()).resp()];
  await fill(from, clock);
  const entries = [];
  for (const key of KEYS) {
    entries.push({ db: 0, key, value: readPayload(Buffer.from(await from.send('DUMP', key), 'latin1')).value });
  }
  for (const { key, value } of carry(entries))
    await to.send('RESTORE', key, 0, Buffer.concat([...writePayload(value)]));
  expect(await stateOf(to)).toEqual(await stateOf(from));
});

test('they reach a follower, in its stream and in a full sync', async () => {
  const clock = new FakeClock();
  const primary = await startNode({ clock });
  const early = await startFollower(primary, { clock });
  await untilInStep(primary.client, early.client);
  // A follower goes by its own clock, so this one must keep up for the consumers' times to be the same.
  const inStep = {
    runAll: (...lines) => primary.client.runAll(...lines).then(() => untilInStep(primary.client, early.client)),
  };
  await fill(inStep, clock);
  const late = await startFollower(primary, { clock });
  await untilInStep(primary.client, late.client);
  for (const { client } of [early, late]) expect(await stateOf(client)).toEqual(await stateOf(primary.client));
});

testWith('redis-7.0')(
  'DUMP has the oldest version that holds the stream, and Redis 7.0 follows all of it',
  async () => {
    const primary = await startNode();
    const { client } = primary;
    const redis = (await startRedis(['--replicaof', '127.0.0.1', primary.port], { server: 'redis-7.0' })).resp();
    await untilInStep(client, redis);
    await fill(client, new FakeClock());
    await untilInStep(client, redis);
    const contents = KEYS.flatMap((key) => [`XRANGE ${key} - +`, `XPENDING ${key} g`]).slice(0, -1);
    expect(await redis.runAll(...contents)).toEqual(await client.runAll(...contents));

    const payloads = await client.runAll(...KEYS.map((key) => `DUMP ${key}`));
    expect(payloads.map((payload) => payload.charCodeAt(payload.length - 10))).toEqual([10, 13, 14]);
    await redis.run('REPLICAOF NO ONE');
    expect(await redis.send('RESTORE', 'copy', 0, payloads[0])).toBe('OK');
  },
);

testWith('redis-7.0', 'valkey-9.1').for(['redis-7.0', 'valkey-9.1'])(
  'a full sync gives %s the released entries under a consumer without a name',
  async (server) => {
    const { client, port } = await startNode();
    await fill(client, new FakeClock());
    const follower = (await startRedis(['--replicaof', '127.0.0.1', port], { server })).resp();
    await untilInStep(client, follower);
    expect(await follower.runAll('XLEN appends', 'XPENDING released g')).toEqual([
      await client.run('XLEN appends'),
      [
        3,
        '1-0',
        '4-0',
        [
          ['', '2'],
          ['ann', '1'],
        ],
      ],
    ]);
  },
);

test('a follower applies what Redis 8.8 sends for them, whatever it remembers itself', async () => {
  const primary = await startScripted();
  const { client } = await startFollower(primary, { clock: new FakeClock(1000) });
  await eventually(() => expect(primary.acks).not.toEqual([]));
  primary.send(
    ...['SELECT 0', 'XADD s IDMP p r 1-0 f v', 'XADD s IDMP p r 2-0 f v', 'XADD s IDMPAUTO p 3-0 f v'],
    ...['XADD s 4-0 f v', 'XGROUP CREATE s g 4', 'XNACK s g FAIL IDS 3 1 3 4 FORCE', 'XACKDEL s g ACKED IDS 1 3'],
    ...['XADD s DELREF MAXLEN = 3 LIMIT 1 5-0 f v', 'SET done 1'],
  );
  await eventually(async () => expect(await client.run('GET done')).toBe('1'));
  expect((await client.run('XRANGE s - +')).map(([id]) => id)).toEqual(['2-0', '4-0', '5-0']);
  expect(await client.run('XPENDING s g - + 9')).toEqual([['4-0', '', -1, 0]]);
  await client.run('REPLICAOF NO ONE');
  expect(await client.runAll('XADD s IDMP p r * f v', 'XADD s IDMPAUTO p * f v')).toEqual(['2-0', '3-0']);
});

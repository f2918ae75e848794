import { expect, test } from 'vitest';
import { RdbError } from '../../../server/persistence/rdb/error.js';
import { readPayload } from '../../../server/persistence/rdb/payload.js';
import { FakeClock } from '../../support/clock.js';
import { startRedis, testWith } from '../../support/programs.js';
import { startServer } from '../../support/server.js';
import { payload, rawId, stream } from './bytes.js';
import { ENCODINGS, EXPIRING_HASHES, REFUSALS, SOON } from './encodings.js';
import { valueAt } from './samples.js';

async function restored(client, content, version) {
  expect(await client.send('RESTORE', 'k', 0, payload(content, version), 'REPLACE')).toBe('OK');
  return valueAt(client, 'k');
}

test.for(Object.keys(ENCODINGS))('reads %s', async (name) => {
  const { content, version, value } = ENCODINGS[name];
  expect(await restored((await startServer()).resp(), content, version)).toEqual(value);
});

test.for(EXPIRING_HASHES)("reads the deadlines of a hash's fields, in form %#", async ([content, version]) => {
  const client = (await startServer()).resp();
  expect(await restored(client, content, version)).toEqual({ a: '1', b: '2' });
  expect(await client.run('HPEXPIRETIME k FIELDS 2 a b')).toEqual([SOON, -1]);
});

testWith('redis-server')('Redis reads the same from the older encodings', async () => {
  const redis = (await startRedis()).resp();
  for (const [name, { content, version, value }] of Object.entries(ENCODINGS)) {
    if (!version) expect(await restored(redis, content), name).toEqual(value);
  }
});

testWith('redis-server')('reads all three forms of a stream as Redis does', async () => {
  const [ours, redis] = [(await startServer()).resp(), (await startRedis()).resp()];
  const second = await restored(redis, stream(19));
  expect(second.entries.map(([id]) => id)).toEqual(['5-1', '7-0']);
  expect(await restored(ours, stream(19))).toEqual(second);
  expect(await restored(ours, stream(21), 11)).toEqual(await restored(redis, stream(21), 11));

  // The first form has no counters. They are worked out, from where a group stands among the entries.
  const entryAt = (ms, seq) => ({ node: [1, 0, 1, 'f', 0, 2, ms - 5, seq - 1, 'a', 4], size: 1 });
  for (const changes of [{}, entryAt(5, 2), entryAt(6, 0), { ...entryAt(5, 2), lastId: [5, 2] }]) {
    expect(await restored(ours, stream(15, changes))).toEqual(await restored(redis, stream(15, changes)));
  }
  const empty = stream(15, { nodes: [], size: 0 });
  expect((await restored(ours, empty)).groups).toEqual((await restored(redis, empty)).groups);
});

test('a stream whose stored length is wrong has the length of its entries', async () => {
  const ours = (await startServer()).resp();
  for (const type of [15, 19]) {
    const sound = await restored(ours, stream(type));
    for (const size of [1, 3]) expect(await restored(ours, stream(type, { size }))).toEqual(sound);
  }
});

test('reads the idempotent appends of RDB 13, and the released entries of RDB 14 in their order', async () => {
  const ours = (await startServer({ clock: new FakeClock(1000) })).resp();
  const producers = [
    ['gone', []],
    [
      'p',
      [
        ['first', 5, 1],
        ['second', 7, 0],
      ],
    ],
  ];
  expect(await restored(ours, stream(26, { limits: [50, 3], producers }), 13)).toMatchObject({
    ...{ 'idmp-duration': 50, 'idmp-maxsize': 3, 'pids-tracked': 1 },
    ...{ 'iids-tracked': 2, 'iids-added': 7, 'iids-duplicates': 2 },
  });
  const [key] = await ours.run('KEYS *');
  expect(await ours.run(`XADD ${key} IDMP p second * f v`)).toBe('7-0');

  const pending = [rawId(5, 1), rawId(7, 0)];
  await restored(ours, stream(27, { pending, consumers: [], released: pending.toReversed() }), 14);
  const [[, claimed]] = await ours.run(`XREADGROUP GROUP readers ada COUNT 2 CLAIM 5000 STREAMS ${key} >`);
  expect(claimed.map(([id, , , count]) => `${id} ${count}`)).toEqual(['7-0 3', '5-1 3']);
});

test.for(REFUSALS)('refuses a value: %s', ([message, content, version]) => {
  const read = () => readPayload(payload(content, version));
  expect(read).toThrow(RdbError);
  expect(read).toThrow(message);
});

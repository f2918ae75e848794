import { expect, test } from 'vitest';
import { RdbError } from '../../../server/persistence/rdb/error.js';
import { readPayload } from '../../../server/persistence/rdb/payload.js';
import { startRedis, testWith } from '../../support/programs.js';
import { startServer } from '../../support/server.js';
import { payload, stream } from './bytes.js';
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
  expect(await restored(ours, stream(21), 11)).toEqual(second);

  // The first form has no counters. They are worked out, from where a group stands among the entries.
  const entryAt = (ms, seq) => ({ node: [1, 0, 1, 'f', 0, 2, ms - 5, seq - 1, 'a', 4], size: 1 });
  for (const changes of [{}, entryAt(5, 2), entryAt(6, 0), { ...entryAt(5, 2), lastId: [5, 2] }]) {
    expect(await restored(ours, stream(15, changes))).toEqual(await restored(redis, stream(15, changes)));
  }
  const empty = stream(15, { nodes: [], size: 0 });
  expect((await restored(ours, empty)).groups).toEqual((await restored(redis, empty)).groups);
});

test.for(REFUSALS)('refuses a value: %s', ([message, content, version]) => {
  const read = () => readPayload(payload(content, version));
  expect(read).toThrow(RdbError);
  expect(read).toThrow(message);
});

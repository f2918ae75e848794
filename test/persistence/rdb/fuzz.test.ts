// Damages sound payloads. For a long run: RDB_FUZZ_ROUNDS=1000000 npx vitest run test/persistence/rdb/fuzz

import { expect } from 'vitest';
import { RdbError } from '../../../server/persistence/rdb/error.js';
import { readPayload, writePayload } from '../../../server/persistence/rdb/payload.js';
import { startRedis, testWith } from '../../support/programs.js';
import { seeded } from '../../support/random.js';
import { startServer } from '../../support/server.js';
import { bytes, payload, stream } from './bytes.js';
import { ENCODINGS } from './encodings.js';
import { asRedisGetsIt, fill, REDIS_FLAGS, SMALL_SAMPLES, valueAt } from './samples.js';

const ROUNDS = Number(process.env.RDB_FUZZ_ROUNDS ?? 8000);
const SEED_BYTES_MAX = 2000;
const TELLING_BYTES = [0, 1, 2, 0x3f, 0x40, 0x7f, 0x80, 0x81, 0xc0, 0xc3, 0xf0, 0xf4, 0xfd, 0xfe, 0xff];

function mutated(content, random) {
  const data = [...content];
  for (let left = random.pick([1, 1, 1, 2, 4]); left > 0; left--) {
    const at = random.int(0, data.length - 1);
    random.pick([
      () => data.splice(at, 1, data[at] ^ (1 << random.int(0, 7))),
      () => data.splice(at, 1, data[at] + random.pick([-1, 1])),
      () => data.splice(at, 1, random.pick(TELLING_BYTES)),
      () => data.fill(random.pick([0, 0xff]), at, at + 8),
      () => data.copyWithin(random.int(0, data.length), at, at + random.int(1, 16)),
      () => data.splice(at, random.int(0, 3), ...random.times(0, 3, () => random.pick(TELLING_BYTES))),
    ])();
  }
  return Buffer.from(data);
}

async function soundPayloads(redis) {
  await fill(redis, SMALL_SAMPLES);
  const keys = Object.keys(SMALL_SAMPLES).filter((key) => !key.startsWith('string'));
  const dumps = (await Promise.all(keys.map((key) => redis.send('DUMP', key)))).map((dump) => bytes(dump));
  return [
    ...[...dumps, ...dumps.map(rewritten)].map((dump) => ({ content: dump.subarray(0, -10) })),
    ...[15, 19, 21].map((type) => ({ content: stream(type) })),
    ...Object.values(ENCODINGS).map(({ content, version }) => ({ content: bytes(content), version })),
  ].filter(({ content }) => content.length <= SEED_BYTES_MAX);
}

const rewritten = (dump) => Buffer.concat([...writePayload(readPayload(dump).value)]);

testWith('redis-server')(
  'a damaged payload is refused, or gives a value that Redis holds to be sound and the same',
  { timeout: Math.max(60_000, 10 * ROUNDS) },
  async () => {
    const ours = (await startServer()).resp();
    const redis = (await startRedis([...REDIS_FLAGS['as it comes'], '--rdbcompression', 'no'])).resp();
    const seeds = await soundPayloads(redis);
    const random = seeded(ROUNDS);

    const accepted = [];
    for (let round = 0; round < ROUNDS; round++) {
      const { content, version } = random.pick(seeds);
      const damaged = payload(mutated(content, random), version);
      try {
        readPayload(damaged);
        accepted.push(damaged);
      } catch (error) {
        if (!(error instanceof RdbError)) throw new Error(damaged.toString('hex'), { cause: error });
      }
    }
    expect(accepted.length / ROUNDS).toBeGreaterThan(0.1);
    expect(accepted.length / ROUNDS).toBeLessThan(0.9);

    const compare = async (damaged, key) => {
      const [hex, clean] = [damaged.toString('hex'), rewritten(damaged)];
      expect(rewritten(clean).equals(clean), hex).toBe(true);
      expect(await ours.send('RESTORE', key, 0, damaged, 'REPLACE'), hex).toBe('OK');
      expect(await redis.send('RESTORE', key, 0, clean, 'REPLACE'), hex).toBe('OK');
      expect(asRedisGetsIt(await valueAt(ours, key)), hex).toEqual(await valueAt(redis, key));
    };
    while (accepted.length > 0) await Promise.all(accepted.splice(-200).map(compare));
  },
);

// Values of every type as commands make them, and a way to read them whole from either server.

import { expect } from 'vitest';
import { seeded } from '../../support/random.js';
import { Failure } from '../../support/resp.js';

const random = seeded(1);
const noise = (size) => Buffer.from(random.times(size, size, () => random.int(0, 255))).toString('latin1');
const range = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** On both sides of the limits of every integer encoding, and text that only looks like an integer. */
const INTEGERS = [7n, 12n, 15n, 23n, 31n, 53n, 63n]
  .flatMap((bits) => [2n ** bits - 1n, 2n ** bits, -(2n ** bits), -(2n ** bits) - 1n])
  .map(String);
const SHORT = [...INTEGERS, '0', '-0', '01', '+1', '1.0', '', '\0\xff\r\n', '__proto__', 'a'.repeat(63), noise(64)];
/** Likewise for the sizes of strings, and of a listpack's elements with their tags. */
const LONG = [125, 126, 4095, 4096, 16_377, 16_378, 16_379, 16_383, 16_384, 70_000].map(noise);
const SCORES = ['0', '-1', '0.1', '1e300', '5e-324', '-inf', 'inf', '9007199254740993', '-4611686018427387904'];
const ID_PART_MAX = 2n ** 64n - 1n;

const scored = (members) => members.flatMap((member, i) => [SCORES[i % SCORES.length], member]);
const paired = (fields) => fields.flatMap((field, i) => [field, fields.at(-i)]);
const lines = (...commands) => commands.map((command) => command.split(' '));

const collectionsOf = (size, elements) => ({
  [`${size} list`]: [['RPUSH', '$', ...elements]],
  [`${size} set`]: [['SADD', '$', ...elements]],
  [`${size} hash`]: [['HSET', '$', ...paired(elements)]],
  [`${size} sorted set`]: [['ZADD', '$', ...scored(elements)]],
});

/** By key, the commands that make it. `$` stands for the key. */
export const SMALL_SAMPLES = {
  ...Object.fromEntries(SHORT.map((text) => [`string ${text}`, [['SET', '$', text]]])),
  'compressible string': [['SET', '$', `${'abc'.repeat(200)}${noise(40)}`.repeat(2)]],
  ...collectionsOf('tiny', ['a', '5', '-300']),
  ...collectionsOf('small', SHORT),
  'set of 16 bits': lines('SADD $ -32768 5 32767'),
  'set of 32 bits': lines('SADD $ -32769 5'),
  'set of 64 bits': lines('SADD $ -9223372036854775808 5 9223372036854775807'),
  'unused stream': lines('XGROUP CREATE $ g 0 MKSTREAM'),
  'emptied stream': lines('XADD $ 1-1 a b', 'XDEL $ 1-1'),
  'stream of extreme IDs': lines(
    ...['0-1', `0-${ID_PART_MAX}`, '9007199254740993-0', `${2n ** 63n}-5`, `${ID_PART_MAX}-${ID_PART_MAX}`].map(
      (id) => `XADD $ ${id} a b`,
    ),
    'XGROUP CREATE $ g 0',
    'XREADGROUP GROUP g ada STREAMS $ >',
  ),
  'stream with groups': lines(
    ...['1-1 a 1', '1-2 a 2', '2-0 b 3 c 4', '3-7 a 5 a 6', '4-0 a 7'].map((entry) => `XADD $ ${entry}`),
    ...['readers 0', 'late 3-0', 'counted 1-2 ENTRIESREAD 2'].map((group) => `XGROUP CREATE $ ${group}`),
    'XREADGROUP GROUP readers bob COUNT 3 STREAMS $ >',
    'XREADGROUP GROUP readers ada COUNT 1 STREAMS $ >',
    'XCLAIM $ readers ada 0 1-2 RETRYCOUNT 70000 TIME 1234',
    'XGROUP CREATECONSUMER $ late idle',
    'XDEL $ 2-0',
    'XTRIM $ MINID 1-2',
    'XSETID $ 9-9 ENTRIESADDED 50',
  ),
};

export const SAMPLES = {
  ...SMALL_SAMPLES,
  'long string': [['SET', '$', noise(200_000)]],
  'edited string': lines('SETRANGE $ 150000 end', 'SETBIT $ 9 1'),
  hyperloglog: lines('PFADD $ a b c'),
  ...collectionsOf('wide', LONG),
  ...collectionsOf(
    'large',
    range(3000, (i) => `member:${i}`),
  ),
  'wide stream': [['XADD', '$', '1-1', ...paired([...SHORT, ...LONG])]],
  'stream with a size at the limit of three groups': [['XADD', '$', '1-1', 'a', 'x'.repeat(2 ** 21 - 6), 'b', 'c']],
  'large stream': [
    ...range(450, (i) => ['XADD', '$', `${1000 + (i >> 1)}-*`, i % 7 ? 'usual' : 'other', i]),
    ...lines('XGROUP CREATE $ g 0', 'XREADGROUP GROUP g ada COUNT 300 STREAMS $ >', 'XTRIM $ MAXLEN 420'),
  ],
};

export async function fill(client, samples) {
  const replies = Object.entries(samples).flatMap(([key, commands]) =>
    commands.map((args) => client.send(...args.map((arg) => (arg === '$' ? key : arg)))),
  );
  expect((await Promise.all(replies)).filter((reply) => reply instanceof Failure)).toEqual([]);
}

const objectOf = (flat, convert = (value) => value) =>
  Object.fromEntries(flat.flatMap((name, i) => (i % 2 ? [] : [[name, convert(flat[i + 1])]])));

const READS = {
  none: () => undefined,
  string: (client, key) => client.send('GET', key),
  list: (client, key) => client.send('LRANGE', key, 0, -1),
  set: async (client, key) => (await client.send('SMEMBERS', key)).sort(),
  hash: async (client, key) => objectOf(await client.send('HGETALL', key)),
  zset: async (client, key) =>
    objectOf(await client.send('ZRANGE', key, 0, -1, 'WITHSCORES'), (score) =>
      Number(score.replace('inf', 'Infinity')),
    ),
  async stream(client, key) {
    const info = objectOf(await client.send('XINFO', 'STREAM', key, 'FULL', 'COUNT', 0));
    return Object.fromEntries(Object.entries(info).filter(([name]) => !name.startsWith('radix-tree')));
  },
};

export async function valueAt(client, key) {
  return READS[await client.send('TYPE', key)](client, key);
}

/** Every key of the client's database, with its deadline and value. */
export async function dataOf(client) {
  const keys = await client.send('KEYS', '*');
  const entryOf = async (key) => [key, [await client.send('PEXPIRETIME', key), await valueAt(client, key)]];
  return Object.fromEntries(await Promise.all(keys.map(entryOf)));
}

/** The data as Redis has it from us. The form that Redis 7.0 reads makes each consumer active when it was last seen. */
export function asRedisGetsIt(data) {
  if (Array.isArray(data))
    return data.map((item, i) => (data[i - 1] === 'active-time' ? data[i - 2] : asRedisGetsIt(item)));
  if (data?.constructor !== Object) return data;
  return Object.fromEntries(Object.entries(data).map(([name, value]) => [name, asRedisGetsIt(value)]));
}

const settings = (values) => Object.entries(values).flatMap(([name, value]) => [`--${name}`, value]);
const packingLimits = (limit) =>
  ['hash', 'zset'].flatMap((type) =>
    settings({ [`${type}-max-listpack-entries`]: limit, [`${type}-max-listpack-value`]: limit }),
  );

/** Flags that make redis-server choose each of its encodings. It then checks what it is given in full. */
export const REDIS_FLAGS = Object.fromEntries(
  Object.entries({
    'as it comes': [],
    'packing everything': [...packingLimits(100_000), ...settings({ rdbcompression: 'no', rdbchecksum: 'no' })],
    'packing little': [
      ...packingLimits(0),
      ...settings({ 'set-max-intset-entries': 0, 'list-max-listpack-size': 2, 'list-compress-depth': 1 }),
      ...settings({ 'stream-node-max-entries': 2 }),
    ],
  }).map(([name, flags]) => [name, [...flags, '--sanitize-dump-payload', 'yes']]),
);

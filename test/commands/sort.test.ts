import { expect, test } from 'vitest';
import { expectRepliesOfRedis } from '../support/oracle.js';
import { testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

/** No two weights are equal. `a` has none, and that of `d` was edited in place. */
const DATA = [
  ...['RPUSH list c a e b d', 'SADD set c a e b d', 'ZADD zset 1 c 2 a 3 e 4 b 5 d'],
  ...['MSET w:b 10 w:c 9 w:d 1 w:e -1.5 w:b-> arrow', 'APPEND w:d 00', 'RPUSH w:a 5'],
  ...['HSET h:b n 3 name bob', 'HSET h:c n 20 name cy', 'HSET h:d n -1', 'HSET h:e n 1e3 a->b x', 'SET h:a 7'],
];
const ORDERS = ['ALPHA', 'BY w:*', 'BY w:* ALPHA', 'BY h:*->n', 'BY h:*->n ALPHA', 'BY none:*'];
const OUTPUTS = ['', 'DESC', 'LIMIT 1 2', 'DESC LIMIT -1 3', 'LIMIT 4 -1', 'LIMIT 5 1', 'GET # GET w:* GET h:*->name'];

const split = (lines) => lines.map((line) => line.trim().split(/ +/));
const stored = (sort) => [`${sort} STORE result`, 'LRANGE result 0 -1'];

testWith('redis-server')('every order and output of every type agrees with Redis', async () => {
  const sortsOf = (keys, orders) =>
    keys.flatMap((key) => orders.flatMap((order) => OUTPUTS.map((output) => `SORT ${key} ${order} ${output}`)));
  const sorts = [
    ...sortsOf(['list', 'set', 'zset'], ORDERS),
    ...sortsOf(['list', 'zset'], ['BY nosort', 'BY nosort BY w:*']),
    'SORT list ALPHA GET w:*-> GET h:*->a->b GET w:b GET w:** GET h:*->',
    'SORT list BY none:* ALPHA DESC',
  ];
  const unsortedSets = sortsOf(['set'], ['BY nosort']);
  await expectRepliesOfRedis(split([...DATA, ...sorts, ...[...sorts, ...unsortedSets].flatMap(stored)]));
});

testWith('redis-server')('weights are read as Redis reads them', async () => {
  // Those that Redis took only until 7.0 are in test/differential/leniencies.ts.
  const weights = ['', '2 ', ' ', '2\0x', '\0x', 'inf', '-inf', 'nan', '+.5', '-0', 'x', '1e400', '1e-400'];
  await expectRepliesOfRedis(
    weights.flatMap((weight, key) => [
      ['RPUSH', key, 1, weight, 0, -1],
      ['SORT', key],
    ]),
  );
});

test.each(['BY w:*', 'BY w:* ALPHA', 'BY nosort'])(
  'SORT %s stores the same list however a set was built',
  async (by) => {
    const client = (await startServer()).resp();
    await client.runAll('SADD one a b c d', 'SADD two x d b c a', 'SREM two x');
    const replies = await client.runAll(...stored(`SORT one ${by}`), ...stored(`SORT two ${by}`));
    expect(replies).toEqual([4, [...'abcd'], 4, [...'abcd']]);
  },
);

test('GET patterns cannot multiply a result without bound', async () => {
  const client = (await startServer()).resp();
  await client.runAll(`RPUSH l${' 1'.repeat(4000)}`, 'SET result kept');
  expect(await client.runAll(`SORT l${' GET #'.repeat(4000)} STORE result`, 'GET result')).toEqual([
    failure('ERR result is too large: with several GET patterns the limit is 10000000 values'),
    'kept',
  ]);
});

testWith('redis-server')('COMMAND GETKEYS finds the last destination, and no pattern named STORE', async () => {
  const sorts = [
    'SORT k',
    'SORT k STORE a STORE b',
    'SORT k GET store x',
    'SORT k LIMIT 0 1 store a',
    'SORT_RO k BY w*',
  ];
  await expectRepliesOfRedis(split(sorts.map((sort) => `COMMAND GETKEYS ${sort}`)));
});

test('a watched SORT_RO follows the keys that its patterns lead to, even those that are missing', async () => {
  const client = (await startServer()).resp();
  await client.runAll('HELLO 3', 'SADD s a b', 'SET w:a 1');
  client.post('SUBSCRIBE', '__watch__:SORT_RO s BY w:* GET h:*->name');
  for (const write of ['PING', 'HSET h:a name ada', 'SET w:b 2', 'SET w:c 3']) await client.run(write);
  const values = client.pushes.slice(1).map(([, , json]) => JSON.parse(json));
  expect(values).toEqual([
    [null, null],
    [null, 'ada'],
    ['ada', null],
  ]);
});

import { describe, expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { expectRepliesOfRedis } from '../support/oracle.js';
import { testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

const STRING_BYTES_MAX = 512 * 1024 * 1024;
const TOO_LONG = failure('ERR string exceeds maximum allowed size (proto-max-bulk-len)');

describe('lifetimes', () => {
  const START = Date.UTC(2030, 0);

  test.each([
    ['SET k 1 EX 2', 2000],
    ['SET k 1 PX 2', 2],
    [`SET k 1 EXAT ${START / 1000 + 2}`, 2000],
    [`SET k 1 PXAT ${START + 2}`, 2],
    ['SETEX k 2 1', 2000],
    ['PSETEX k 2 1', 2],
    ['GETEX k PX 2', 2],
    ...['SET k 2 KEEPTTL', 'INCR k', 'INCRBYFLOAT k 1', 'APPEND k 1', 'SETRANGE k 0 2', 'SETBIT k 0 1'].map((write) => [
      write,
      5000,
    ]),
  ])('a key with 5 s to live, after %s, lasts %i ms', async (write, lifetimeMs) => {
    const clock = new FakeClock(START);
    const client = (await startServer({ clock })).resp();
    await client.runAll('SET k 1 EX 5', write);
    clock.advance(lifetimeMs);
    expect(await client.run('GET k')).not.toBeNull();
    clock.advance(1);
    expect(await client.run('GET k')).toBeNull();
  });

  test('a key that has just expired is new to NX, and leaves no deadline to KEEPTTL', async () => {
    const clock = new FakeClock();
    const client = (await startServer({ clock })).resp();
    await client.run('SET k old PX 10');
    clock.step(11);
    expect(await client.runAll('SET k new NX GET KEEPTTL', 'GET k', 'PTTL k')).toEqual([null, 'new', -1]);
  });
});

describe('counters', () => {
  test('are exact across 2^53 and to both ends of the 64-bit range', async () => {
    const client = (await startServer()).resp();
    const overflow = failure('ERR increment or decrement would overflow');
    const replies = await client.runAll(
      ...['SET k 9007199254740991', 'INCRBY k 2', 'SET k 9223372036854775806', 'INCR k', 'INCR k'],
      ...['SET k -1', 'DECRBY k 9223372036854775807', 'DECR k', 'GET k'],
    );
    expect(replies).toEqual([
      ...['OK', 2n ** 53n + 1n, 'OK', 2n ** 63n - 1n, overflow],
      ...['OK', -(2n ** 63n), overflow, '-9223372036854775808'],
    ]);
  });

  test('0.1 and 0.2 make 0.3', async () => {
    const client = (await startServer()).resp();
    expect(await client.runAll('INCRBYFLOAT k 0.1', 'INCRBYFLOAT k 0.2', 'GET k')).toEqual(['0.1', '0.3', '0.3']);
  });

  test.each([
    ['a huge exponent', '1e999999999'],
    ['a tiny exponent', '1e-999999999'],
    ['an exponent of 400 digits', `0x1p${'9'.repeat(400)}`],
    ['5120 digits', '0'.repeat(5120)],
  ])('a float with %s is refused', async (_, amount) => {
    const client = (await startServer()).resp();
    const replies = await client.runAll(`INCRBYFLOAT k ${amount}`, 'EXISTS k');
    expect(replies).toEqual([failure('ERR value is not a valid float'), 0]);
  });

  // Elsewhere, Redis's long double has another width.
  (process.arch === 'x64' ? testWith('redis-server') : test.skip)('float sums have the digits of Redis', async () => {
    const { int, pick, times } = seeded(1);
    const digits = (min, max) => times(min, max, () => pick([0, 5, 9, int(0, 9), int(0, 9)])).join('');
    const forms = [
      () => `${digits(0, 25)}.${digits(0, 25)}`,
      () => `${digits(1, 22)}e${int(-40, 40)}`,
      () => `${digits(1, 3)}e${pick([int(4925, 4935), int(-4956, -4945)])}`,
      () => `0x${digits(0, 18)}.${digits(0, 4)}p${pick([int(-90, 9), int(16300, 16390), int(-16520, -16440)])}`,
      () => pick(['inf', '0x1p-18', '0x3p-18', '0x1p-16446', '0x1.1p-16446', '0e99999999999', '0'.repeat(5118)]),
    ];
    const number = () => pick(['', '-', '+']) + pick(forms)();
    const sums = times(1000, 1000, () => [
      ['SET', 'k', number()],
      ['INCRBYFLOAT', 'k', number()],
    ]);
    await expectRepliesOfRedis(sums.flat());
  });
});

describe('the longest string', () => {
  async function clientWithLongest() {
    const client = (await startServer()).resp();
    expect(await client.run(`SETRANGE k ${STRING_BYTES_MAX - 3} abc`)).toBe(STRING_BYTES_MAX);
    return client;
  }

  test('can be read and edited in parts, up to its last bit', async () => {
    const client = await clientWithLongest();
    const replies = await client.runAll(
      ...['GETRANGE k -4 -1', 'GETBIT k 4294967295', 'BITCOUNT k -3 -1', 'BITPOS k 1 -1 -1 BIT'],
      ...['SETBIT k 4294967295 0', 'BITFIELD k INCRBY u8 #536870911 2', 'GETRANGE k -1 -1', 'STRLEN k'],
    );
    expect(replies).toEqual(['\0abc', 1, 10, 4294967295, 1, [100], 'd', STRING_BYTES_MAX]);
  });

  test.each([
    ['APPEND k x', TOO_LONG],
    [`SETRANGE k ${STRING_BYTES_MAX - 1} xy`, TOO_LONG],
    ['BITFIELD k SET u8 0 1 SET u8 4294967295 1', TOO_LONG],
    ['SETBIT k 4294967296 1', failure('ERR bit offset is not an integer or out of range')],
    ['BITFIELD k GET i8 #2305843009213693952', failure('ERR bit offset is not an integer or out of range')],
    ['INCR k', failure('ERR value is not an integer or out of range')],
    ['INCRBYFLOAT k 1', failure('ERR value is not a valid float')],
    ['LCS k k', failure('ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len')],
    ...['GET k', 'GETDEL k', 'GETSET k v', 'SET k v GET', 'GETEX k EXAT 1', 'GETRANGE k 0 -1', 'MGET k k'].map(
      (read) => [read, failure('ERR reply is too large: max-reply-size is 535822336 bytes')],
    ),
  ])('refuses %s and stays as it was', async (request, error) => {
    const client = await clientWithLongest();
    const replies = await client.runAll(request, 'STRLEN k', 'GETRANGE k 0 0', 'GETRANGE k -1 -1');
    expect(replies).toEqual([error, STRING_BYTES_MAX, '\0', 'c']);
  });
});

test('BITFIELD saturates the most negative number downwards', async () => {
  const client = (await startServer()).resp();
  expect(await client.run('BITFIELD k OVERFLOW SAT SET i8 0 -9223372036854775808 GET i8 0')).toEqual([0, -128]);
});

test.each([
  'SETBIT k 1 1',
  'BITFIELD k SET u8 0 97',
  'BITFIELD k OVERFLOW FAIL INCRBY u8 0 200',
  'SET k b NX',
  'GETEX k PERSIST',
])('%s changes nothing in "a", and so spoils no transaction', async (write) => {
  const client = (await startServer()).resp();
  expect((await client.runAll('SET k a', 'WATCH k', write, 'MULTI', 'GET k', 'EXEC')).at(-1)).toEqual(['a']);
});

testWith('redis-server')('LCS picks the subsequence that Redis picks, for strings of many words of bits', async () => {
  const { pick, times } = seeded(1);
  const rounds = times(100, 100, (round) => {
    const letters = [...'ab\0\xffcdefgh'.slice(0, 1 + (round % 10))];
    const text = () => times(0, pick([3, 70, 300]), () => pick(letters)).join('');
    return [
      ['MSET', 'a', text(), 'b', text()],
      ['LCS', 'a', 'b'],
      ['LCS', 'a', 'b', 'IDX', 'WITHMATCHLEN'],
    ];
  });
  await expectRepliesOfRedis(rounds.flat());
});

import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { expectRepliesOfRedis } from '../support/oracle.js';
import { testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

const MAX = '18446744073709551615';
const TOO_SMALL = failure('ERR The ID specified in XADD is equal or smaller than the target stream top item');

async function startAt(now) {
  const clock = new FakeClock(now);
  return { clock, client: (await startServer({ clock })).resp() };
}

test('ids ascend through a clock that steps back, a trim and a deletion', async () => {
  const { clock, client } = await startAt(5000);
  expect(await client.runAll('XADD s * f v', 'XADD s * f v')).toEqual(['5000-0', '5000-1']);
  clock.step(-1000);
  expect(await client.runAll('XADD s MAXLEN 0 * f v', 'XLEN s', 'EXISTS s')).toEqual(['5000-2', 0, 1]);
  expect(await client.runAll('XADD s * f v', 'XDEL s 5000-3', 'XADD s 5000-3 f v')).toEqual(['5000-3', 1, TOO_SMALL]);
  clock.step(1001);
  expect(await client.run('XADD s * f v')).toBe('5001-0');
});

test('both halves of an id have 64 bits', async () => {
  const { client } = await startAt(5000);
  const ids = await client.runAll(
    'XADD s 9007199254740991-9007199254740992 f v',
    'XADD s * f v',
    `XADD s 9007199254740992-${MAX} f v`,
    'XADD s * f v',
    `XADD s ${MAX}-${MAX} f v`,
  );
  expect([ids[1], ids[3]]).toEqual(['9007199254740991-9007199254740993', '9007199254740993-0']);
  expect((await client.run(`XRANGE s (${ids[0]} (${ids[4]}`)).map(([id]) => id)).toEqual(ids.slice(1, 4));
  expect(
    await client.runAll('XADD s * f v', `XREAD STREAMS s ${ids[4]}`, `XADD t 1-${MAX} f v`, 'XADD t 1-* f v'),
  ).toEqual([
    failure('ERR The stream has exhausted the last possible ID, unable to add more items'),
    null,
    `1-${MAX}`,
    TOO_SMALL,
  ]);
});

test('a refused command creates no stream and changes none', async () => {
  const { client } = await startAt();
  await client.runAll('XADD none 0-0 f v', 'XADD none NOMKSTREAM * f v', 'XGROUP CREATE none g oops MKSTREAM');
  expect(await client.run('EXISTS none')).toBe(0);

  await client.runAll(
    'XADD s 1 f v',
    'XADD s 2 f v',
    'XGROUP CREATE s g 0',
    'XREADGROUP GROUP g c COUNT 1 STREAMS s >',
  );
  const before = await client.run('XINFO STREAM s FULL');
  const refusals = await client.runAll(
    'XADD s MAXLEN 0 1 f v',
    'XDEL s 1 oops',
    'XACK s g 1 oops',
    'XCLAIM s g other 0 1 LASTID 9 oops',
    'XREADGROUP GROUP g other STREAMS s none > >',
    'XSETID s 9 ENTRIESADDED 1',
  );
  for (const refusal of refusals) expect(refusal).toHaveProperty('message');
  expect(await client.run('XINFO STREAM s FULL')).toEqual(before);
});

test('idle times count from the last delivery, and decide what can be claimed', async () => {
  const { clock, client } = await startAt(10_000);
  await client.runAll('XADD s 1 f v', 'XADD s 2 f v', 'XGROUP CREATE s g 0', 'XREADGROUP GROUP g ann STREAMS s >');
  clock.advance(300);
  await client.run('XREADGROUP GROUP g ann STREAMS s 1');
  clock.advance(200);
  expect(await client.run('XPENDING s g - + 9')).toEqual([
    ['1-0', 'ann', 500, 1],
    ['2-0', 'ann', 200, 2],
  ]);
  expect(await client.run('XPENDING s g IDLE 201 - + 9')).toEqual([['1-0', 'ann', 500, 1]]);
  expect(await client.runAll('XCLAIM s g bo 501 1 JUSTID', 'XCLAIM s g bo 500 1 1 2 JUSTID')).toEqual([[], ['1-0']]);
  expect(await client.run('XAUTOCLAIM s g cy 200 0')).toEqual(['0-0', [['2-0', ['f', 'v']]], []]);
  clock.advance(7);
  expect(await client.run('XPENDING s g - + 9')).toEqual([
    ['1-0', 'bo', 7, 1],
    ['2-0', 'cy', 7, 3],
  ]);
  // Reading its own entries again does not make a consumer active.
  expect((await client.run('XINFO CONSUMERS s g')).map((consumer) => consumer.slice(4).join(' '))).toEqual([
    'idle 207 inactive 507',
    'idle 7 inactive 7',
    'idle 7 inactive 7',
  ]);
  clock.step(-1000);
  expect((await client.run('XPENDING s g - + 9')).map(([, , idle]) => idle)).toEqual([0, 0]);
});

test('a delivery count stops at the highest that Redis has', async () => {
  const { client } = await startAt();
  await client.runAll('XADD s 1 f v', 'XGROUP CREATE s g 0', 'XCLAIM s g c 0 1 FORCE RETRYCOUNT 9223372036854775807');
  await client.run('XCLAIM s g c 0 1');
  expect(await client.run('XPENDING s g - + 1')).toEqual([['1-0', 'c', 0, 2n ** 63n - 1n]]);
});

test('repeating a key or an id cannot multiply a reply without bound', async () => {
  const { client } = await startAt();
  await client.runAll('XADD s 1 f v', 'XGROUP CREATE s g 0');
  const read = (times) => client.run(`XREAD STREAMS${' s'.repeat(times)}${' 0'.repeat(times)}`);
  expect(await read(8)).toHaveLength(8);
  expect(await read(9)).toEqual(failure('ERR the same key is given more than 8 times'));
  expect(await client.run(`XCLAIM s g c 0${' 1'.repeat(9)} FORCE`)).toEqual(
    failure('ERR the same ID is given more than 8 times'),
  );
});

test('an approximate trim of large entries leaves only a few more than were asked for', async () => {
  const { client } = await startAt();
  await client.runAll(...Array.from({ length: 200 }, () => `XADD s MAXLEN ~ 50 * f ${'x'.repeat(1000)}`));
  expect(await client.run('XLEN s')).toSatisfy((length) => length >= 50 && length < 54);
});

testWith('redis-server')('an approximate trim stops at 10,000 entries, unless LIMIT says otherwise', async () => {
  const adds = Array.from({ length: 11_000 }, (_, i) => `XADD s ${i + 1} f v`);
  const trims = [
    'XTRIM s MAXLEN ~ 0',
    'XTRIM s MAXLEN ~ 0 LIMIT 99',
    'XTRIM s MAXLEN ~ 0 LIMIT 250',
    'XTRIM s MAXLEN ~ 1 LIMIT 0',
  ];
  const replies = await expectRepliesOfRedis([...adds, ...trims].map((line) => line.split(' ')));
  expect(replies.slice(-4)).toEqual([10_000, 0, 200, 700]);
});

testWith('redis-server')('a stream of many pages is trimmed, read and claimed as in Redis', async () => {
  const { int, pick, times } = seeded(1);
  let last = 0;
  const id = () => Math.max(1, last - int(0, 600));
  const consumer = () => pick(['ann', 'bo', 'cy']);
  const adds = () => times(1, 80, () => `XADD s ${pick(['', '', 'MAXLEN ~ 500 '])}${++last} f ${int(0, 99)}`);
  const draws = [
    adds,
    adds,
    () => `XDEL s ${last} ${times(1, 150, (i) => Math.max(1, last - 300 + i)).join(' ')}`,
    () => `XTRIM s ${pick([`MINID ~ ${id()}`, `MAXLEN ~ ${int(200, 600)} LIMIT 150`, `MAXLEN ${int(300, 600)}`])}`,
    () => [`XRANGE s ${id()} ${id()}`, `XREVRANGE s ${id()} - COUNT 130`],
    () => `XREADGROUP GROUP g ${consumer()} COUNT ${int(1, 200)} STREAMS s ${pick(['>', '>', id()])}`,
    () => `XAUTOCLAIM s g ${consumer()} ${pick([0, 1e9])} ${id()} COUNT ${int(1, 30)}`,
    () => [`XACK s g ${times(1, 90, id).join(' ')}`, 'XPENDING s g', 'XINFO GROUPS s'],
  ];
  const lines = ['XGROUP CREATE s g 0 MKSTREAM', times(400, 400, () => [pick(draws)(), 'XLEN s'])].flat(3);
  await expectRepliesOfRedis(lines.map((line) => line.split(' ')));
});

// What Redis 8.2 and later added to streams. No server at hand has these, so the expectations are their documentation's.

import { expect, test } from 'vitest';
import { stage } from '../support/blocking.js';
import { FakeClock } from '../support/clock.js';
import { keyEventsOf } from '../support/notifications.js';
import { startServer } from '../support/server.js';

const INT64_MAX = 2n ** 63n - 1n;

/** The entries 1 to 5. The group g has read three and h two, and both have acknowledged the second. */
const SETUP = [
  ...[1, 2, 3, 4, 5].map((id) => `XADD s ${id} f v`),
  ...['XGROUP CREATE s g 0', 'XREADGROUP GROUP g ann COUNT 3 STREAMS s >', 'XACK s g 2'],
  ...['XGROUP CREATE s h 0', 'XREADGROUP GROUP h bo COUNT 2 STREAMS s >', 'XACK s h 2'],
];

async function start(lines = SETUP) {
  const clock = new FakeClock(1_000_000);
  const staged = await stage(startServer({ clock }));
  await staged.client.runAll(...lines);
  return { ...staged, clock };
}

const idsOf = (rows) => rows.map(([id]) => Number.parseInt(id, 10)).join('');
const infoOf = async (client) =>
  Object.fromEntries(
    (await client.run('XINFO STREAM s')).flatMap((name, i, all) => (i % 2 ? [] : [[name, all[i + 1]]])),
  );

test.for([
  // The request, its reply, and then the ids in the stream and of those pending in g and h.
  ['XDELEX s IDS 3 1 1 9', [1, -1, -1], '2345 13 1'],
  ['XDELEX s IDS 2 1 4 DELREF', [1, 1], '235 3 '],
  ['XDELEX s ACKED IDS 4 1 2 3 0-1', [2, 1, 2, -1], '1345 13 1'],
  ['XDELEX none IDS 2 1 2', [-1, -1], '12345 13 1'],
  ['XACKDEL s g IDS 3 1 1 2', [1, -1, -1], '2345 3 1'],
  ['XACKDEL s g DELREF IDS 1 1', [1], '2345 3 '],
  ['XACKDEL s g ACKED IDS 2 1 3', [2, 2], '12345  1'],
  ['XACKDEL s none IDS 1 1', [-1], '12345 13 1'],
  ['XTRIM s MAXLEN 2 KEEPREF', 3, '45 13 1'],
  ['XTRIM s DELREF MINID 3', 2, '345 3 '],
  ['XTRIM s MAXLEN 0 ACKED', 1, '1345 13 1'],
  ['XTRIM s MINID 2 ACKED', 0, '12345 13 1'],
  ['XADD s DELREF MAXLEN 1 6 f v', '6-0', '6  '],
  ['XADD s MAXLEN 5 ACKED 6 f v', '6-0', '13456 13 1'],
])('%s', async ([line, reply, after]) => {
  const { client } = await start();
  expect(await client.run(line)).toEqual(reply);
  const lists = await client.runAll('XRANGE s - +', 'XPENDING s g - + 9', 'XPENDING s h - + 9');
  expect(lists.map(idsOf).join(' ')).toBe(after);
});

test('the last group to acknowledge an entry deletes it, and DELREF clears what a lost entry left', async () => {
  const { client } = await start();
  expect(await client.runAll('XACKDEL s g ACKED IDS 1 1', 'XACKDEL s h ACKED IDS 1 1')).toEqual([[2], [1]]);
  expect(await client.runAll('XDEL s 3', 'XDELEX s DELREF IDS 1 3', 'XPENDING s g - + 9')).toEqual([1, [-1], []]);
});

test.for([
  ['XDELEX s IDS 0 1', 'Number of IDs must be a positive integer'],
  ['XDELEX s IDS 2 1', 'must match the number of arguments'],
  ['XDELEX s IDS 2 1 x', 'Invalid stream ID'],
  ['XDELEX s ACKED DELREF IDS 1 1', 'syntax error'],
  ['XACKDEL s g IDS 2 1 x', 'Invalid stream ID'],
  ['XTRIM s MAXLEN 0 ACKED ACKED', 'syntax error'],
  ['XNACK s none FAIL IDS 1 1', "No such key 's' or consumer group 'none'"],
  ['XNACK s g LOUD IDS 1 1', 'mode must be SILENT, FAIL, or FATAL'],
  ['XNACK s g FAIL IDS 2 1 x', 'Invalid stream ID'],
  ['XNACK s g FAIL IDS 1 1 RETRYCOUNT -1', 'must be >= 0'],
  ['XADD s IDMP p r 9 f v', 'only with auto-generated IDs'],
  ['XADD s IDMP p r IDMPAUTO p * f v', 'specified multiple times'],
  ['XADD s IDMP p  * f v', 'non-empty idempotent ID'],
  ['XCFGSET s', 'At least one parameter'],
  ['XCFGSET s IDMP-MAXSIZE 5 IDMP-DURATION 86401', 'between 1 and 86400 seconds'],
  ['XCFGSET s IDMP-MAXSIZE 10001', 'between 1 and 10000 entries'],
  ['XIDMPRECORD s p r 9', 'No such message in stream'],
  ['XREAD CLAIM 1 STREAMS s 0', 'only supported by XREADGROUP'],
  ['XREADGROUP GROUP g c CLAIM -1 STREAMS s >', 'must be a positive integer'],
  ['XREADGROUP GROUP g c COUNT 2 MAXCOUNT 1 STREAMS s >', 'greater than or equal to COUNT'],
  ['XREAD MAXSIZE 0 STREAMS s 0', 'MAXSIZE must be a positive integer'],
])('%s is refused, and changes nothing', async ([line, message]) => {
  const { client } = await start();
  const [before, reply, after] = await client.runAll('DUMP s', line, 'DUMP s');
  expect(reply.message).toContain(message);
  expect(after).toBe(before);
});

test('only what removes or adds entries is announced', async () => {
  const { server, client } = await start();
  const lines = [
    ...['XNACK s g FAIL IDS 1 3', 'XCFGSET s IDMP-MAXSIZE 5', 'XACKDEL s g ACKED IDS 1 1', 'XACKDEL s h IDS 1 1'],
    ...['XDELEX s IDS 1 2', 'XADD s IDMPAUTO p DELREF MAXLEN 1 * f v', 'XADD s IDMPAUTO p * f v'],
  ];
  expect(await keyEventsOf(() => client.runAll(...lines))(server)).toEqual(['xdel s', 'xdel s', 'xadd s', 'xtrim s']);
});

const claimed = ([[, rows]]) => rows.map(([id, , idle, count]) => `${id} ${idle} ${count}`);

test('CLAIM gives the longest idle entries first, and then new ones', async () => {
  const { client, clock } = await start();
  clock.advance(100);
  await client.run('XCLAIM s g ann 0 1');
  clock.advance(50);
  expect(claimed(await client.run('XREADGROUP GROUP g cy COUNT 3 CLAIM 50 STREAMS s >'))).toEqual([
    '3-0 150 1',
    '1-0 50 2',
    '4-0 0 0',
  ]);
  expect(await client.run('XPENDING s g - + 9')).toEqual([
    ['1-0', 'cy', 0, 3],
    ['3-0', 'cy', 0, 2],
    ['4-0', 'cy', 0, 1],
  ]);
  expect(claimed(await client.run('XREADGROUP GROUP g cy CLAIM 1 STREAMS s >'))).toEqual(['5-0 0 0']);
  expect(await client.run('XREADGROUP GROUP g cy COUNT 1 CLAIM 0 STREAMS s 0')).toEqual([['s', [['1-0', ['f', 'v']]]]]);
});

test('a waiting CLAIM is served once an entry has been idle for long enough, but not during a pause', async () => {
  const { client, clock, block, blockedCount } = await start(['XGROUP CREATE s g 0 MKSTREAM']);
  const wait = (consumer) => block(`XREADGROUP GROUP g ${consumer} BLOCK 0 CLAIM 100 STREAMS s >`);
  const [first, second, third] = [await wait('ann'), await wait('bo'), await wait('cy')];
  await client.run('XADD s 1 f v');
  expect(claimed(await first.reply)).toEqual(['1-0 0 0']);
  clock.advance(99);
  expect(await blockedCount()).toBe(2);
  clock.advance(1);
  expect(claimed(await second.reply)).toEqual(['1-0 100 1']);

  await client.run('CLIENT PAUSE 1000 WRITE');
  clock.advance(500);
  expect(await client.run('XPENDING s g - + 9')).toEqual([['1-0', 'bo', 500, 2]]);
  clock.advance(600);
  expect(claimed(await third.reply)[0]).toMatch(/^1-0 1\d{3} 2$/);
});

test('XNACK frees entries for any consumer at once, in the order of their release', async () => {
  const { client, block } = await start();
  await client.run('XREADGROUP GROUP g ann STREAMS s >');
  const lines = ['XNACK s g FATAL IDS 1 4', 'XNACK s g SILENT IDS 3 1 1 2', 'XNACK s g FAIL IDS 2 2 3 FORCE'];
  expect(await client.runAll(...lines, 'XGROUP DELCONSUMER s g ann')).toEqual([1, 1, 2, 1]);
  expect(await client.run('XPENDING s g IDLE 9000000 - + 9')).toEqual([
    ['1-0', '', -1, 0],
    ['2-0', '', -1, 0],
    ['3-0', '', -1, 1],
    ['4-0', '', -1, INT64_MAX],
  ]);
  expect(await client.run('XCLAIM s g bo 9000000 3 JUSTID')).toEqual(['3-0']);
  const read = 'XREADGROUP GROUP g cy BLOCK 0 CLAIM 9000000 STREAMS s >';
  expect(idsOf((await client.run(read))[0][1])).toBe('412');
  const waiter = await block(read);
  await client.run('XNACK s g FAIL IDS 1 2 RETRYCOUNT 7');
  expect(claimed(await waiter.reply)).toEqual(['2-0 1000000 7']);
});

test('MAXCOUNT and MAXSIZE bound a whole reply, and what is left out stays undelivered', async () => {
  const { client } = await start();
  await client.runAll('COPY s t');
  const read = async (line) => (await client.run(line)).map(([key, rows]) => `${key} ${idsOf(rows)}`);
  expect(await read('XREAD COUNT 2 MAXCOUNT 3 STREAMS s t 0 0')).toEqual(['s 12', 't 1']);
  // Each of these entries takes 31 bytes in RESP.
  expect(await read('XREAD MAXSIZE 62 STREAMS s t 0 0')).toEqual(['s 12']);
  expect(await read('XREADGROUP GROUP h bo MAXSIZE 1 STREAMS s t > >')).toEqual(['s 3']);
  expect(await read('XREADGROUP GROUP h bo STREAMS s t > >')).toEqual(['s 45', 't 345']);
});

test('an idempotent append is made once, for as long as its producer is remembered', async () => {
  const { client, clock } = await start([]);
  const add = (origin, fields = 'f v') => client.run(`XADD s ${origin} * ${fields}`);
  const first = await add('IDMP p r');
  expect([await add('IDMP p r', 'other fields'), await add('IDMP q r')]).toEqual([first, '1000000-1']);
  const auto = await add('IDMPAUTO p', 'a 1 b 2');
  expect(await add('IDMPAUTO p', 'b 2 a 1')).toBe(auto);
  expect(await add('IDMPAUTO p', 'a 2 b 1')).not.toBe(auto);
  expect(await infoOf(client)).toMatchObject({ length: 4, 'pids-tracked': 2, 'iids-added': 4, 'iids-duplicates': 2 });

  clock.advance(99_999);
  expect(await add('IDMP p r')).toBe(first);
  clock.advance(1);
  expect(await add('IDMP p r')).toBe('1100000-0');
  expect(await infoOf(client)).toMatchObject({ 'pids-tracked': 1, 'iids-tracked': 1 });
});

test('XCFGSET bounds each producer, and other limits than before forget all', async () => {
  const { client } = await start();
  const add = (request) => client.run(`XADD s IDMP p ${request} * f v`);
  await client.run('XCFGSET s IDMP-MAXSIZE 2');
  const [a, b] = [await add('a'), await add('b'), await add('c')];
  await client.run('XCFGSET s IDMP-MAXSIZE 2 IDMP-DURATION 100');
  expect(await add('b')).toBe(b);
  expect(await add('a')).not.toBe(a);
  await client.run('XCFGSET s IDMP-DURATION 5000');
  expect(await infoOf(client)).toMatchObject({ 'idmp-duration': 5000, 'idmp-maxsize': 2, 'iids-tracked': 0 });
  expect(await client.runAll('XIDMPRECORD s p x 1', 'XIDMPRECORD s p x 1', 'XADD s IDMP p x * f v')).toEqual([
    'OK',
    'OK',
    '1-0',
  ]);
  expect((await client.run('XIDMPRECORD s p x 2')).message).toContain('IID already exists');
});

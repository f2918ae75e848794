import { describe, expect, test } from 'vitest';
import { repliesOf, stage } from '../support/blocking.js';
import { FakeClock } from '../support/clock.js';
import { startRedis, testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

const GONE = failure("NOGROUP No such key 's' or consumer group 'g' in XREADGROUP with GROUP option");

const found = (key, ...ids) => [[key, ids.map((id) => [id, ['f', 'v']])]];

// Redis runs these too, which shows that they expect the right thing.
describe.each([
  ['Tidewatch', startServer, test],
  ['Redis', startRedis, testWith('redis-server')],
])('on %s', (_name, start, test) => {
  test('an entry goes to every XREAD that it lies ahead of, and to the first waiter of each group', async () => {
    const { client, block, blockedCount } = await stage(start());
    await client.runAll('XADD s 1 f v', 'XGROUP CREATE s g $', 'XGROUP CREATE s h $');
    const served = [
      await block('XREAD BLOCK 0 STREAMS other s 0 $'),
      await block('XREAD BLOCK 0 STREAMS s 1'),
      await block('XREADGROUP GROUP g ann BLOCK 0 STREAMS s >'),
      await block('XREADGROUP GROUP h ann BLOCK 0 NOACK STREAMS s >'),
    ];
    const later = [await block('XREAD BLOCK 0 STREAMS s 2'), await block('XREADGROUP GROUP g bo BLOCK 0 STREAMS s >')];
    await client.run('XADD s 2 f v');
    expect(await repliesOf(...served)).toEqual(served.map(() => found('s', '2-0')));
    expect(await blockedCount()).toBe(2);
    await client.run('XADD s 3 f v');
    expect(await repliesOf(...later)).toEqual(later.map(() => found('s', '3-0')));
    expect(await client.run('XPENDING s g')).toEqual([
      2,
      '2-0',
      '3-0',
      [
        ['ann', '1'],
        ['bo', '1'],
      ],
    ]);
    expect(await client.run('XPENDING s h')).toEqual([0, null, null, null]);
  });

  test('a waiter gets what a whole transaction added: COUNT entries, or else all', async () => {
    const { client, block } = await stage(start());
    const waiters = [await block('XREAD COUNT 2 BLOCK 0 STREAMS s $'), await block('XREAD BLOCK 0 STREAMS s $')];
    const ids = Array.from({ length: 1200 }, (_, i) => `${i + 1}-0`);
    await client.runAll('MULTI', ...ids.map((id) => `XADD s ${id} f v`), 'XDEL s 1', 'EXEC');
    expect(await repliesOf(...waiters)).toEqual([found('s', '2-0', '3-0'), found('s', ...ids.slice(1))]);
  });

  test('a waiter gets the entries of all its streams that a transaction filled, in the order that it gave', async () => {
    const { client, block } = await stage(start());
    await client.runAll('XGROUP CREATE a g $ MKSTREAM', 'XGROUP CREATE b g $ MKSTREAM');
    const waiters = [
      await block('XREAD BLOCK 0 STREAMS a b $ $'),
      await block('XREADGROUP GROUP g ann BLOCK 0 STREAMS a b > >'),
    ];
    await client.runAll('MULTI', 'XADD b 1 f v', 'XADD a 2 f v', 'EXEC');
    const both = [...found('a', '2-0'), ...found('b', '1-0')];
    expect(await repliesOf(...waiters)).toEqual([both, both]);
  });

  test('after HELLO 3 a waiter gets a map', async () => {
    const { client, block } = await stage(start());
    const waiter = await block('HELLO 3', 'XREAD BLOCK 0 STREAMS s $');
    const next = waiter.frame('XREAD', 'BLOCK', 0, 'STREAMS', 's', 1);
    await client.run('XADD s 1 f v');
    expect(await waiter.reply).toEqual(found('s', '1-0'));
    await client.run('XADD s 2 f v');
    expect((await next).type).toBe('%');
  });

  test('XREAD outlasts the key, and keeps the id that $ stood for', async () => {
    const { client, block, blockedCount } = await stage(start());
    await client.run('XADD s 5 f v');
    const waiter = await block('XREAD BLOCK 0 STREAMS s $');
    await client.runAll('DEL s', 'SET s text', 'FLUSHALL', 'XADD s 4 f v', 'XADD next 6 f v');
    expect(await blockedCount()).toBe(1);
    await client.run('RENAME next s');
    expect(await waiter.reply).toEqual(found('s', '6-0'));
  });

  test.for([
    ['DEL s', GONE],
    ['SET s text', failure('WRONGTYPE Operation against a key holding the wrong kind of value')],
    ['RENAME s elsewhere', GONE],
    ['MOVE s 1', GONE],
    ['PEXPIRE s 1', GONE],
    ['FLUSHALL', GONE],
    ['SWAPDB 0 1', GONE],
    ['XGROUP DESTROY s g', GONE],
    ['RENAME plain s', GONE],
  ])('XREADGROUP ends with an error after %s', async ([write, error]) => {
    const { client, block } = await stage(start());
    await client.runAll('XGROUP CREATE s g $ MKSTREAM', 'XADD plain 1 f v');
    const waiter = await block('XREADGROUP GROUP g ann BLOCK 0 STREAMS s >');
    await client.run(write);
    expect(await waiter.reply).toEqual(error);
  });

  test('a waiter that has left takes no entry, and a read of history never waits', async () => {
    const { client, block, untilBlocked } = await stage(start());
    await client.run('XGROUP CREATE s g $ MKSTREAM');
    (await block('XREADGROUP GROUP g ann BLOCK 0 STREAMS s >')).close();
    await untilBlocked(0);
    await client.run('XADD s 1 f v');
    expect(await client.run('XREADGROUP GROUP g ann BLOCK 0 STREAMS s 0')).toEqual(found('s'));
    expect(await client.run('XREADGROUP GROUP g bo STREAMS s >')).toEqual(found('s', '1-0'));
  });
});

test.each(['XREAD BLOCK 500 STREAMS s $', 'XREADGROUP GROUP g ann BLOCK 500 STREAMS s >'])(
  '%s replies nil when its time is up',
  async (line) => {
    const clock = new FakeClock();
    const { client, block, blockedCount } = await stage(startServer({ clock }));
    await client.run('XGROUP CREATE s g $ MKSTREAM');
    const waiter = await block(line);
    clock.advance(499);
    expect(await blockedCount()).toBe(1);
    clock.advance(1);
    expect(await waiter.reply).toBeNull();
  },
);

test('a waiter is served when its group is moved back, and not by an entry that a transaction took away', async () => {
  const { client, block, blockedCount } = await stage(startServer());
  await client.runAll('XADD s 1 f v', 'XGROUP CREATE s g $');
  const waiter = await block('XREADGROUP GROUP g ann BLOCK 0 STREAMS s >');
  await client.runAll('MULTI', 'XADD s 2 f v', 'XDEL s 2', 'EXEC');
  expect(await blockedCount()).toBe(1);
  await client.run('XGROUP SETID s g 0');
  expect(await waiter.reply).toEqual(found('s', '1-0'));
});

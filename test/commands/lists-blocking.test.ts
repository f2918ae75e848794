import { describe, expect, test } from 'vitest';
import { popOrWait } from '../../server/commands/pops.js';
import { LIST } from '../../server/structures/list.js';
import { repliesOf, stage } from '../support/blocking.js';
import { FakeClock } from '../support/clock.js';
import { startEngine } from '../support/engine.js';
import { eventually, startRedis, testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

const WRONG_TYPE = failure('WRONGTYPE Operation against a key holding the wrong kind of value');

// Redis runs these too, which shows that they expect the right thing.
describe.each([
  ['Tidewatch', startServer, test],
  ['Redis', startRedis, testWith('redis-server')],
])('on %s', (_name, start, test) => {
  test('waiters of every kind are served in order of arrival, for as long as elements last', async () => {
    const { client, block, blockedCount } = await stage(start());
    const served = [
      await block('BRPOP other q 0'),
      await block('BLMPOP 0 2 q q LEFT COUNT 2'),
      await block('BLMOVE q done LEFT RIGHT 0'),
      await block('BRPOPLPUSH q done 0'),
    ];
    const last = await block('BLPOP q 0');
    expect(await client.run('RPUSH q a b c d e')).toBe(5);
    expect(await repliesOf(...served)).toEqual([['q', 'e'], ['q', ['a', 'b']], 'c', 'd']);
    expect(await client.runAll('EXISTS q', 'LRANGE done 0 -1')).toEqual([0, ['d', 'c']]);
    expect(await blockedCount()).toBe(1);
    await client.run('RPUSH q f');
    expect(await last.reply).toEqual(['q', 'f']);
  });

  test('a waiter is served before the next request of the client that pushed', async () => {
    const { client, block } = await stage(start());
    const waiter = await block('BLPOP q 0');
    expect(await client.runAll('RPUSH q a', 'LPOP q')).toEqual([1, null]);
    expect(await waiter.reply).toEqual(['q', 'a']);
  });

  test('a waiter is served after a transaction, once, from the first of its keys that was filled', async () => {
    const { client, block } = await stage(start());
    const waiter = await block('BLPOP p q 0');
    const replies = await client.runAll('MULTI', 'LPUSH q a', 'LPUSH p x', 'LPUSH q b', 'LLEN q', 'EXEC', 'LLEN p');
    expect(replies.slice(-2)).toEqual([[1, 1, 2, 2], 0]);
    expect(await waiter.reply).toEqual(['p', 'x']);
  });

  test.for([
    [['MULTI', 'RPUSH q a', 'DEL q', 'EXEC']],
    [['MULTI', 'RPUSH q a', 'SET q text', 'EXEC']],
    [['ZADD q 1 a']],
    [['SELECT 1', 'RPUSH q a', 'SELECT 0']],
    [['FLUSHALL']],
  ])('a waiter stays after %j', async ([lines]) => {
    const { client, block, blockedCount } = await stage(start());
    const waiter = await block('BLPOP q 0');
    await client.runAll(...lines);
    expect(await blockedCount()).toBe(1);
    await client.runAll('DEL q', 'RPUSH q later');
    expect(await waiter.reply).toEqual(['q', 'later']);
  });

  test('a waiter for a sorted set does not hold up one for a list', async () => {
    const { client, block } = await stage(start());
    const waiters = [await block('BZPOPMIN q 0'), await block('BLPOP q 0')];
    await client.runAll('RPUSH q a', 'ZADD q 1 b');
    expect(await repliesOf(...waiters)).toEqual([
      ['q', 'b', '1'],
      ['q', 'a'],
    ]);
  });

  test.for([
    [['RPUSH from a', 'RENAME from q']],
    [['RPUSH from a', 'COPY from q']],
    [['SADD from b a', 'SORT from ALPHA STORE q']],
    [['RPUSH from a', 'LMOVE from q LEFT LEFT']],
    [['SELECT 1', 'RPUSH q a', 'MOVE q 0']],
    [['SELECT 1', 'RPUSH q a', 'SWAPDB 0 1']],
  ])('a waiter is woken by %j', async ([lines]) => {
    const { client, block } = await stage(start());
    const waiter = await block('BLPOP q 0');
    await client.runAll(...lines);
    expect(await waiter.reply).toEqual(['q', 'a']);
  });

  test('an element passes through a chain of moves before any other request', async () => {
    const { client, block } = await stage(start());
    const waiters = [
      await block('BLMOVE c d LEFT LEFT 0'),
      await block('BLMOVE b b LEFT RIGHT 0'),
      await block('BLMOVE b a LEFT LEFT 0'),
      await block('BLMOVE a b LEFT LEFT 0'),
      await block('BLMOVE a c LEFT LEFT 0'),
    ];
    expect(await client.runAll('RPUSH a x', 'KEYS *')).toEqual([1, ['d']]);
    expect(await repliesOf(...waiters)).toEqual(['x', 'x', 'x', 'x', 'x']);
  });

  test('a move to a key of another type fails, and leaves the element to the next waiter', async () => {
    const { client, block } = await stage(start());
    const waiters = [await block('BLMOVE q text LEFT LEFT 0'), await block('BLPOP q 0')];
    await client.runAll('SET text x', 'RPUSH q a');
    expect(await repliesOf(...waiters)).toEqual([WRONG_TYPE, ['q', 'a']]);
  });

  test('a served move breaks a WATCH on its destination', async () => {
    const { server, client, block } = await stage(start());
    await block('BLMOVE q done LEFT LEFT 0');
    await client.run('WATCH done');
    await server.resp().run('RPUSH q a');
    expect(await client.runAll('MULTI', 'EXEC')).toEqual(['OK', null]);
  });

  test('requests behind a blocked one wait for it, and may block in turn', async () => {
    const { client, block, untilBlocked } = await stage(start());
    const waiter = await block('BLPOP q 0', 'INCR steps', 'BLPOP q 0', 'INCR steps');
    expect(await client.runAll('GET steps', 'RPUSH q a')).toEqual([null, 1]);
    await eventually(async () => expect(await client.run('GET steps')).toBe('1'));
    await untilBlocked(1);
    await client.run('RPUSH q b');
    expect(await waiter.replies).toEqual([['q', 'a'], 1, ['q', 'b'], 2]);
  });

  test.for(['destroy', 'resetAndDestroy', 'end'])('nothing is popped for a client after socket.%s()', async (leave) => {
    const { client, block, untilBlocked } = await stage(start());
    const waiter = await block('BLPOP p q 0', 'SET behind 1');
    waiter.socket[leave]();
    await Promise.all([waiter.closed, untilBlocked(0)]);
    expect(await client.runAll('RPUSH q a', 'LLEN q', 'EXISTS behind')).toEqual([1, 1, 0]);
  });

  test.for([
    ['TIMEOUT', null],
    ['ERROR', failure('UNBLOCKED client unblocked via CLIENT UNBLOCK')],
  ])('CLIENT UNBLOCK with %s ends a wait', async ([how, reply]) => {
    const { client, block } = await stage(start());
    const waiter = await block('BLPOP q 0');
    const [, id] = /^id=(\d+).* cmd=blpop /m.exec(await client.run('CLIENT LIST'));
    expect(await client.runAll(`CLIENT UNBLOCK ${id} ${how}`, 'RPUSH q a', 'LLEN q')).toEqual([1, 1, 1]);
    expect(await waiter.reply).toEqual(reply);
  });

  test.for([
    ['BLPOP q $', '*'],
    ['BRPOP q $', '*'],
    ['BLMPOP $ 1 q LEFT', '*'],
    ['BLMOVE q p LEFT LEFT $', '$'],
    ['BRPOPLPUSH q p $', '$'],
  ])('%s times out with a null array, and in a transaction gives %s-1 at once', async ([line, type]) => {
    const client = (await start()).resp();
    expect(await client.frame(...line.replace('$', '0.001').split(' '))).toEqual({ type: '*', value: null });
    await client.runAll('MULTI', line.replace('$', '0'));
    expect((await client.frame('EXEC')).value).toEqual([{ type, value: null }]);
  });
});

test('each wait ends at its own timeout, and one of 0 never does', async () => {
  const clock = new FakeClock();
  const { client, block, blockedCount } = await stage(startServer({ clock }));
  const [patient, slow, quick] = [await block('BLPOP q 0'), await block('BLPOP q 2'), await block('BLPOP q 0.25')];
  clock.advance(249);
  expect(await blockedCount()).toBe(3);
  clock.advance(1);
  expect([await quick.reply, await blockedCount()]).toEqual([null, 2]);
  clock.advance(10_000);
  expect([await slow.reply, await blockedCount()]).toEqual([null, 1]);
  await client.run('RPUSH q a');
  expect(await patient.reply).toEqual(['q', 'a']);
});

test('the timeout of a wait that was served does not end the next one', async () => {
  const clock = new FakeClock();
  const { client, block, blockedCount, untilBlocked } = await stage(startServer({ clock }));
  await block('BLPOP q 1', 'BLPOP q 0');
  await client.run('RPUSH q a');
  await untilBlocked(1);
  clock.advance(5000);
  expect(await blockedCount()).toBe(1);
});

test('a change costs a retry for each client that it serves, however many wait', async () => {
  const { engine, resp } = await startEngine();
  let pops = 0;
  const pop = ({ db }, key) => {
    pops++;
    return db.writeExisting(key, LIST, 'lpop')?.pop('left');
  };
  const run = (context, [, key]) => popOrWait(context, { keys: [key], typeName: 'list', timeoutMs: 0, pop });
  engine.commands.add({ group: 'list', commands: [{ name: 'countedpop', arity: 2, flags: ['write'], run }] });
  const { client, untilBlocked } = await stage({ resp });
  for (let i = 0; i < 100; i++) resp().run('COUNTEDPOP q');
  await untilBlocked(100);

  pops = 0;
  await client.runAll('SET q text', 'DEL q', 'RPUSH q a b', 'MULTI', 'RPUSH q c', 'RPUSH q d', 'EXEC');
  await untilBlocked(96);
  expect(pops).toBe(4);
});

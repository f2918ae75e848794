import { expect, test } from 'vitest';
import { vocabulary } from '../differential/vocabulary.js';
import { readInfo } from '../server/support.js';
import { startWatching } from '../support/live.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { drawStreamWrite } from '../support/streams.js';
import { ViewChecker } from './checker.js';

const SEEDS = Number(process.env.WATCH_SEEDS ?? 3);

/** Ids stay below 5-12, and often come again after a reset, with the same fields or with others. */
function world(v) {
  const id = () => `${v.int(0, 4)}-${v.int(0, 11)}`;
  const bound = (end) => (v.chance(0.5) ? end : v.oneOf(id(), `(${id()}`, v.int(0, 4)));
  const count = () => (v.chance(0.3) ? [] : ['COUNT', v.oneOf(0, 1, 1, 2, 3, 5, 20)]);
  const add = (ms, key = 'x1') => ['XADD', key, `${ms}-*`, 'f', v.chance(0.9) ? 'v' : v.member()];
  const fill = (key) => [0, 1, 2, 3].flatMap((ms) => v.times(0, 10, () => add(ms, key)));
  const writes = [
    () => [drawStreamWrite(v)],
    () => [drawStreamWrite(v)],
    () => v.times(1, v.oneOf(1, 8), () => add(v.int(3, 4))),
    () => [add(4).toSpliced(2, 0, 'MAXLEN', v.int(5, 25))],
    () => [['XDEL', 'x1', ...v.times(1, v.oneOf(2, 20), id)]],
    () => [['XTRIM', 'x1', 'MAXLEN', 0], ['XSETID', 'x1', 0], ...fill()],
  ];
  const upheavals = [
    () => [['DEL', 'x1'], ...v.maybe(...fill())],
    () => [['DEL', 'x2'], ...fill('x2'), v.oneOf(['RENAME', 'x2', 'x1'], ['COPY', 'x2', 'x1', 'REPLACE'])],
    () => [
      ['DEL', 'x1'],
      ['HSET', 'x1', 'f', 'v'],
      ['HSET', 'x1', '\x01'.repeat(16), 'v'],
    ],
    () => [v.oneOf(['FLUSHALL'], ['SWAPDB', 0, 1], ['RENAME', 'x1', 'x2'], ['PEXPIREAT', 'x1', 1])],
  ];
  return {
    fill,
    query: () =>
      v.chance(0.5)
        ? ['XRANGE', 'x1', bound('-'), bound('+'), ...count()]
        : ['XREVRANGE', 'x1', bound('+'), bound('-'), ...count()],
    commands: () => v.pick(v.chance(0.15) ? upheavals : writes)(),
  };
}

test.each(Array.from({ length: SEEDS }, (_, i) => i + 1))(
  'ranges of a stream equal a fresh run, and are told only of changes (seed %i)',
  async (seed) => {
    const v = vocabulary(seeded(seed));
    const { fill, query, commands } = world(v);
    const server = await startServer({ httpPort: 0 });
    const writer = server.resp();
    const checker = await ViewChecker.open(server);
    await Promise.all(fill().map((args) => writer.send(...args)));

    let changes = 0;
    for (let step = 0; step < 150; step++) {
      for (let tries = 30 - checker.size; tries > 0; tries--) await checker.watch(query());
      const batch = v.times(1, 2, commands).flat();
      // Outside a transaction, XREADGROUP might wait.
      const isTransaction = v.chance(0.6) || batch.some((args) => args.includes('BLOCK'));
      await Promise.all((isTransaction ? [['MULTI'], ...batch, ['EXEC']] : batch).map((args) => writer.send(...args)));
      changes += (await checker.check(batch, { isOneCommit: isTransaction || batch.length === 1 })).length;
      if (v.chance(0.2) && checker.size > 0) await checker.unwatchOne(v);
    }
    expect(changes).toBeGreaterThan(500);
  },
);

const row = (ms) => [`${ms}-0`, ['f', 'v']];

/** A stream `s` of the ids 1 to `length`, and a way to see what writes do to views of it. */
async function watchStream(length, ...queries) {
  const { writer, live } = await startWatching();
  await writer.runAll(...Array.from({ length }, (_, i) => `XADD s ${i + 1} f v`));
  const views = [];
  for (const query of queries) views.push((await live.watch(query)).view);
  const changesAfter = async (...lines) => {
    await writer.runAll('MULTI', ...lines, 'EXEC');
    const changes = (await live.settle()).flatMap((update) => update.changes);
    return views
      .map((id) => changes.find(({ view }) => view === id))
      .map((it) => it?.splices ?? it?.error ?? it?.value);
  };
  return { changesAfter, refreshes: async () => Number((await readInfo(writer, 'watch')).view_refreshes) };
}

test('a write to a view of 10,000 entries costs splices of the rows that changed', async () => {
  const { changesAfter } = await watchStream(10_000, 'XRANGE s - +', 'XREVRANGE s + - COUNT 9000');
  expect(await changesAfter('XADD s 10001 f v')).toEqual([
    [[10_000, 0, row(10_001)]],
    [
      [0, 0, row(10_001)],
      [9000, 1],
    ],
  ]);
  expect(await changesAfter('XDEL s 5000')).toEqual([
    [[4999, 1]],
    [
      [5001, 1],
      [8999, 0, row(1001)],
    ],
  ]);
  expect(await changesAfter('XTRIM s MINID 501')).toEqual([[[0, 500]], undefined]);
  expect(await changesAfter('XTRIM s MINID 6001')).toEqual([[[0, 5499]], [[4001, 4999]]]);
});

test('a write that cannot change a view does not refresh it', async () => {
  const queries = ['XRANGE s 20 + COUNT 5', 'XRANGE s 30 40', 'XREVRANGE s 90 - COUNT 5'];
  const { changesAfter, refreshes } = await watchStream(100, ...queries);
  const before = await refreshes();
  await changesAfter('XADD s MAXLEN 90 101 f v', 'XDEL s 25 41 85 91', 'XSETID s 200', 'EXPIRE s 1000');
  await changesAfter('XGROUP CREATE s g 0', 'XREADGROUP GROUP g c STREAMS s >', 'XACK s g 22', 'XAUTOCLAIM s g d 0 0');
  expect(await refreshes()).toBe(before);
  expect(await changesAfter('XDEL s 24')).toEqual([[[4, 1, row(26)]], undefined, undefined]);
  expect(await refreshes()).toBe(before + 1);
});

test('a trim of any size leaves the tail alone', async () => {
  const { changesAfter, refreshes } = await watchStream(5000, 'XREVRANGE s + - COUNT 5');
  await changesAfter('XTRIM s MAXLEN 5');
  expect(await refreshes()).toBe(0);
  expect(await changesAfter('XTRIM s MAXLEN 3')).toEqual([[[3, 2]]]);
});

test('a range that grows too large fails, and recovers when it shrinks', async () => {
  const { changesAfter } = await watchStream(1, 'XRANGE s - +');
  const [failed] = await changesAfter(`XADD s 2 f ${'x'.repeat(64 * 1024 * 1024)}`);
  expect(failed.message).toContain('too large to watch');
  expect(await changesAfter('XADD s 3 f v')).toEqual([undefined]);
  expect(await changesAfter('XDEL s 2')).toEqual([[row(1), row(3)]]);
});

test('XREAD, XPENDING and XINFO are watchable, except where they wait or read the clock', async () => {
  const { writer, live } = await startWatching();
  await writer.run('XGROUP CREATE s g 0 MKSTREAM');
  const [read, pending] = [await live.watch('XREAD STREAMS s block 0 0'), await live.watch('XPENDING s g')];
  await writer.runAll('XADD s 1 f v', 'XREADGROUP GROUP g c STREAMS s >');
  await live.settle();
  expect(live.views.get(read.view)).toEqual([['s', [row(1)]]]);
  expect(live.views.get(pending.view)).toEqual([1, '1-0', '1-0', [['c', '1']]]);
  await expect(live.watch('XREAD BLOCK 0 STREAMS s 0')).rejects.toThrow('it blocks');
  await expect(live.watch('XPENDING s g - + 1')).rejects.toThrow('it depends on the clock');
  await expect(live.watch('XINFO CONSUMERS s g')).rejects.toThrow('it depends on the clock');
});

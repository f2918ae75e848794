// What a watched search costs and sends, who may see it, and how it follows its index.

import { expect, test } from 'vitest';
import { reading, writing } from '../modules/support.js';
import { LiveClient, startWatching, watchInfo } from '../support/live.js';

const CREATE = 'FT.CREATE tasks PREFIX 1 task: SCHEMA team TAG status TAG due NUMERIC title TEXT at GEO';
const ECHO = 'return redis.call(unpack(ARGV))';

/** Ten teams of a hundred open tasks. `task:3:7` is team 3's, and due on day 7. */
async function start(options) {
  const started = await startWatching(options);
  const { writer, live } = started;
  await writer.run(CREATE);
  const tasks = Array.from({ length: 1000 }, (_, n) => [n % 10, Math.floor(n / 10)]);
  await writer.runAll(
    ...tasks.map(
      ([team, due]) =>
        `HSET task:${team}:${due} team t${team} status open due ${due} title job${team} note ${'.'.repeat(80)}`,
    ),
  );
  /** How many views the writes make run. */
  const runsAfter = async (...writes) => {
    await live.settle();
    const before = await watchInfo(writer, 'view_refreshes');
    await writer.runAll('MULTI', ...writes, 'EXEC');
    await live.command('PING');
    return (await watchInfo(writer, 'view_refreshes')) - before;
  };
  const resultOf = ({ view }) => {
    const value = live.views.get(view);
    if (value.error) return value.error;
    const { results, total_results: total } = Object.fromEntries(value);
    const rows = results.map((row) => Object.fromEntries(row));
    return { total, rows: rows.map(({ id, extra_attributes: fields }) => id ?? Object.fromEntries(fields)) };
  };
  return { ...started, runsAfter, resultOf };
}

const byDue = (query, count = 3, index = 'tasks') => ['FT.SEARCH', index, query, 'SORTBY', 'due', 'LIMIT', 0, count];
const counts = (query) => ['FT.AGGREGATE', 'tasks', query, ...'GROUPBY 1 @status REDUCE COUNT 0 AS n'.split(' ')];

test.each([
  ['alone', (query) => query],
  ['in a script', (query) => ['EVAL_RO', ECHO, 0, ...query]],
])('a write runs only the searches that it can change, %s', async (_name, wrap) => {
  const { live, runsAfter } = await start();
  for (let team = 0; team < 10; team++) {
    await live.watch(wrap(byDue(`@team:{t${team}} @status:{open}`)));
    await live.watch(wrap(byDue(`@due:[${200 + 10 * team} ${209 + 10 * team}]`)));
    await live.watch(wrap(byDue(`@title:(plan${team}*)`)));
    await live.watch(wrap(byDue(`@at:[10 ${5 * team} 50 km]`)));
  }
  expect(await runsAfter('HSET task:1:0 note new')).toBe(1);
  expect(await runsAfter('HSET task:1:90 note new', 'HSET task:1:91 due 95', 'SET other 1')).toBe(0);
  expect(await runsAfter('HSET task:1:90 status done')).toBe(1);
  expect(await runsAfter('HSET task:1:90 due 215')).toBe(1);
  expect(await runsAfter('HSET task:2:90 title plan3x')).toBe(1);
  expect(await runsAfter('HSET task:2:91 at 10,15')).toBe(1);
  expect(await runsAfter('HSET task:2:92 at 20,15')).toBe(0);
  expect(await runsAfter('FT.CREATE others PREFIX 1 other: SCHEMA n NUMERIC')).toBe(0);
});

test('a search by relevance runs for any change of text, and for no other write', async () => {
  const { live, runsAfter, resultOf } = await start();
  const watch = await live.watch(['FT.SEARCH', 'tasks', 'job1', 'LIMIT', 0, 1]);
  expect(await runsAfter('HSET task:2:0 status done due 4 note new')).toBe(0);
  expect(await runsAfter('HSET task:2:0 title other')).toBe(1);
  await runsAfter('HSET task:1:50 title job1-job1');
  expect(resultOf(watch)).toEqual({ total: 100, rows: ['task:1:50'] });
});

test('one changed row sends about one row, and the window refills from the index', async () => {
  const { live, runsAfter, resultOf } = await start();
  const watch = await live.watch(byDue('@team:{t1} @status:{open}', 20), { nested: true });
  const rowBytes = JSON.stringify(watch.value).length / 20;
  for (let due = 0; due < 90; due++) {
    await runsAfter(due % 2 ? `DEL task:1:${due}` : `HSET task:1:${due} status done`);
    expect(JSON.stringify(live.updates.map(({ changes }) => changes)).length).toBeLessThan(1.6 * rowBytes);
  }
  expect(resultOf(watch)).toEqual({ total: 10, rows: Array.from({ length: 10 }, (_, at) => `task:1:${90 + at}`) });
});

test('searches and grouped counts are kept by the change, and say what they depend on', async () => {
  const { live, runsAfter, resultOf } = await start();
  const [, grouped] = [await live.watch(byDue('@team:{t1}')), await live.watch(counts('@team:{t1}'))];
  expect(await runsAfter('HSET task:1:99 status done')).toBe(1);
  expect(resultOf(grouped).rows).toEqual([
    { status: 'done', n: '1' },
    { status: 'open', n: '99' },
  ]);
  const views = (await live.command('QUERYVIEWS')).value.map((view) => Object.fromEntries(view));
  expect(views.map(({ strategy }) => strategy)).toEqual(['incremental', 'incremental']);
  const documents = ['documents', 'tasks', '@team:{t1}', 'kept by the change'];
  expect(views.find(({ id }) => id === grouped.view)).toMatchObject({
    depends_on: [['definition', 'tasks'], documents],
    last_cause: ['hset', documents],
  });
});

test('a sum does not drift', async () => {
  const { live, runsAfter, resultOf } = await start();
  const watch = await live.watch([
    'FT.AGGREGATE',
    'tasks',
    '@team:{x}',
    ...'GROUPBY 0 REDUCE SUM 1 @due AS sum'.split(' '),
  ]);
  for (const write of ['HSET task:a team x due 0.1', 'HSET task:b team x due 1e17', 'DEL task:b'])
    await runsAfter(write);
  expect(resultOf(watch).rows).toEqual([{ sum: '0.1' }]);
});

test('a watch follows its name: before the index is made, while it is built, and when an alias moves', async () => {
  const { live, writer, runsAfter, resultOf } = await start();
  const watch = await live.watch(byDue('*', 1, 'tasks'));
  await runsAfter('FT.DROPINDEX tasks');
  expect(resultOf(watch)).toEqual({ code: 'ERR', message: 'No such index tasks' });
  await writer.runAll(...Array.from({ length: 3000 }, (_, n) => `HSET task:more:${n} due 500`));
  await runsAfter(CREATE, 'FT.ALIASADD current tasks');
  await writer.run('FT.SEARCH tasks * LIMIT 0 0');
  await live.settle();
  expect(resultOf(watch)).toEqual({ total: 4000, rows: ['task:0:0'] });

  const aliased = await live.watch(byDue('*', 1, 'current'));
  await runsAfter('FT.CREATE third PREFIX 1 task:3: SCHEMA due NUMERIC');
  await writer.run('FT.SEARCH third * LIMIT 0 0');
  await runsAfter('FT.ALIASUPDATE current third');
  expect(resultOf(aliased)).toEqual({ total: 100, rows: ['task:3:0'] });
  await runsAfter('DEL task:3:0');
  expect(resultOf(aliased)).toEqual({ total: 99, rows: ['task:3:1'] });
});

test.each([
  ['alone', (query) => query],
  ['in a script', (query) => ['EVAL_RO', ECHO, 0, ...query]],
])('a watcher needs the right to the prefixes, also after an alias has moved, %s', async (_name, wrap) => {
  const { server, writer, runsAfter } = await start();
  await writer.runAll(
    'FT.CREATE own PREFIX 1 task:1: SCHEMA due NUMERIC',
    'FT.ALIASADD mine own',
    'ACL SETUSER u on >p +@read +eval_ro ~task:1:*',
  );
  const user = await LiveClient.open(server);
  await user.ask({ type: 'auth', username: 'u', password: 'p' });
  const refusal = await user.ask({ type: 'watch', query: wrap(byDue('*', 0)) });
  expect(refusal).toMatchObject({ type: 'error', code: 'NOPERM' });
  const { view } = await user.watch(wrap(byDue('*', 0, 'mine')));
  await runsAfter('FT.ALIASUPDATE mine tasks');
  const updates = await user.settle();
  expect(updates.flatMap(({ changes }) => changes)).toEqual([
    { view, error: expect.objectContaining({ code: 'NOPERM' }), ended: true },
  ]);
});

test('a commit of very many writes under many views leaves each exact', async () => {
  const { live, runsAfter, resultOf } = await start();
  const watches = [];
  for (let n = 1; n <= 150; n++) watches.push(await live.watch(byDue(`@status:{open} -@team:{x${n}}`, 1)));
  const writes = Array.from({ length: 990 }, (_, n) => `HSET task:${n % 10}:${Math.floor(n / 10)} status done`);
  await runsAfter(...writes);
  for (const watch of watches) expect(resultOf(watch)).toEqual({ total: 10, rows: ['task:0:99'] });
  await runsAfter('DEL task:0:99');
  for (const watch of watches) expect(resultOf(watch)).toEqual({ total: 9, rows: ['task:1:99'] });
});

test("a module's command is live by its searches, and a write that it takes back shows nowhere", async () => {
  const first = reading('tasks.first', ({ call }) => call(...byDue('@team:{t1}', 1), 'NOCONTENT'));
  const fail = writing('tasks.fail', ({ call }) => {
    call('HSET', 'task:1:50', 'due', '-1');
    throw new Error('on purpose');
  });
  const { live, runsAfter, resultOf } = await start({ modules: [{ name: 'tasks', commands: [first, fail] }] });
  const [called, direct] = [await live.watch('tasks.first'), await live.watch(byDue('@team:{t1}', 1))];
  expect(await runsAfter('HSET task:2:0 due -1', 'tasks.fail')).toBe(0);
  expect(await runsAfter('HSET task:1:9 due -1')).toBe(2);
  expect(resultOf(direct).rows).toEqual(['task:1:9']);
  expect(JSON.stringify(live.views.get(called.view))).toContain('task:1:9');
});

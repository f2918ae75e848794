import { describe, expect, test } from 'vitest';
import {
  and,
  avg,
  count,
  countDistinct,
  expression,
  first,
  hashIndex,
  jsonIndex,
  list,
  max,
  min,
  missing,
  near,
  not,
  numeric,
  or,
  quantile,
  range,
  stddev,
  sum,
  syntax,
  tag,
  words,
} from '../../client/search/index.js';
import { FIELDS, putTask, setUpTasks, TASKS } from './search-support.js';
import { CLIENTS, failureOf, requestsOf, setUp } from './support.js';

const STORAGES = ['HASH', 'JSON'];

test.each(CLIENTS)('a search and an aggregate are read alone or in a transaction, over %s', async (transport) => {
  const { db, tasks } = await setUpTasks('HASH', transport);
  const page = tasks.search({ where: tag('team', 'red'), sortBy: 'due', limit: 1 });
  const counts = tasks.aggregate().groupBy('team', { tasks: count() });
  const expected = [
    { total: 3, rows: [{ key: 'task:2', document: TASKS[2] }] },
    {
      total: 2,
      rows: [
        { team: 'blue', tasks: 1 },
        { team: 'red', tasks: 3 },
      ],
    },
  ];
  expect([await db.command(page), await db.command(counts)]).toEqual(expected);
  expect(await db.transaction([page, counts, ['DBSIZE']])).toEqual([...expected, 4]);
  const failure = await failureOf(db.command(['FT.SEARCH', 'nothing', '*']));
  expect([failure.code, failure.message]).toEqual(['ERR', 'No such index nothing']);
});

describe.each(STORAGES)('on %s', (on) => {
  test('each condition finds its documents', async () => {
    const { db, tasks } = await setUpTasks(on);
    const cases = [
      [tag('status', ['done', 'held']), '34'],
      [tag('status', []), ''],
      [tag('team', 'RED'), '123'],
      [tag('team', ''), ''],
      [tag('labels', 'ui'), '12'],
      [tag('urgent', true), '14'],
      [tag('urgent', false), '23'],
      [range('due', 20), '3'],
      [range('due', { min: 10, max: 20 }), '23'],
      [range('due', { above: 10, below: 30 }), '3'],
      [range('due', { min: 20, above: 5, max: 20, below: 99 }), '3'],
      [range('due', {}), '123'],
      [range('hours', { above: -1e21, below: 1e-7 }), '4'],
      [missing('due'), '4'],
      [near('place', { longitude: 2.35, latitude: 48.85, meters: 20_000 }), '13'],
      [words('title', 'fixing, THE login!'), '1'],
      [words(null, 'page'), '12'],
      [words([], 'page'), ''],
      [words('title', ' ?! '), '1234'],
      [words('title', 'the'), '1234'],
      [not(words('title', 'the')), ''],
      [words('title', 'login page', { match: 'phrase' }), '1'],
      [words('title', 'page login', { match: 'phrase' }), ''],
      [words('title', 'the lo', { match: 'prefix' }), '13'],
      [words('title', 'page h', { match: 'prefix' }), '12'],
      [words('title', 'fix the logen', { match: 'fuzzy' }), '1'],
      [words('title', 'CAFÉ'), '4'],
      [and(), '1234'],
      [or(), ''],
      [not(or()), '1234'],
      [and(false, tag('team', 'blue'), undefined, ''), '4'],
      [and(tag('team', 'red'), or(tag('status', 'done'), not(range('due', { max: 20 })))), '13'],
      [syntax`@title:(${'hel'}* | ${'logs'}) @due:[${5} ${25}]`, '23'],
    ];
    const found = await Promise.all(cases.map(([where]) => db.command(tasks.search({ where }))));
    const named = (ids, at) => `${tasks.search({ where: cases[at][0] }).query.join(' ')}: ${ids}`;
    const idsOf = ({ rows }) =>
      rows
        .map(({ key }) => key.at(-1))
        .sort()
        .join('');
    expect(found.map(idsOf).map(named)).toEqual(cases.map(([, ids]) => ids).map(named));
  });

  test('documents are parsed and frozen, sorted and paged, whole or in part', async () => {
    const { db, tasks } = await setUpTasks(on);
    const result = await db.command(tasks.search({ sortBy: 'hours', order: 'desc', offset: 1, limit: 2 }));
    expect(result).toEqual({ total: 4, rows: [1, 2].map((id) => ({ key: `task:${id}`, document: TASKS[id] })) });
    const [row] = result.rows;
    expect([result, result.rows, row, row.document, row.document.labels].filter(Object.isFrozen)).toHaveLength(5);

    const some = tasks.search({ where: tag('urgent', true), select: ['due', 'labels', 'urgent'], sortBy: 'due' });
    expect((await db.command(some)).rows.map(({ document }) => document)).toEqual([
      { due: 30, labels: ['bug', 'ui'], urgent: true },
      { labels: ['food'], urgent: true },
    ]);
    expect((await db.command(tasks.search({ select: [], limit: 1 }))).rows).toEqual([{ key: 'task:1', document: {} }]);
    expect(await db.command(tasks.search({ limit: 0, offset: 5 }))).toEqual({ total: 4, rows: [] });
    const ranked = await db.command(tasks.search({ where: words('title', 'logs'), withScores: true }));
    expect(ranked.rows[0].score).toBeGreaterThan(0);
  });

  test('an aggregate gives numbers, booleans, lists and nulls', async () => {
    const { db, tasks } = await setUpTasks(on);
    const reducers = {
      n: count(),
      sum: sum('hours'),
      avg: avg('due'),
      min: min('due'),
      max: max('due'),
      spread: stddev('due'),
      median: quantile('due', 0.5),
      kinds: countDistinct('status'),
      dues: list('due'),
      isNextUrgent: first('urgent', 'due', 'desc'),
    };
    expect((await db.command(tasks.aggregate().groupBy('team', reducers))).rows).toEqual([
      {
        team: 'blue',
        n: 1,
        sum: 0,
        avg: NaN,
        min: Infinity,
        max: -Infinity,
        spread: 0,
        median: NaN,
        kinds: 1,
        dues: [],
        isNextUrgent: true,
      },
      {
        team: 'red',
        n: 3,
        sum: 11.5,
        avg: 20,
        min: 10,
        max: 30,
        spread: 10,
        median: 20,
        kinds: 2,
        dues: [10, 20, 30],
        isNextUrgent: true,
      },
    ]);
    expect((await db.command(tasks.aggregate(tag('urgent', true)).groupBy(['urgent', 'due']))).rows).toEqual([
      { urgent: true, due: 30 },
      { urgent: true, due: null },
    ]);
    const steps = tasks
      .aggregate()
      .apply('cost', numeric`@hours * ${-10}`)
      .filter(expression`@team == ${'red'}`)
      .apply('name', expression`upper(@status)`)
      .groupBy('name', { cost: sum('cost') })
      .sortBy({ cost: 'desc' })
      .limit(1, 1);
    expect(await db.command(steps)).toEqual({ total: 2, rows: [{ name: 'DONE', cost: -80 }] });
  });
});

test('a text finds itself, also while it is typed', async () => {
  const { db } = await setUp('embedded');
  const notes = hashIndex('notes', { fields: { title: 'text', role: 'tag' } });
  await db.command(notes.create());
  await db.command('HSET', 'a', 'title', 'Ship the boat to C:\\Users\\bob', 'role', ' lead ');
  await db.command('HSET', 'b', 'title', 'Other', 'role', 'other');
  const typing = ['sh', 'ship', 'ship t', 'ship the', 'ship the bo'].map((text) =>
    words('title', text, { match: 'prefix' }),
  );
  for (const where of [...typing, words('title', 'C:\\Users\\bob'), tag('role', ' lead')]) {
    expect((await db.command(notes.search({ where }))).rows.map(({ key }) => key)).toEqual(['a']);
  }
});

test('a sorted aggregate keeps all rows, and its pages end with their loop', async () => {
  const { db, tasks, server } = await setUpTasks('HASH');
  for (let id = 5; id <= 25; id++) await putTask(db, 'HASH', id, { ...TASKS[1], hours: 100 + id });
  const all = tasks.aggregate().load('hours').sortBy('hours');
  const pages = [];
  for await (const page of all.pages(db, 10)) pages.push(page);
  expect(pages.map(({ length }) => length)).toEqual([10, 10, 5]);
  expect(pages.flat()).toEqual((await db.command(all)).rows);
  for await (const _ of all.pages(db, 10)) break;
  expect(await requestsOf(server, 'ft.cursor\\|del')).toBe(1);
});

test('steps that the server would take in another order are refused', () => {
  const sorted = hashIndex('tasks', { fields: FIELDS }).aggregate().sortBy('due');
  expect(() => sorted.sortBy('hours')).toThrow('sortBy cannot follow');
  expect(() => sorted.limit(5).limit(2)).toThrow('limit cannot follow');
  expect(() => sorted.filter(expression`@due > 1`).limit(2)).toThrow('filter must come before');
});

test('a field may have any name, and be stored under another', async () => {
  const { db } = await setUp('embedded');
  const name = 'a b-c:{é}';
  const fields = { [name]: 'tag', size: { type: 'number', path: 'bytes' }, ['__proto__']: 'number' };
  const files = hashIndex('files', { fields });
  await db.command(files.create());
  await db.command('HSET', 'f', name, 'x, y', 'bytes', '+inf', '__proto__', 1, 'other', 2);
  const { rows } = await db.command(files.search({ where: and(tag(name, 'x, y'), range('size', { min: 1 })) }));
  expect(Object.entries(rows[0].document)).toEqual([
    [name, 'x, y'],
    ['bytes', Infinity],
    ['__proto__', 1],
    ['other', '2'],
  ]);
  expect((await db.command(files.aggregate().groupBy([name, 'size']))).rows).toEqual([
    { [name]: 'x, y', size: Infinity },
  ]);
});

test("a description's options reach the index", async () => {
  const { db } = await setUp('embedded');
  const notes = hashIndex('notes', {
    prefix: ['a:', 'b:'],
    language: 'german',
    stopWords: ['und'],
    fields: {
      body: { type: 'text', weight: 2 },
      code: { type: 'text', stemmed: false },
      path: { type: 'tags', separator: '/', caseSensitive: true },
      size: { type: 'number', indexed: false, optional: true },
    },
  });
  await db.command(notes.create());
  for (const key of ['a:1', 'b:1', 'c:1'])
    await db.command('HSET', key, 'body', 'Katzen', 'code', 'Katzen', 'path', 'A/b', 'size', 1);
  const conditions = [
    words('body', 'katze und'),
    words('code', 'katze'),
    tag('path', 'A'),
    tag('path', 'a'),
    syntax`@size:[1]`,
  ];
  const results = await Promise.all(conditions.map((where) => db.command(notes.search({ where }))));
  expect(results.map(({ total }) => total)).toEqual([2, 0, 2, 0, 0]);
  expect(results[0].rows[0].document).toMatchObject({ path: ['A', 'b'], size: 1 });
  expect(() => hashIndex('x', { fields: { due: 'date' } }).create()).toThrow('the field due has an unknown type: date');
});

test('errors are those of the server, and a wrong description makes a result unreadable', async () => {
  const { db, tasks } = await setUpTasks('HASH');
  expect((await failureOf(db.command(tasks.search({ where: tag('due', 'x') })))).message).toMatch(/a TAG field/);
  const wrong = jsonIndex('tasks', { fields: FIELDS }).search();
  expect(await failureOf(db.command(wrong))).toMatchObject({
    code: 'UNREADABLE',
    message: expect.stringMatching(/not one of JSON documents/),
  });
  const failure = await failureOf(db.transaction([['INCR', 'n'], wrong]));
  expect(failure).toMatchObject({ code: 'UNREADABLE', results: [1, { code: 'UNREADABLE' }] });
});

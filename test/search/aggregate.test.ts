import { createClient } from 'redis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { codeOf, startSecured } from '../access/support.js';
import { startSmall } from '../limits/support.js';
import { addTasks, argsOf, said, startWithTasks } from './aggregate-support.js';

/** Each case is some steps and the reply, whose rows are written as `argsOf` reads them. */
async function expectReplies(cases) {
  const { aggregate } = await startWithTasks();
  for (const [steps, total, ...rows] of cases) {
    const expected = [total, ...rows.map((row) => (typeof row === 'string' ? argsOf(row) : row))];
    expect(await aggregate(steps), steps).toEqual(expected);
  }
}

test('LOAD gives fields as they were written, and leaves out those that a key lacks', () =>
  expectReplies([
    ['', 4, [], [], [], []],
    ['LOAD 3 @__key owner @note LIMIT 0 2', 4, '__key task:1 owner Ann note first', '__key task:2 owner Bob'],
    ['LOAD 4 @hours AS h nosuch LIMIT 0 1', 4, 'h 1.5'],
    ['LOAD * LIMIT 3 1', 4, 'title Lunch owner Cy'],
    ['LOAD * FILTER exists(@note) GROUPBY 1 @note', 1, 'note first'],
    ['APPLY @owner AS o LIMIT 0 1', 4, 'owner ann o ann'],
  ]));

test('GROUPBY orders its groups, and takes each item of a list', () =>
  expectReplies([
    ['GROUPBY 1 @status REDUCE COUNT 0 AS n', 3, 'status done n 1', 'status open n 2', ['status', null, 'n', '1']],
    ['GROUPBY 1 @owner', 3, 'owner ann', 'owner bob', 'owner cy'],
    ['GROUPBY 0 REDUCE count 0 REDUCE Sum 1 @hours', 1, '__generated_aliascount 4 __generated_aliassumhours 7.5'],
    [
      'FILTER exists(@labels) APPLY split(@labels) AS l GROUPBY 1 @l REDUCE COUNT 0 AS n',
      3,
      'l bug n 1',
      'l ops n 1',
      'l ui n 2',
    ],
    ['GROUPBY 1 @owner REDUCE COUNT 0 AS n GROUPBY 1 @n REDUCE COUNT 0 AS owners', 2, 'n 1 owners 2', 'n 2 owners 1'],
    ['FILTER 0 GROUPBY 0 REDUCE COUNT 0', 0],
  ]));

test('each reducer passes over missing values', async () => {
  const { aggregate } = await startWithTasks();
  // What it gives for all tasks, and for the one that has no hours.
  const cases = {
    'COUNT 0': ['4', '1'],
    'SUM 1 @hours': ['7.5', 'nan'],
    'AVG 1 hours': ['2.5', 'nan'],
    'MIN 1 @hours': ['1.5', 'inf'],
    'MAX 1 @hours': ['4', '-inf'],
    'STDDEV 1 @hours': ['1.32287565553', '0'],
    'QUANTILE 2 @hours 0.5': ['2', 'nan'],
    'QUANTILE 3 @hours 1 100': ['4', 'nan'],
    'COUNT_DISTINCT 1 @status': ['2', '0'],
    'COUNT_DISTINCTISH 1 @status': ['2', '0'],
    'TOLIST 1 @status': [['done', 'open'], []],
    'FIRST_VALUE 1 @hours': ['1.5', null],
    'FIRST_VALUE 4 @title BY @hours DESC': ['Rotate logs', 'Lunch'],
    'RANDOM_SAMPLE 2 @hours 5': [['1.5', '2', '4'], []],
  };
  for (const [reducer, expected] of Object.entries(cases)) {
    const replies = await Promise.all(
      ['*', 'lunch'].map((query) => aggregate(`GROUPBY 0 REDUCE ${reducer} AS r`, query)),
    );
    expect(replies, reducer).toEqual(expected.map((value) => [1, ['r', value]]));
  }
  const samples = await Promise.all(
    Array.from({ length: 100 }, () => aggregate('GROUPBY 0 REDUCE RANDOM_SAMPLE 2 @hours 1')),
  );
  expect(new Set(samples.map(([, [, sample]]) => String(sample)))).toEqual(new Set(['1.5', '2', '4']));
});

test('a sum is exact, whatever the order of its numbers', async () => {
  const { client, aggregate } = await startWithTasks();
  await client.runAll(
    'HSET task:0 hours 1e308',
    'HSET task:00 hours 1e308',
    'HSET task:8 hours -1e308',
    'HSET task:9 hours -1e308',
  );
  expect(await aggregate('GROUPBY 0 REDUCE SUM 1 @hours AS s')).toEqual([1, ['s', '7.5']]);
});

test('SORTBY puts missing values last, and is one step with LIMIT', async () => {
  await expectReplies([
    ['SORTBY 2 @hours DESC', 4, 'hours 4', 'hours 2', 'hours 1.5', []],
    ['SORTBY 1 @hours MAX 1', 4, 'hours 1.5'],
    ['SORTBY 4 @status DESC @hours DESC LIMIT 1 2', 4, 'status open hours 1.5', 'status done hours 2'],
    ['LIMIT 0 1 SORTBY 2 @hours DESC', 4, 'hours 4'],
    ['LOAD 1 @__key SORTBY 2 @status DESC MAX 2', 4, '__key task:1 status open', '__key task:3 status open'],
    ['LIMIT 0 0', 4],
    ['LIMIT 9 9', 4],
    ['SORTBY 1 @hours MAX 2 GROUPBY 0 REDUCE SUM 1 @hours AS s', 1, 's 3.5'],
  ]);
  const { client, aggregate } = await startWithTasks();
  await client.runAll(...Array.from({ length: 300 }, (_, at) => `HSET task:x${at} hours ${-((at * 7) % 300)}`));
  expect(await aggregate('SORTBY 1 @hours')).toEqual([
    304,
    ...Array.from({ length: 10 }, (_, at) => ['hours', `${at - 299}`]),
  ]);
});

test("the query's options, scores and words reach the steps", async () => {
  const { client, aggregate } = await startWithTasks();
  const withParameters = 'FILTER `@hours > $least` PARAMS 4 least 2 s open DIALECT 2 TIMEOUT 5';
  expect(await aggregate(withParameters, '@status:{$s}')).toEqual([1, ['hours', '4']]);
  expect([await aggregate('LIMIT 0 0', 'log'), await aggregate('VERBATIM LIMIT 0 0', 'log')]).toEqual([[1], [0]]);
  expect(await aggregate('APPLY matched_terms() AS t', 'fix log*')).toEqual([1, ['t', ['fix', 'login']]]);
  const [, , score] = await client.run('FT.SEARCH tasks rotate WITHSCORES NOCONTENT');
  const [, [name, added]] = await aggregate('ADDSCORES', 'rotate');
  expect([name, Number(added)]).toEqual(['__score', expect.closeTo(Number(score), 9)]);
});

test('JSON is loaded by name, by path or whole', async () => {
  const { client } = await startWithTasks();
  const text = '{"n":1.0,"tags":["x","y"],"is":true,"none":null,"deep":{"a":"b"}}';
  await client.runAll('FT.CREATE docs ON JSON SCHEMA $.n AS n NUMERIC $.tags[*] AS tag TAG', `JSON.SET d $ ${text}`);
  expect(
    await client.runAll(
      'FT.AGGREGATE docs * LOAD *',
      'FT.AGGREGATE docs * LOAD 9 @n @tag $.is $.none $.deep $.no $..a AS a',
    ),
  ).toEqual([
    [1, ['$', text]],
    [1, ['n', '1', 'tag', 'x', '$.is', '1', '$.none', null, '$.deep', '{"a":"b"}', 'a', 'b']],
  ]);
  expect(said(await client.run('FT.AGGREGATE docs * LOAD 1 $['))).toMatch(/^ERR Error occurred on position 3/);
});

test('LOAD keeps all digits of a large integer, and a JSON array can be counted by its items', async () => {
  const { client } = await startWithTasks();
  const ids = ['1234567890123456789', '-1234567890123456788'];
  await client.runAll(
    'FT.CREATE j ON JSON PREFIX 1 j: SCHEMA $.id AS id NUMERIC',
    'FT.CREATE h PREFIX 1 h: SCHEMA id NUMERIC',
    `JSON.SET j:1 $ {"id":${ids[0]},"labels":["bug","ui"]}`,
    `JSON.SET j:2 $ {"id":${ids[1]},"labels":["ui"]}`,
    ...ids.map((id, at) => `HSET h:${at} id ${id}`),
  );
  for (const steps of ['j * LOAD 3 $.id AS id', 'j * LOAD 1 @id', 'h * LOAD 1 @id']) {
    expect(await client.run(`FT.AGGREGATE ${steps}`), steps).toEqual([2, ...ids.map((id) => ['id', id])]);
  }
  const split = `LOAD 3 $.labels AS all APPLY split(@all,',','["]') AS label GROUPBY 1 @label REDUCE COUNT 0 AS n`;
  expect(await client.send('FT.AGGREGATE', 'j', '*', ...split.split(' '))).toEqual([
    2,
    ['label', 'bug', 'n', '1'],
    ['label', 'ui', 'n', '2'],
  ]);
});

test('a transaction and a script see their own writes', async () => {
  const { client } = await startWithTasks();
  const sum = 'FT.AGGREGATE tasks * GROUPBY 0 REDUCE SUM 1 @hours AS s';
  expect((await client.runAll('MULTI', 'DEL task:1', sum, 'EXEC')).at(-1)).toEqual([1, [1, ['s', '6']]]);
  const script = "redis.call('DEL', KEYS[1]) return redis.call(unpack(ARGV))";
  expect(await client.send('EVAL', script, 1, 'task:2', ...argsOf(sum))).toEqual([1, ['s', '4']]);
});

test('RESP3 has the rows in a map', async () => {
  const { client, aggregate } = await startWithTasks();
  await client.run('HELLO 3');
  expect(await aggregate('SORTBY 1 @hours MAX 1')).toEqual([
    ['attributes', []],
    ['format', 'STRING'],
    [
      'results',
      [
        [
          ['extra_attributes', [['hours', '1.5']]],
          ['values', []],
        ],
      ],
    ],
    ['total_results', 4],
    ['warning', []],
  ]);
});

test('each fault has an error that names it', async () => {
  const { client, aggregate } = await startWithTasks();
  const many = (count, make) => Array.from({ length: count }, (_, at) => make(at)).join(' ');
  const cases = {
    NOSUCH: 'Unknown argument `NOSUCH` at position 1 for <main>',
    'LOAD x': 'Bad arguments for LOAD: Could not convert',
    'LOAD 2 a': 'Bad arguments for LOAD: Expected an argument',
    'LOAD -1': 'outside acceptable bounds',
    'LOAD 2 a AS': 'must be accompanied with NAME',
    'GROUPBY 1 @status LOAD 1 a': 'LOAD cannot be applied after',
    'GROUPBY 1 status': 'Did you mean `@status`?',
    'GROUPBY 1 @note': 'No such property `note`',
    'GROUPBY 2 @status @status': 'Property `status` specified more than once',
    'GROUPBY 0 REDUCE MEDIAN 0': 'No such reducer: MEDIAN',
    'GROUPBY 0 REDUCE COLLECT 2 FIELDS *': 'ERR the reducer COLLECT is not supported',
    'GROUPBY 0 REDUCE COUNT 1 @hours': 'Count accepts 0 values only',
    'GROUPBY 0 REDUCE SUM 0': 'Missing arguments for SUM',
    'GROUPBY 0 REDUCE SUM 2 @hours x': 'Unknown argument `x` at position 1 for SUM',
    'GROUPBY 0 REDUCE SUM 1 @note': 'Property `note` not present',
    'GROUPBY 0 REDUCE QUANTILE 2 @hours 1.5': 'between 0.0 and 1.0',
    'GROUPBY 0 REDUCE RANDOM_SAMPLE 2 @hours 1001': 'Sample size too large',
    'GROUPBY 1 @status SORTBY 1 @hours': 'Property `hours` not loaded nor in schema',
    'SORTBY 2 @hours UP': 'MISSING ASC or DESC after sort field (UP)',
    'SORTBY 1 @hours SORTBY 1 @owner': 'Multiple SORTBY steps',
    [`SORTBY 9 ${many(9, () => '@hours')}`]: 'more than 8 fields',
    'LIMIT 0': 'LIMIT requires two arguments',
    'LIMIT 0 -1': 'LIMIT needs two numeric arguments',
    'APPLY 1 AS': 'AS needs argument',
    'APPLY @note AS n': 'Property `note` not loaded nor in pipeline',
    'APPLY @hours*2 AS n': 'consider using EXISTS if applicable for hours',
    [`APPLY 1 AS t ${many(21, () => 'APPLY format("%s%s",@t,@t) AS t')}`]: 'longer than 1048576 bytes',
    'WITHCURSOR COUNT 0': 'Bad arguments for COUNT',
    'SCORER TFIDF': 'SCORER TFIDF is not supported',
    [many(257, () => 'FILTER 1')]: 'at most 256 steps',
    [`LOAD 1025 ${many(1025, (at) => `f${at}`)}`]: 'at most 1024 properties',
    [`APPLY split("${'a,'.repeat(300)}") AS a APPLY @a AS b GROUPBY 2 @a @b`]: 'more than 65536 groups',
  };
  for (const [steps, message] of Object.entries(cases))
    expect(await aggregate(steps), steps.slice(0, 80)).toEqual(expect.stringContaining(message));
  expect(await aggregate('', '(')).toMatch(/^Syntax error/);
  expect(said(await client.run('FT.AGGREGATE nosuch *'))).toBe('No such index nosuch');
});

test('an aggregate that is random or opens a cursor cannot be watched', async () => {
  const { client } = await startWithTasks();
  const refusals = await client.runAll(
    'QUERYWATCH FT.AGGREGATE tasks * WITHCURSOR',
    'QUERYWATCH FT.AGGREGATE tasks * GROUPBY 0 REDUCE RANDOM_SAMPLE 2 @hours 1',
    'QUERYWATCH FT.CURSOR READ tasks 1',
  );
  expect(refusals.map(said)).toEqual(
    ['opens a cursor', 'is random', 'changes a cursor'].map((why) => expect.stringContaining(why)),
  );
});

test.each([2, 3])("node-redis's calls work unchanged in RESP%i", async (RESP) => {
  const { server } = await startWithTasks();
  const redis = await createClient({ socket: { host: '127.0.0.1', port: server.port }, RESP }).connect();
  onTestFinished(() => redis.destroy());
  const grouped = await redis.ft.aggregate('tasks', '@hours:[$least inf]', {
    LOAD: [{ identifier: '@owner', AS: 'who' }],
    PARAMS: { least: 1 },
    STEPS: [
      { type: 'APPLY', expression: '@hours * 60', AS: 'minutes' },
      {
        type: 'GROUPBY',
        properties: '@status',
        REDUCE: [
          { type: 'SUM', property: '@minutes', AS: 'minutes' },
          { type: 'TOLIST', property: '@who', AS: 'people' },
          { type: 'FIRST_VALUE', property: '@title', BY: { property: '@hours', direction: 'DESC' }, AS: 'longest' },
        ],
      },
      { type: 'FILTER', expression: '@minutes > 0' },
      { type: 'SORTBY', BY: { BY: '@minutes', DIRECTION: 'DESC' }, MAX: 5 },
      { type: 'LIMIT', from: 0, size: 1 },
    ],
  });
  expect(grouped).toMatchObject({
    total: 2,
    results: [{ status: 'open', minutes: '330', people: ['Ann', 'ann'], longest: 'Rotate logs' }],
  });

  const first = await redis.ft.aggregateWithCursor('tasks', '*', { LOAD: '@__key', COUNT: 1, MAXIDLE: 60_000 });
  const second = await redis.ft.cursorRead('tasks', first.cursor, { COUNT: 2 });
  expect([...first.results, ...second.results].map((row) => row.__key)).toEqual(['task:1', 'task:2', 'task:3']);
  expect(await redis.ft.cursorDel('tasks', second.cursor)).toBe('OK');
});

describe('costs', () => {
  const doublings = (count) => ['APPLY', '"x"', 'AS', 't', ...argsOf('APPLY format("%s%s",@t,@t) AS t '.repeat(count))];

  test("a visitor's costly aggregate is refused, whichever step has the cost", async () => {
    const { admin, respAs, tokenFor } = await startSecured({ visitorRequestMs: 1 });
    await addTasks(admin);
    await admin.runAll(...Array.from({ length: 5000 }, (_, at) => `HSET task:x${at} status many hours ${at}`));
    const visitor = await respAs(await tokenFor('+@read ~task:*'));
    const few = '@status:{open}';
    const costly = [
      ['*'],
      ['*', ...argsOf('GROUPBY 0 REDUCE COUNT 0')],
      ['*', ...argsOf('SORTBY 2 @hours DESC MAX 5000')],
      [few, ...doublings(19), 'GROUPBY', 0],
      [few, 'FILTER', `1${'+1'.repeat(20_000)}`],
      [few, ...argsOf(`APPLY split("${'a,'.repeat(200)}") AS a APPLY @a AS b GROUPBY 2 @a @b`)],
    ];
    for (const args of costly) {
      const what = args.join(' ').slice(0, 80);
      expect(codeOf(await visitor.send('FT.AGGREGATE', 'tasks', ...args)), what).toBe('BUDGET');
      expect(await admin.send('FT.AGGREGATE', 'tasks', ...args), what).toBeInstanceOf(Array);
    }
    expect(await visitor.run(`FT.AGGREGATE tasks ${few} GROUPBY 1 @owner`)).toEqual([1, ['owner', 'ann']]);
  });

  test('what does not fit into the heap is refused, and cursors leave room for writes', async () => {
    const client = (await startSmall([], { heapMb: 96 })).resp();
    await addTasks(client);
    await client.runAll(...Array.from({ length: 300 }, (_, at) => `HSET task:x${at} hours ${at}`));
    const copies = Array.from({ length: 200 }, (_, at) => `c${at}`);
    const distinct = [...doublings(19), ...argsOf('APPLY upper(format("%s%s",@t,@__key)) AS t')];
    const huge = [
      distinct,
      [...distinct, ...argsOf('GROUPBY 0 REDUCE COUNT_DISTINCT 1 @t')],
      [
        ...doublings(20),
        ...copies.flatMap((name) => ['APPLY', '@t', 'AS', name]),
        'GROUPBY',
        200,
        ...copies.map((name) => `@${name}`),
      ],
    ];
    for (const steps of huge) expect(codeOf(await client.send('FT.AGGREGATE', 'tasks', '*', ...steps))).toBe('OOM');

    const open = () => client.send('FT.AGGREGATE', 'tasks', '*', ...doublings(14), 'WITHCURSOR', 'COUNT', 1);
    let reply = await open();
    while (Array.isArray(reply)) reply = await open();
    expect([codeOf(reply), await client.run('SET a 1')]).toEqual(['OOM', 'OK']);
  });
});

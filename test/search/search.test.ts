// FT.SEARCH and FT.EXPLAIN by example. search-property.test.ts covers their combinations.

import { describe, expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { bytesOf } from './generators.js';

const TASKS = {
  a: { title: 'Running the tides', body: 'hello world', team: 'Red', due: 3, at: '13.40,52.52' },
  b: { title: 'He runs', body: 'world hello again', team: 'red,dark blue', due: 1, at: '13.06,52.39' },
  c: { title: 'Walk', body: 'hello big wide world', team: 'a@b.c', due: 2, at: '2.35,48.85' },
  d: { title: 'ÜBER e\\-mail', body: 'info run', team: 'blue', due: 2 },
  e: { title: 'No date', body: '' },
};
const SCHEMA = 'title TEXT SORTABLE body TEXT NOSTEM INDEXEMPTY team TAG INDEXMISSING due NUMERIC at GEO';

async function start(options = {}) {
  const client = (await startServer(options)).resp();
  await client.run(`FT.CREATE tasks SCHEMA ${SCHEMA}`);
  for (const [key, task] of Object.entries(TASKS))
    await client.send('HSET', key, ...Object.entries(task).flat().map(bytesOf));
  const search = (query, options = '') =>
    client.send('FT.SEARCH', 'tasks', bytesOf(query), ...options.split(' ').filter(Boolean));
  /** The keys in their order as one word, or the error. */
  const ordered = async (query, options = '') => {
    const reply = await search(query, `NOCONTENT ${options}`);
    return reply.message ?? reply.slice(1).join('');
  };
  /** Each case is a query, its keys in alphabetical order, and perhaps options. */
  const expectKeys = async (common, cases) => {
    const got = [];
    for (const [query, , ...options] of cases) {
      const reply = await search(query, `NOCONTENT ${common} ${options}`);
      got.push([query, reply.message ?? reply.slice(1).sort().join(''), ...options]);
    }
    expect(got).toEqual(cases);
  };
  return { client, search, ordered, expectKeys };
}

describe('queries', () => {
  test.each([1, 2])('what dialect %i shares with the other', async (dialect) => {
    const { expectKeys } = await start();
    await expectKeys(`DIALECT ${dialect}`, [
      ['*', 'abcde'],
      ['', ''],
      ['run', 'abd'],
      ['running', 'ab'],
      ['running', 'a', 'VERBATIM'],
      ['"running"', 'a'],
      ['the tide', 'a'],
      ['the', ''],
      ['the tide', '', 'NOSTOPWORDS'],
      ['"running the tides"', 'a'],
      ['"hello world"', 'a'],
      ['hello world', 'ab', 'SLOP 0'],
      ['hello world', 'ac', 'SLOP 2 INORDER'],
      ['(hello world) => { $slop: 1; $inorder: true }', 'a'],
      ['über', 'd'],
      ['e\\-mail', 'd'],
      ['mail', ''],
      ['-info', 'abce'],
      ['wa*', 'c'],
      ['w*', ''],
      ['*ain', 'b'],
      ['*id*', 'ac'],
      ['%talk%', 'c'],
      ['%tank%', ''],
      ['%%tank%%', 'c'],
      ['%uber%', 'd'],
      ['@title:run', 'ab'],
      ['@title|body:run', 'abd'],
      ['run', 'd', 'INFIELDS 1 body'],
      ['run', 'b', 'INKEYS 3 b c none'],
      ['hello ~again', 'abc'],
      ['@team:{RED}', 'ab'],
      ['@team:{dark blue | a\\@b\\.c}', 'bc'],
      ['@team:{*ue}', 'bd'],
      ['-@team:{red}', 'cde'],
      ['@due:[(1 3]', 'acd'],
      ['@due:[-inf (2]', 'b'],
      ['@due:[3 1]', ''],
      ['*', 'cd', 'FILTER due (1 2'],
      ['@at:[13.4 52.5 5 km]', 'a'],
      ['@at:[13.4 52.5 20 mi]', 'ab'],
      ['*', 'c', 'GEOFILTER at 2.35 48.85 100 ft'],
    ]);
  });

  test('the dialects bind differently, and 1 is the default', async () => {
    const { expectKeys } = await start();
    const cases = [
      ['@title:running hello', '', 'ab'],
      ['-hello again', 'acde', ''],
      ['hello again | "walk" wide', 'c', 'bc'],
      ['@nothing:{x}', '', 'Unknown field at offset 0 near nothing'],
    ];
    await expectKeys(
      '',
      cases.map(([query, keys]) => [query, keys]),
    );
    await expectKeys(
      'DIALECT 2',
      cases.map(([query, , keys]) => [query, keys]),
    );
  });

  test('what dialect 2 adds', async () => {
    const { expectKeys } = await start();
    await expectKeys('DIALECT 2', [
      ['@due>2', 'a'],
      ['@due <= 2', 'bcd'],
      ['@due==2', 'cd'],
      ['@due!=2', 'abe'],
      ['@due:[2]', 'cd'],
      ["w'w?l*'", 'c'],
      ["@team:{w'*a*b*'}", 'bc'],
      ['@team:{"a@b.c"}', 'c'],
      ['ismissing(@team)', 'e'],
      ['@body:""', 'e'],
      ['@team:{$t} @due:[$min +inf]', 'a', 'PARAMS 4 t red min (1'],
      ['$p*', 'c', 'PARAMS 2 p wal'],
    ]);
  });

  test('a parameter is a value, whatever syntax it holds', async () => {
    const { expectKeys } = await start();
    await expectKeys('DIALECT 2', [
      ['@team:{$t}', 'c', 'PARAMS 2 t a@b.c'],
      ['@team:{$t}', '', 'PARAMS 2 t red|blue'],
      ['@team:{$t}', '', 'PARAMS 2 t re*'],
      ['@team:{$t}', '', 'PARAMS 2 t x}|@team:{red'],
      ['@team:{blue} $w', '', 'PARAMS 2 w x|hello'],
      ['$w', '', 'PARAMS 2 w *'],
      ['$w', 'b', 'PARAMS 2 w -hello,again'],
    ]);
  });

  test('words are stemmed in the language of the index, or of the query', async () => {
    const { client } = await start();
    await client.run('FT.CREATE de PREFIX 1 de: LANGUAGE german STOPWORDS 1 die SCHEMA text TEXT');
    await client.send('HSET', 'de:1', 'text', bytesOf('die Häuser the'));
    const totals = ['haus', 'hausern', 'hausern LANGUAGE english', 'die', 'the'].map((rest) =>
      client.run(`FT.SEARCH de ${rest} LIMIT 0 0`),
    );
    expect((await Promise.all(totals)).flat()).toEqual([1, 1, 0, 0, 1]);
  });

  test('a prefix finds all its words, however many', async () => {
    const { client, search } = await start();
    await Promise.all(Array.from({ length: 300 }, (_, i) => client.run(`HSET k${i} title many${i}`)));
    expect(await search('many*', 'LIMIT 0 0')).toEqual([300]);
  });
});

describe('order', () => {
  test('ties go by key, and documents without a value come last', async () => {
    const { ordered } = await start();
    expect(await ordered('*')).toBe('abcde');
    expect(await ordered('*', 'SORTBY due')).toBe('bcdae');
    expect(await ordered('*', 'SORTBY due DESC')).toBe('adcbe');
    expect(await ordered('*', 'SORTBY due LIMIT 2 2')).toBe('da');
    expect(await ordered('*', 'SORTBY title')).toBe('beacd');
  });

  test('BM25 prefers rare words, short documents and weighted parts', async () => {
    const { search, ordered } = await start();
    expect(await ordered('hello')).toBe('abc');
    expect(await ordered('hello | info')).toBe('dabc');
    expect(await ordered('hello ~wide')).toBe('cab');
    expect(await ordered('(hello) => { $weight: 9 } | info', 'DIALECT 2')).toBe('abcd');
    expect(await ordered('hello | info', 'SCORER DOCSCORE')).toBe('abcd');
    // One of five documents has the word. It has 5 words, and the five have 19.
    const [, , score] = await search('wide', 'NOCONTENT WITHSCORES');
    expect(Number(score)).toBeCloseTo((Math.log(4) * 2.2) / (1 + 1.2 * (0.25 + (0.75 * 5) / 3.8)), 9);
  });
});

describe('replies', () => {
  test('in RESP2', async () => {
    const { search } = await start();
    expect(await search('date')).toEqual([1, 'e', ['title', 'No date', 'body', '']]);
    expect(await search('hello', 'LIMIT 0 0')).toEqual([3]);
    expect(await search('hello', 'LIMIT 5 5')).toEqual([3]);
    expect(await search('walk', 'RETURN 0')).toEqual([1, 'c']);
    expect(await search('walk', 'RETURN 5 due AS day none team')).toEqual([1, 'c', ['day', '2', 'team', 'a@b.c']]);
    expect(await search('@due:[3 3]', 'WITHSCORES WITHSORTKEYS SORTBY due RETURN 1 team')).toEqual([
      1,
      'a',
      '1',
      '#3',
      ['team', 'Red'],
    ]);
    expect(await search('run tid*', 'RETURN 1 title HIGHLIGHT TAGS [ ]')).toEqual([
      1,
      'a',
      ['title', '[Running] the [tides]'],
    ]);
  });

  test('in RESP3', async () => {
    const { client, search } = await start();
    await client.run('HELLO 3');
    const row = [
      ['id', 'b'],
      ['score', 1],
      ['extra_attributes', [['due', '1']]],
      ['values', []],
    ];
    expect(await search('@team:{red}', 'SORTBY due LIMIT 0 1 WITHSCORES RETURN 1 due')).toEqual([
      ['attributes', []],
      ['format', 'STRING'],
      ['results', [row]],
      ['total_results', 2],
      ['warning', []],
    ]);
    expect(new Map(await search('walk', 'NOCONTENT')).get('results')).toEqual([
      [
        ['id', 'c'],
        ['values', []],
      ],
    ]);
  });

  test('of JSON documents', async () => {
    const { client } = await start();
    const json = '{"n":9007199254740993,"lines":["red fox","brown dog"],"inner":{"ok":true}}';
    await client.runAll('FT.CREATE docs ON JSON SCHEMA $.lines[*] AS lines TEXT $.inner.ok AS ok TAG');
    await client.send('JSON.SET', 'j', '$', json);
    expect(await client.run('FT.SEARCH docs @ok:{true}')).toEqual([1, 'j', ['$', json]]);
    expect(await client.run('FT.SEARCH docs dog RETURN 5 lines $.inner AS i $.n')).toEqual([
      1,
      'j',
      ['lines', 'red fox', 'i', '{"ok":true}', '$.n', '9007199254740993'],
    ]);
    expect(await client.send('FT.SEARCH', 'docs', '"fox brown"')).toEqual([0]);
    expect((await client.run('FT.SEARCH docs * RETURN 1 $[')).message).toMatch(/^ERR .*position 3/);
  });

  test('a search sees its own transaction, and no key whose time is up', async () => {
    const clock = new FakeClock();
    const { client, search } = await start({ clock });
    const replies = await client.runAll(
      'MULTI',
      'HSET f due 9',
      'FT.SEARCH tasks @due>5 NOCONTENT DIALECT 2',
      'PEXPIRE f 10',
      'EXEC',
    );
    expect(replies.at(-1)).toEqual([1, [1, 'f'], 1]);
    await clock.advance(11);
    expect(await search('@due:[5 10]', 'LIMIT 0 0')).toEqual([0]);
  });

  test('FT.EXPLAIN shows how a query is read', async () => {
    const { client } = await start();
    const query = '@team:{red|bl*} -@due:[(1 inf] ("hello world" | @title:runs)';
    const lines = [
      'INTERSECT {',
      ...['  TAG:@team {', '    red', '    PREFIX{bl*}', '  }'],
      ...['  NOT{', '    NUMERIC {1.000000 < @due <= inf}', '  }'],
      ...['  UNION {', '    EXACT {', '      hello', '      world', '    }'],
      ...[
        '    @title:UNION {',
        '      @title:runs',
        '      @title:+run(expanded)',
        '      @title:run(expanded)',
        '    }',
      ],
      ...['  }', '}', ''],
    ];
    expect(await client.send('FT.EXPLAIN', 'tasks', query, 'DIALECT', 2)).toBe(lines.join('\n'));
    expect(await client.send('FT.EXPLAINCLI', 'tasks', query, 'DIALECT', 2)).toEqual(lines);
  });
});

test('bad requests are refused with their cause', async () => {
  const { client, expectKeys } = await start();
  expect(await client.runAll('FT.SEARCH none *', 'FT.EXPLAIN none *', 'FT.SEARCH tasks')).toEqual([
    failure('No such index none'),
    failure('No such index none'),
    failure("ERR wrong number of arguments for 'ft.search' command"),
  ]);
  await expectKeys('DIALECT 2', [
    ['(hello', 'Syntax error at offset 1 near hello'],
    ['@due:[1 x]', 'Syntax error at offset 8 near x'],
    ['@due:{1}', 'Expected a TAG field at offset 0 near due'],
    ['$w', 'No such parameter `w`'],
    ['@due:[$n 1]', 'Invalid numeric value (x) for parameter `n`', 'PARAMS 2 n x'],
    ['@at:[1 2 3 yd]', 'Invalid GeoFilter unit'],
    ['@at:[1 99 3 km]', 'Invalid GeoFilter lat/lon'],
    ['@team:{""}', 'Use `INDEXEMPTY` in field creation in order to index and query for empty strings'],
    ['ismissing(@due)', "'ismissing' requires defining the field with 'INDEXMISSING'"],
    ['x => { $weight: y }', 'Invalid value (y) for `weight`'],
    ['*', 'Property `none` not loaded nor in schema', 'SORTBY none'],
    ['*', 'LIMIT needs two numeric arguments', 'LIMIT -1 1'],
    ['*', 'LIMIT exceeds maximum of 1000000', 'LIMIT 0 1000001'],
    ['*', 'Parameters must be specified in PARAM VALUE pairs', 'PARAMS 1 a'],
    ['*', 'Bad arguments for RETURN: Expected an argument, but none provided', 'RETURN 2 a'],
    ['*', 'No such language', 'LANGUAGE klingon'],
    ['*', 'Unknown argument `FAST` at position 4 for <main>', 'FAST'],
    ['*=>[KNN 3 @v $v]', 'ERR vector search (KNN) is not supported'],
    ['@at:[WITHIN $s]', 'ERR search by shape (WITHIN) is not supported'],
    ['x => { $phonetic: true }', 'ERR phonetic matching is not supported'],
    ['*', 'ERR SUMMARIZE is not supported', 'SUMMARIZE'],
    ['*', 'ERR SCORER TFIDF is not supported', 'SCORER TFIDF'],
    ['*', 'ERR DIALECT 3 is not supported', 'DIALECT 3'],
  ]);
});

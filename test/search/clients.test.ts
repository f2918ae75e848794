// Stock clients search with no change to their calls.

import { createRequire } from 'node:module';
import { createClient } from 'redis';
import { EntityId, Repository, Schema } from 'redis-om';
import { expect, onTestFinished, test } from 'vitest';
import { startServer } from '../support/server.js';

/** redis-om is made for node-redis 4, and brings its own. */
const olderRedis = createRequire(createRequire(import.meta.url).resolve('redis-om'))('redis');

const ALBUMS = {
  a: {
    artist: 'The Low Tides',
    title: 'Running Waters',
    year: 1999,
    genres: ['folk', 'lo-fi'],
    isLive: true,
    at: { longitude: 13.4, latitude: 52.5 },
  },
  b: {
    artist: 'Mr. & Mrs. Gull',
    title: 'Water Runs Uphill',
    year: 2004,
    genres: ['rock'],
    isLive: false,
    at: { longitude: 2.35, latitude: 48.85 },
  },
  c: {
    artist: 'The Low Tides',
    title: 'Dry Land',
    year: 2011,
    genres: ['folk', 'rock'],
    isLive: false,
    at: { longitude: 13.1, latitude: 52.4 },
  },
};

test.each(['HASH', 'JSON'])('redis-om stores and finds entities as %s', async (dataStructure) => {
  const { port } = await startServer();
  const client = await olderRedis.createClient({ socket: { host: '127.0.0.1', port } }).connect();
  onTestFinished(() => client.disconnect());
  const fields = {
    artist: { type: 'string' },
    title: { type: 'text', sortable: true },
    year: { type: 'number', sortable: true },
    genres: { type: 'string[]' },
    isLive: { type: 'boolean' },
    at: { type: 'point' },
    released: { type: 'date', sortable: true },
  };
  const albums = new Repository(new Schema('album', fields, { dataStructure }), client);
  const dated = (album) => ({ ...album, released: new Date(Date.UTC(album.year, 5)) });
  await albums.save('a', dated(ALBUMS.a));
  await albums.createIndex();
  for (const id of ['b', 'c']) await albums.save(id, dated(ALBUMS[id]));
  const where = (field) => albums.search().where(field);
  const idsOf = async (search) => (await search.return.allIds()).sort().join('');

  const cases = [
    [albums.search(), 'abc'],
    [where('artist').eq('Mr. & Mrs. Gull'), 'b'],
    [where('artist').not.eq('The Low Tides'), 'b'],
    [where('artist').eq('The*'), 'ac'],
    [where('year').between(1999, 2004).and('isLive').false(), 'b'],
    [where('year').gt(2004).or('isLive').true(), 'ac'],
    [where('year').not.lte(2004).and('genres').contains('rock'), 'c'],
    [where('genres').containsOneOf('lo-fi', 'jazz'), 'a'],
    [
      where('genres')
        .contains('rock')
        .and((inner) => inner.where('year').lt(2005).or('title').matches('land')),
      'bc',
    ],
    [where('title').matches('run water'), 'ab'],
    [where('title').matchesExactly('water runs'), 'b'],
    [where('title').matches('uphil', { fuzzyMatching: true }), 'b'],
    [where('title').does.not.match('wat*'), 'c'],
    [where('released').after(new Date('2000-01-01')), 'bc'],
    [where('at').inRadius((circle) => circle.origin(13.4, 52.5).radius(30).miles), 'ac'],
    [albums.searchRaw('@year:[2000 +inf] @genres:{folk}'), 'c'],
  ];
  for (const [search, ids] of cases) expect(await idsOf(search), search.query).toBe(ids);

  const newest = await albums.search().sortDescending('year').return.all({ pageSize: 2 });
  expect(newest).toMatchObject([ALBUMS.c, ALBUMS.b, ALBUMS.a].map(dated));
  expect(Object.keys(newest[0]).sort()).toEqual(Object.keys(fields).sort());
  expect((await albums.search().return.min('title'))[EntityId]).toBe('c');
  expect(await albums.search().sortAscending('released').return.pageOfKeys(1, 1)).toEqual(['album:b']);
  await expect(albums.searchRaw('@year:[').return.all()).rejects.toThrow(/syntax error/i);

  await albums.save({ ...(await albums.fetch('a')), year: 2020 });
  await albums.remove('c');
  expect(await idsOf(where('year').gte(2010))).toBe('a');
  await albums.createIndex();
  expect(await albums.search().return.count()).toBe(2);
  await albums.dropIndex();
  expect(await client.ft._list()).toEqual([]);
});

test.each([2, 3])("node-redis's ft calls work in RESP%i", async (RESP) => {
  const { port } = await startServer();
  const client = await createClient({ RESP, socket: { host: '127.0.0.1', port } }).connect();
  onTestFinished(() => client.destroy());
  const { ft } = client;
  const schema = {
    title: { type: 'TEXT', WEIGHT: 2 },
    team: { type: 'TAG', SEPARATOR: '|' },
    due: { type: 'NUMERIC', SORTABLE: true },
  };
  expect(await ft.create('tasks', schema, { ON: 'HASH', PREFIX: 'task:' })).toBe('OK');
  await client.hSet('task:1', { title: 'Paint the boats', team: 'red|blue', due: 3, owner: 'ann' });
  await client.hSet('task:2', { title: 'Launch a boat', team: 'red', due: 1, owner: 'bo' });

  expect(
    await ft.search('tasks', '@team:{$team} boat', {
      PARAMS: { team: 'red' },
      SORTBY: { BY: 'due', DIRECTION: 'DESC' },
      LIMIT: { from: 0, size: 1 },
    }),
  ).toMatchObject({
    total: 2,
    documents: [{ id: 'task:1', value: { title: 'Paint the boats', team: 'red|blue', due: '3', owner: 'ann' } }],
  });
  const marked = await ft.search('tasks', 'launch', {
    RETURN: ['title'],
    HIGHLIGHT: true,
    VERBATIM: true,
    TIMEOUT: 100,
  });
  expect(marked.documents).toEqual([{ id: 'task:2', value: { title: '<b>Launch</b> a boat' } }]);
  expect(await ft.searchNoContent('tasks', '@due<2')).toMatchObject({ total: 1, documents: ['task:2'] });
  expect(await ft.search('tasks', 'none')).toMatchObject({ total: 0, documents: [] });
  expect(await ft.explain('tasks', '@team:{red}')).toBe('TAG:@team {\n  red\n}\n');
  expect(await ft.explainCli('tasks', '*')).toEqual(['<WILDCARD>', '']);
  expect([...(await ft.tagVals('tasks', 'team'))]).toEqual(['blue', 'red']);

  await ft.alter('tasks', { owner: 'TAG' });
  await ft.aliasAdd('todo', 'tasks');
  expect((await ft.search('todo', '@owner:{bo}')).total).toBe(1);
  const info = await ft.info('tasks');
  expect([info.index_name, Number(info.num_docs), info.attributes.length]).toEqual(['tasks', 2, 4]);
  const steps = [{ type: 'GROUPBY', properties: '@owner', REDUCE: { type: 'SUM', property: '@due', AS: 'sum' } }];
  expect((await ft.aggregate('tasks', '*', { STEPS: steps })).results).toEqual([
    { owner: 'ann', sum: '3' },
    { owner: 'bo', sum: '1' },
  ]);

  await ft.create('users', { '$.name': { type: 'TEXT', AS: 'name' } }, { ON: 'JSON', PREFIX: 'user:' });
  await client.json.set('user:1', '$', { name: 'Zoë', tags: [1, 2] });
  expect((await ft.search('users', 'zoë')).documents).toEqual([{ id: 'user:1', value: { name: 'Zoë', tags: [1, 2] } }]);
  await ft.dropIndex('tasks', { DD: true });
  expect([[...(await ft._list())], await client.exists('task:1')]).toEqual([['users'], 0]);
});

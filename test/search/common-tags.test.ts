// A common tag has its documents in order in trees of its own. Searches must stay right while those come and go.

import { expect, test } from 'vitest';
import { orderByField } from '../../server/structures/search/query/order.js';
import { parseQuery } from '../../server/structures/search/query/parser.js';
import { rowsOf } from '../../server/structures/search/query/window.js';
import { startEngine } from '../support/engine.js';
import { seeded } from '../support/random.js';
import { createArguments, queryArguments, randomQuery, searchArguments } from './generators.js';
import { plainScan } from './plain-scan.js';

const [TEAM, DUE] = [0, 2];

function randomTopTen(random) {
  const { pick, int, chance, times } = random;
  const tags = (field, choices) => ({ kind: 'tags', field, tags: pick(choices), prefixes: [] });
  const range = () => {
    const min = int(-5, 60);
    return {
      kind: 'range',
      field: pick(['due', 'due', 'size']),
      min,
      max: min + int(0, 90),
      excludesMin: chance(0.3),
      excludesMax: chance(0.3),
    };
  };
  const children = [
    chance(0.7)
      ? tags('team', [['red'], ['red'], ['blue'], ['red', 'blue'], ['red', 'none']])
      : tags('labels', [['bug'], ['bug', 'ui']]),
    ...times(0, 2, range),
    ...(chance(0.3) ? [randomQuery(random, { hasWords: false }, 2)] : []),
  ];
  const page = { offset: pick([0, 0, 7, 240]), count: pick([10, 10, 200]), returned: [] };
  return {
    query: { kind: 'and', children },
    dialect: 2,
    sortBy: pick(['due', 'due', 'size']),
    isDescending: chance(0.5),
    ...page,
  };
}

test('searches, refills and forks are right while tags become common and rare again', async () => {
  const random = seeded(1);
  const { pick, int, chance } = random;
  const { engine, resp } = await startEngine();
  const client = resp();
  await client.send(...createArguments('idx', 'HASH'));
  const records = new Map();
  const indexIn = (store) => store.databases[0].indexes.read('idx');
  const isCommon = (tag) => indexIn(engine.store).numbersWithTag(DUE, TEAM, tag) !== undefined;

  function write(key, teams) {
    const old = records.get(key);
    const numbers = { ...(chance(0.95) && { due: int(0, 99) }), size: int(0, 99) };
    const record = { team: pick(teams), labels: pick([['bug'], ['bug', 'ui'], ['ui']]), ...numbers };
    if (old && chance(0.3)) {
      records.set(key, { ...old, ...numbers });
      return client.send('HSET', key, ...Object.entries(numbers).flat());
    }
    records.set(key, record);
    if (old && chance(0.5)) client.send('DEL', key);
    else if (old?.due !== undefined && record.due === undefined) client.send('HDEL', key, 'due');
    return client.send('HSET', key, ...Object.entries(record).flat());
  }

  /** As a live view reads on after its last row. */
  function checkRefill(store, stored, search) {
    const index = indexIn(store);
    const condition = parseQuery(queryArguments(search)[0], index.schema, { dialect: 2 });
    const field = index.schema.fields.findIndex(({ name }) => name === search.sortBy);
    const order = orderByField({ field, isDescending: search.isDescending });
    const keys = plainScan(stored, search).map(({ key }) => key);
    if (keys.length === 0) return;
    const last = int(0, keys.length - 1);
    const stretch = { offset: 0, count: 10, after: order.rank(index.document(keys[last])) };
    const rows = rowsOf(index, condition, order, stretch, keys.length);
    expect(rows.map(({ document }) => document.key)).toEqual(keys.slice(last + 1, last + 11));
  }

  const states = [];
  for (const teams of [['red'], ['red', 'blue'], ['blue'], ['blue'], ['red']]) {
    for (let round = 0; round < 5; round++) {
      const [fork, forked] = [engine.store.fork(), new Map(records)];
      await Promise.all(Array.from({ length: 175 }, () => write(`doc:${int(0, 649)}`, teams)));
      for (let i = 0; i < 16; i++) {
        const search = randomTopTen(random);
        const request = searchArguments('idx', search);
        const keys = plainScan(records, search).map(({ key }) => key);
        expect(await client.send(...request), request.join(' ')).toEqual([
          keys.length,
          ...keys.slice(search.offset, search.offset + search.count),
        ]);
        if (i % 2) checkRefill(engine.store, records, search);
        else checkRefill(fork, forked, search);
      }
      if (isCommon('red') !== states.at(-1)) states.push(isCommon('red'));
    }
  }
  expect(states).toEqual([false, true, false, true]);
});

import { expect, test } from 'vitest';
import { startServer } from '../support/server.js';

test('a search gives the total and a sorted page', async () => {
  const client = (await startServer()).resp();
  await client.runAll(
    'FT.CREATE tasks PREFIX 1 t: SCHEMA team TAG due NUMERIC title TEXT',
    'HSET t:1 team red due 3 title running',
    'HSET t:2 team red due 1 title runs',
    'HSET t:3 team blue due 2 title walk',
  );
  expect(await client.run('FT.SEARCH tasks @team:{red} SORTBY due RETURN 1 due')).toEqual([
    2,
    't:2',
    ['due', '1'],
    't:1',
    ['due', '3'],
  ]);
  expect(await client.run('FT.SEARCH tasks run NOCONTENT')).toEqual([2, 't:1', 't:2']);
  expect(await client.run('FT.EXPLAIN tasks @team:{red}')).toBe('TAG:@team {\n  red\n}\n');
});

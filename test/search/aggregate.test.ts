import { expect, test } from 'vitest';
import { startServer } from '../support/server.js';

test('groups are counted and summed, in the order of their keys', async () => {
  const client = (await startServer()).resp();
  await client.runAll(
    'FT.CREATE tasks SCHEMA status TAG hours NUMERIC',
    'HSET a status open hours 1',
    'HSET b status done hours 2',
    'HSET c status open hours 4',
  );
  expect(
    await client.run('FT.AGGREGATE tasks * GROUPBY 1 @status REDUCE COUNT 0 AS n REDUCE SUM 1 @hours AS h'),
  ).toEqual([2, ['status', 'done', 'n', '1', 'h', '2'], ['status', 'open', 'n', '2', 'h', '5']]);
});

// Indexing is a part of a visitor's request, and is held to its budget.

import { expect, test } from 'vitest';
import { startSecured } from '../access/support.js';
import { refusal } from './index-support.js';

const LONG_TEXT = Array.from({ length: 50_000 }, (_, n) => `word${n}`).join(' ');
const BUDGET = refusal(/^BUDGET .*visitor-request-ms/);

test('a write whose indexing would take too long is refused, and changes nothing', async () => {
  const { admin, respAs, liveAs, tokenFor } = await startSecured({ visitorRequestMs: 5 });
  await admin.runAll(
    'FT.CREATE notes PREFIX 1 ann:note: SCHEMA text TEXT',
    'FT.CREATE pages ON JSON PREFIX 1 ann:page: SCHEMA $.text AS text TEXT',
    'HSET ann:note:1 text short',
    'JSON.SET ann:page:1 $ {"text":"short"}',
  );
  await admin.send('HSET', 'ann:draft', 'text', LONG_TEXT);
  const token = await tokenFor('+@all ~ann:*');
  const [visitor, live] = [await respAs(token), await liveAs({ password: 'sesame' })];
  await live.watch('FT.SEARCH notes *');

  for (const write of [
    ['HSET', 'ann:note:1', 'text', LONG_TEXT, 'more', 'x'],
    ['HSET', 'ann:note:2', 'text', LONG_TEXT],
    ['RENAME', 'ann:draft', 'ann:note:1'],
    ['DEL', ...Array.from({ length: 200 }, (_, n) => `ann:note:${n}`)],
    ['JSON.STRAPPEND', 'ann:page:1', '$.text', `" ${LONG_TEXT}"`],
  ]) {
    expect(await visitor.send(...write), write[0]).toEqual(BUDGET);
  }
  expect(
    await admin.runAll('DBSIZE', 'FT.SEARCH notes short', 'FT.SEARCH notes word7', 'FT.SEARCH pages short'),
  ).toEqual([3, [1, 'ann:note:1', ['text', 'short']], [0], [1, 'ann:page:1', ['$', '{"text":"short"}']]]);
  expect(await live.settle()).toEqual([]);

  expect(await visitor.runAll('HSET ann:note:2 text brief', 'FT.SEARCH notes brief NOCONTENT')).toEqual([
    1,
    [1, 'ann:note:2'],
  ]);
  expect(await admin.runAll('RENAME ann:draft ann:note:3', 'FT.SEARCH notes word7 NOCONTENT')).toEqual([
    'OK',
    [1, 'ann:note:3'],
  ]);
});

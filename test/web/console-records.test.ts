import { expect } from 'vitest';
import { eventually, testWith } from '../support/programs.js';
import { click, goTo, shows, showsAlert, showsRows, startConsole } from './console-support.js';

const test = testWith('chromium');
const range = (length, make) => Array.from({ length }, (_, i) => make(i));
const field = (page, label) => page.getByRole('dialog').getByLabel(label, { exact: true });
const filter = (page, label, text) => page.getByLabel(label, { exact: true }).fill(text);

async function submit(page, action, values = {}, refusal = undefined) {
  for (const [label, text] of Object.entries(values)) await field(page, label).fill(text);
  await click(page.getByRole('dialog'), action);
  if (refusal) {
    await showsAlert(page, refusal);
    await page.keyboard.press('Escape');
  }
  await page.locator('dialog').waitFor({ state: 'detached' });
}

/** Each row as its name and its value. */
function showsTree(page, expected) {
  const read = (rows) =>
    rows.map((row) => `${row.querySelector('.name').textContent} ${row.querySelector('.value').textContent}`);
  return eventually(async () => expect(await page.locator('.tree-row').evaluateAll(read)).toEqual(expected));
}

async function openDocument(json) {
  const started = await startConsole({ seed: [['JSON.SET', 'doc', '$', json]] });
  await started.page.getByRole('list', { name: 'Keys' }).getByText('doc').click();
  return started;
}

test('a document is a live tree, whose edits keep all else exactly', async () => {
  const { page, redis } = await openDocument(
    '{"b":9007199254740993,"1":1.0,"a\\"].*":"<img src=x>","list":[{"x":null},true]}',
  );
  const head = ['b 9007199254740993', '1 1.0', 'a"].* "<img src=x>"'];
  await showsTree(page, ['$ 4 members', ...head, 'list 2 items', '0 1 member', '1 true']);
  await click(page, '0');
  await redis.run('JSON.SET doc $.list[0].x [7]');
  await showsTree(page, ['$ 4 members', ...head, 'list 2 items', '0 1 member', 'x 1 item', '1 true']);

  await click(page, 'Edit a"].*');
  await submit(page, 'Save', { Value: 'bare' }, 'not JSON');
  await click(page, 'Edit a"].*');
  await submit(page, 'Save', { Value: '"é"' });
  await click(page, 'Add to x');
  await submit(page, 'Add', { Value: '2.0' });
  await click(page, 'Add to $');
  await submit(page, 'Add', { Member: 'b', Value: '0' }, 'exists already');
  await click(page, 'Add to $');
  await submit(page, 'Add', { Member: '$..*', Value: '{}' });
  await page.getByRole('button', { name: 'Remove 1', exact: true }).last().click();
  await submit(page, 'Remove');
  await click(page, 'Edit $');
  await submit(page, 'Save');
  expect(await redis.run('JSON.GET doc')).toBe(
    '{"b":9007199254740993,"1":1.0,"a\\"].*":"\xc3\xa9","list":[{"x":[7,2.0]}],"$..*":{}}',
  );

  await click(page, 'New key');
  await field(page, 'Type').selectOption('JSON');
  await submit(page, 'Create', { Name: 'fresh', Value: '[1]' });
  await showsTree(page, ['$ 1 item', '0 1']);
});

test('an edit of a document is refused when its value has changed or moved', async () => {
  const { page, redis } = await openDocument('["a","b","c"]');
  await click(page, 'Remove 1');
  await page.getByRole('dialog').waitFor();
  await redis.run('JSON.DEL doc $[0]');
  await submit(page, 'Remove', {}, 'has changed');
  await click(page, 'Edit 0');
  await page.getByRole('dialog').waitFor();
  await redis.run('JSON.SET doc $[0] 5');
  await submit(page, 'Save', { Value: '6' }, 'has changed');
  expect(await redis.run('JSON.GET doc')).toBe('[5,"c"]');
});

test('a large document is loaded a page at a time', async () => {
  const { page } = await openDocument(JSON.stringify({ text: 'x'.repeat(5 * 2 ** 20), list: range(52, (i) => i * 2) }));
  const head = ['$ 2 members', 'text a text of 5 MiB', 'list 52 items'];
  await showsTree(page, head);
  await click(page, 'list');
  await click(page.getByRole('list', { name: 'Document' }), 'Next page');
  await showsTree(page, [...head, '50 100', '51 102']);
  await click(page, 'Edit $');
  await showsAlert(page, 'Edit its parts');
});

const TASKS = [
  'FT.CREATE tasks PREFIX 1 t: SCHEMA title TEXT team TAG due NUMERIC at GEO',
  ['HSET', 't:1', 'title', 'Paint boats', 'team', 'red', 'due', 3, 'at', '13.4,52.5'],
  ['HSET', 't:2', 'title', 'Launch a boat', 'team', 'a} | @b:{*', 'due', 1],
  ['HSET', 't:3', 'title', '<b>Rest</b>', 'team', 'red', 'due', 2],
];
const ROWS = ['t:1 Paint boats red 3 13.4,52.5', 't:2 Launch a boat a} | @b:{* 1', 't:3 <b>Rest</b> red 2'];

test('an index is a live table with filters, in which typed text stays a value', async () => {
  const { page, redis } = await startConsole({ section: 'indexes', seed: TASKS });
  await showsRows(page, ROWS);
  await click(page, 'due');
  await showsRows(page, [ROWS[1], ROWS[2], ROWS[0]]);
  await filter(page, 'team: tag', 'a} | @b:{*');
  await showsRows(page, [ROWS[1]]);
  await filter(page, 'team: tag', '');
  await filter(page, 'title: words', '-(boa');
  await showsRows(page, [ROWS[1], ROWS[0]]);
  await filter(page, 'due: from', '2');
  await showsRows(page, [ROWS[0]]);

  await redis.run('HSET t:3 title boathouse');
  await showsRows(page, ['t:3 boathouse red 2', ROWS[0]]);
  await showsRows(page, ['t:3 boathouse red 2'], 'tr[data-changed]');
  for (const [input, text] of Object.entries({ longitude: '13', latitude: '52.5', km: '50' }))
    await filter(page, `at: ${input}`, text);
  await showsRows(page, [ROWS[0]]);

  await click(page, 't:1');
  await showsRows(page, ['at 13.4,52.5', 'due 3', 'team red', 'title Paint boats']);
  await redis.run('HSET t:1 due soon');
  await click(page, '‹ All documents');
  await page.getByText('No documents match').waitFor();
  await page.getByText('1 key not indexed').waitFor();
});

test('indexes are found as they come and go, and their tables have pages', async () => {
  const { page, redis } = await startConsole({ seed: range(30, (i) => `JSON.SET u:${i} $ {"n":${i}}`) });
  await goTo(page, 'Indexes');
  await page.getByText('No indexes yet').waitFor();
  await redis.run('FT.CREATE users ON JSON SCHEMA $.n NUMERIC');
  await click(page, '$.n');
  await showsRows(
    page,
    range(25, (i) => `u:${i} ${i}`),
  );
  await click(page, 'Next page');
  await showsRows(
    page,
    range(5, (i) => `u:${25 + i} ${25 + i}`),
  );
  await filter(page, '$.n: to', '27');
  await shows(page.getByRole('region', { name: 'Index' }).locator('.pager p'), '1–25 of 28');
  for (const command of TASKS) await (Array.isArray(command) ? redis.send(...command) : redis.run(command));
  await page.getByRole('combobox', { name: 'Index' }).selectOption({ label: 'tasks' });
  await showsRows(page, ROWS);
  await redis.run('FT.DROPINDEX tasks');
  await click(page, 'u:0');
  await showsTree(page, ['$ 1 member', 'n 0']);
});

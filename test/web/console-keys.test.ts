import { expect } from 'vitest';
import { eventually, testWith } from '../support/programs.js';
import { click, enter, shows, showsAlert, showsRows, startConsole } from './console-support.js';

const test = testWith('chromium');
const keyNames = (page) => page.getByRole('list', { name: 'Keys' }).locator('.datum');
const open = (page, name) => keyNames(page).filter({ hasText: name }).click();
const onRow = (page, index, action) => click(page.locator('tbody tr').nth(index), action);
const field = (page, label) => page.getByRole('dialog').getByLabel(label, { exact: true });
const range = (length, make) => Array.from({ length }, (_, i) => make(i));

async function submit(page, action, values = {}, refusal = undefined) {
  for (const [label, text] of Object.entries(values)) await field(page, label).fill(text);
  await click(page.getByRole('dialog'), action);
  if (refusal) {
    await showsAlert(page, refusal);
    await page.keyboard.press('Escape');
  }
  await page.locator('dialog').waitFor({ state: 'detached' });
}

test('keys are paged, filtered, and chosen by database and by keyboard', async () => {
  const seed = [['MSET', ...range(120, (i) => [`k${i}`, i]).flat()], 'SADD k1set a', 'SELECT 3', 'SET elsewhere 1'];
  const { page } = await startConsole({ seed });
  const seen = [];
  for (const size of [50, 50, 21]) {
    if (seen.length > 0) await click(page, 'Next page');
    await eventually(async () => expect(await keyNames(page).count()).toBe(size));
    seen.push(...(await keyNames(page).allTextContents()));
  }
  expect(new Set(seen).size).toBe(121);
  await enter(page, 'Key pattern', 'k1[1s]*');
  await shows(keyNames(page), ['k1set', 'k11', ...range(10, (i) => `k11${i}`)].join('\n'));
  await open(page, 'k1set');
  for (const key of ['End', 'ArrowUp', 'Enter']) await page.keyboard.press(key);
  await shows(page.locator('pre.string'), '118');
  await page.getByLabel('Type filter').selectOption('set');
  await shows(keyNames(page), 'k1set');
  await page.getByLabel('Database').selectOption('3');
  await shows(keyNames(page), 'elsewhere');
});

test('a key is created, given an expiry, renamed and deleted, and never replaces another', async () => {
  const { page, redis } = await startConsole({ seed: ['SET taken old'] });
  await click(page, 'New key');
  await submit(page, 'Create', { Name: 'taken', Value: 'new' }, 'exists already');
  await click(page, 'New key');
  await field(page, 'Type').selectOption('hash');
  await submit(page, 'Create', { Name: 'user', Field: 'name', Value: 'ada' });
  await showsRows(page, ['name ada']);
  await click(page, 'Expiry');
  await submit(page, 'Save', { 'Seconds to live': '0' }, '1 or more');
  await click(page, 'Expiry');
  await submit(page, 'Save', { 'Seconds to live': '9030' });
  await page.getByText('Expires in 2 h 30 min').waitFor();
  await onRow(page, 0, 'Edit');
  await submit(page, 'Save', { Field: 'login' });
  await click(page, 'Rename');
  await submit(page, 'Rename', { Name: 'taken' }, 'exists already');
  await click(page, 'Rename');
  await submit(page, 'Rename', { Name: 'admin' });
  expect(await redis.runAll('GET taken', 'HGETALL admin')).toEqual(['old', ['login', 'ada']]);
  expect(await redis.run('TTL admin')).toBeGreaterThan(8000);
  await click(page, 'Delete');
  await page.keyboard.press('Enter');
  expect(await redis.run('EXISTS admin')).toBe(1);
  await click(page, 'Delete');
  await submit(page, 'Delete');
  await shows(keyNames(page), 'taken');
});

test('hashes, sets, sorted sets and streams follow writes, and can be edited', async () => {
  const { page, redis } = await startConsole({ seed: ['HSET k a 1 b 2'] });
  await open(page, 'k');
  await onRow(page, 1, 'Edit');
  await redis.run('HSET k b theirs c 3');
  await submit(page, 'Save', { Value: 'mine' }, 'has changed');
  await onRow(page, 0, 'Remove');
  await submit(page, 'Remove');
  await showsRows(page, ['b theirs', 'c 3']);

  await redis.runAll('DEL k', 'SADD k x y');
  await click(page, 'Add member');
  await submit(page, 'Add', { Member: 'y' }, 'exists already');
  await onRow(page, 0, 'Edit');
  await submit(page, 'Save', { Member: 'z' });
  await showsRows(page, ['y', 'z']);

  await redis.runAll('DEL k', 'ZADD k 0.1 ada inf bob');
  await showsRows(page, ['0 bob inf', '1 ada 0.1']);
  await onRow(page, 1, 'Edit');
  await submit(page, 'Save', { Member: 'cy', Score: 'many' }, 'A score is a number');
  await onRow(page, 0, 'Edit');
  await submit(page, 'Save', { Member: 'cy', Score: '-2' });
  await showsRows(page, ['0 ada 0.1', '1 cy -2']);

  await redis.runAll('DEL k', 'XADD k 1-1 n 1');
  await click(page, 'Add entry');
  await submit(page, 'Add', { Fields: 'city "New York"', ID: '2-0' });
  await showsRows(page, ['2-0 city New York', '1-1 n 1']);
  await onRow(page, 1, 'Remove');
  await submit(page, 'Remove');
  expect(await redis.run('XRANGE k - +')).toEqual([['2-0', ['city', 'New York']]]);
});

test('an edit of a list acts on the element that was shown, or on none', async () => {
  const { page, redis } = await startConsole({ seed: ['RPUSH k a a b a'] });
  await open(page, 'k');
  await onRow(page, 1, 'Edit');
  await redis.run('LPUSH k a');
  await submit(page, 'Save', { Value: 'wrong' }, 'has changed');
  await onRow(page, 3, 'Edit');
  await redis.run('RPUSH k c');
  await submit(page, 'Save', { Value: 'B' });
  await onRow(page, 4, 'Remove');
  await submit(page, 'Remove');
  await showsRows(page, ['0 a', '1 a', '2 a', '3 B', '4 c']);

  await redis.run('LTRIM k 0 1');
  await showsRows(page, ['0 a', '1 a']);
  await onRow(page, 0, 'Edit');
  await redis.run('LPUSH k a');
  await submit(page, 'Save', { Value: 'wrong' }, 'has changed');
  expect(await redis.run('LRANGE k 0 -1')).toEqual(['a', 'a', 'a']);
});

test('binary data and markup are shown as text, and an edit keeps every other byte', async () => {
  const [key, everyByte] = ['\xff<img src=x>', String.fromCharCode(...range(256, (i) => i))];
  const text = '\xef\xbb\xbfa\r\nb\\n';
  const { page, redis } = await startConsole({
    seed: [
      ['SET', key, everyByte, 'EX', 1000],
      ['SET', 'text', text],
    ],
  });
  await open(page, '\\xff<img src=x>');
  await page.getByText('000000f0  f0 f1 f2').waitFor();
  await click(page, 'Edit');
  await page.getByRole('dialog').getByLabel('Text').click();
  await showsAlert(page, 'not plain text');
  await page.getByRole('dialog').getByLabel('Hex').click();
  await submit(page, 'Save', { Value: `${await field(page, 'Value').inputValue()} 0d` });
  expect(await redis.send('GET', key)).toBe(`${everyByte}\r`);
  expect(await redis.send('TTL', key)).toBeGreaterThan(0);

  await open(page, 'text');
  await page.getByText('\\xef\\xbb\\xbfa').waitFor();
  await click(page, 'Edit');
  await submit(page, 'Save', { Value: `${await field(page, 'Value').inputValue()}é` });
  expect(await redis.run('GET text')).toBe(`${text}\xc3\xa9`);
});

test('large values are read a window at a time', async () => {
  const items = range(30_000, (i) => `item-${i}-of-many`);
  const seed = [
    ['RPUSH', 'list', ...items],
    ['SADD', 'members', ...items],
    ['HSET', 'heavy', 'f', 'x'.repeat(5e6)],
    ['SET', 'string', `${'x'.repeat(5e6)}tail`],
  ];
  const { page, redis } = await startConsole({ seed });
  let receivedBytes = 0;
  const count = ({ payload }) => {
    // Each load of the console reads the docs of all commands, which grow with their number.
    if (!payload.includes('"depends_on"')) receivedBytes += payload.length;
  };
  const url = page.url();
  await page.goto('about:blank');
  page.on('websocket', (socket) => socket.on('framereceived', count));
  await page.goto(url);
  await open(page, 'list');
  await enter(page, 'Go to index', '-1');
  await showsRows(page, ['29,999 item-29999-of-many']);
  await open(page, 'members');
  await enter(page, 'Member pattern', 'item-7-*');
  await showsRows(page, ['item-7-of-many']);
  await page.getByText('not kept current').waitFor();
  await open(page, 'heavy');
  await page.getByText('Each field is about 4.77 MiB').waitFor();
  await open(page, /^string/);
  await enter(page, 'Go to byte', '-5');
  await shows(page.locator('pre.string'), 'xtail');
  await click(page, 'Edit');
  await submit(page, 'Save', { Value: 'longer' }, 'must keep its length');
  await click(page, 'Edit');
  await submit(page, 'Save', { Value: 'xTAIL' });
  expect(await redis.runAll('STRLEN string', 'GETRANGE string -6 -1')).toEqual([5e6 + 4, 'xxTAIL']);
  expect(receivedBytes).toBeGreaterThan(64 * 1024);
  expect(receivedBytes).toBeLessThan(400_000);
});

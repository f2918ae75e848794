import { expect, test } from 'vitest';
import { codeOf, startSecured } from '../access/support.js';
import { FakeClock } from '../support/clock.js';
import { addTasks, said, startWithTasks } from './aggregate-support.js';

const OPEN = 'FT.AGGREGATE tasks * LOAD 1 @__key WITHCURSOR COUNT 1';
const open = async (client, more = '') => (await client.run(OPEN + more))[1];
const read = async (client, id, more = '') => said(await client.run(`FT.CURSOR READ tasks ${id}${more}`));
const page = (...ids) => [4, ...ids.map((id) => ['__key', `task:${id}`])];
const notFound = (id) => `Cursor not found, id: ${id}`;

test('a cursor gives the rows as they were when it was opened, on any connection of its user', async () => {
  const { server, client } = await startWithTasks();
  const [first, id] = await client.run(OPEN);
  await client.runAll('DEL task:2', 'HSET task:5 hours 1');
  expect([first, await read(server.resp(), id, ' COUNT 2')]).toEqual([page(1), [page(2, 3), id]]);
  expect([await read(client, id), await read(client, id)]).toEqual([[page(4), 0], notFound(id)]);
  expect(await client.run('FT.AGGREGATE tasks * LOAD 1 @__key WITHCURSOR')).toEqual([page(1, 3, 4, 5), 0]);
});

test('a wrong request takes no rows', async () => {
  const { client } = await startWithTasks();
  const id = await open(client);
  await client.runAll('FT.CREATE other SCHEMA a TAG', 'SELECT 1', 'FT.CREATE tasks SCHEMA a TAG');
  expect(await read(client, id)).toBe(notFound(id));
  await client.run('SELECT 0');
  const requests = ['tasks x', `tasks ${id} COUNT x`, `tasks ${id} NOSUCH`, `other ${id}`, `nosuch ${id}`];
  expect((await client.runAll(...requests.map((args) => `FT.CURSOR READ ${args}`))).map(said)).toEqual([
    'Bad cursor ID',
    'Bad value for COUNT: `x`',
    'Unknown argument `NOSUCH`',
    notFound(id),
    'No such index nosuch',
  ]);
  expect(await read(client, id)).toEqual([page(2), id]);
});

test('a page that is too large for a reply can be read in smaller ones', async () => {
  const { client } = await startWithTasks({ maxReplySize: '1mb' });
  for (const id of [2, 3]) await client.send('HSET', `task:${id}`, 'note', 'x'.repeat(600_000));
  const id = await open(client, ' LOAD 1 @note');
  expect(await read(client, id, ' COUNT 2')).toContain('max-reply-size');
  expect((await read(client, id))[0][1][1]).toBe('task:2');
});

test('a cursor ends when it is deleted, also after its index', async () => {
  const { client } = await startWithTasks();
  const [id, orphan] = [await open(client), await open(client)];
  const replies = await client.runAll(
    `FT.CURSOR DEL tasks ${id}`,
    `FT.CURSOR DEL tasks ${id}`,
    'FT.DROPINDEX tasks',
    `FT.CURSOR DEL tasks ${orphan}`,
  );
  expect(replies.map(said)).toEqual(['OK', 'Cursor does not exist', 'OK', 'OK']);
});

test('a cursor ends after its idle time, which a read starts again and which is five minutes at most', async () => {
  const clock = new FakeClock();
  const { client } = await startWithTasks({ clock });
  const [brief, long] = [await open(client, ' MAXIDLE 1000'), await open(client, ' MAXIDLE 999999999')];
  for (const next of [2, 3]) {
    clock.advance(999);
    expect(await read(client, brief)).toEqual([page(next), brief]);
  }
  clock.advance(1000);
  expect([await read(client, brief), await read(client, long)]).toEqual([notFound(brief), [page(2), long]]);
  clock.advance(300_000);
  expect(await read(client, long)).toBe(notFound(long));
});

test('only its owner can read or delete a cursor, and only with the right to its keys', async () => {
  const { admin, respAs, tokenFor } = await startSecured();
  await addTasks(admin);
  await admin.run('ACL SETUSER ann on >pw +@all ~task:*');
  const visit = async (sub, keys = 'task:*') => respAs(await tokenFor(`+@read ~${keys}`, 3600, { sub }));
  const users = [admin, await respAs('ann', 'pw'), await visit('ann'), await visit('bob')];
  for (const owner of users) {
    const id = await open(owner);
    for (const other of users.filter((user) => user !== owner))
      expect([await read(other, id), said(await other.run(`FT.CURSOR DEL tasks ${id}`))]).toEqual([
        notFound(id),
        'Cursor does not exist',
      ]);
    expect(await read(owner, id)).toEqual([page(2), id]);
  }

  const id = await open(users[2]);
  const narrowed = await visit('ann', 'task:1*');
  expect([await read(narrowed, id), said(await narrowed.run(OPEN))]).toEqual(
    Array(2).fill(expect.stringMatching(/^NOPERM/)),
  );
  await admin.runAll('FT.DROPINDEX tasks', 'FT.CREATE tasks PREFIX 1 task:1 SCHEMA hours NUMERIC');
  expect(await read(narrowed, id)).toMatch(/^NOPERM/);
});

test('each user has room for so many cursors and bytes, and takes none from others', async () => {
  const { admin, respAs, tokenFor } = await startSecured({ visitorRequestMs: 1000 });
  await addTasks(admin);
  const visit = async (sub) => respAs(await tokenFor('+@read ~task:*', 3600, { sub }));
  for (const [client, most] of [
    [await visit('ann'), 8],
    [admin, 128],
  ]) {
    const ids = await Promise.all(Array.from({ length: most }, () => open(client)));
    expect(said(await client.run(OPEN))).toMatch(new RegExp(`^ERR too many cursors: one \\w+ may have ${most};`));
    await read(client, ids[0], ' COUNT 9');
    expect(await open(client)).toBeGreaterThan(0);
  }

  await admin.send('HSET', 'task:4', 'note', 'x'.repeat(3_000_000));
  const bob = await visit('bob');
  const id = await open(bob, ' LOAD 1 @note');
  expect(said(await bob.run(`${OPEN} LOAD 1 @note`))).toMatch(/^ERR the cursors of one visitor may hold 4 MB/);
  expect(codeOf(await bob.run(`FT.CURSOR DEL tasks ${id}`))).toBe('OK');
  expect(await open(bob, ' LOAD 1 @note')).toBeGreaterThan(0);
});

import { expect, test } from 'vitest';
import { eventually } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { failureOf } from './support.js';

test('a server with no listeners runs commands and watches, and closes its clients', async () => {
  const server = await startServer({ port: false });
  const db = server.connect();
  const top = db.zrangeWatch('board', 0, 9, 'REV', 'WITHSCORES');
  expect(await server.execute('ZADD', 'board', 1, '李')).toBe(1);
  await eventually(() => expect(top.value).toEqual([['李', 1]]));
  const counts = await Promise.all(Array.from({ length: 12_000 }, () => server.execute('INCR', 'n')));
  expect(counts.at(-1)).toBe(12_000);

  await server.close();
  for (const client of [db, server.connect()]) expect(client.state.status).toBe('closed');
  expect((await failureOf(server.execute('PING'))).code).toBe('CLOSED');
});

import { expect, test } from 'vitest';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

test('EXEC runs what was queued, and one failure does not stop the rest', async () => {
  const client = (await startServer()).resp();
  const replies = await client.runAll('MULTI', 'SET k v', 'HSET k f v', 'GET k', 'EXEC');
  expect(replies.at(-1)).toEqual([
    'OK',
    failure('WRONGTYPE Operation against a key holding the wrong kind of value'),
    'v',
  ]);
});

test('a command that cannot be queued discards the transaction', async () => {
  const client = (await startServer()).resp();
  const replies = await client.runAll('MULTI', 'SET k v', 'GET', 'EXEC', 'GET k');
  expect(replies.slice(3)).toEqual([failure('EXECABORT Transaction discarded because of previous errors.'), null]);
});

test.each([
  ['HSET k f other', null],
  ['DEL k', null],
  ['FLUSHALL', null],
  ['HDEL k missing', []],
  ['SET other v', []],
])('after WATCH k and %s, EXEC gives %j', async (write, result) => {
  const server = await startServer();
  const client = server.resp();
  await client.runAll('HSET k f v', 'WATCH k', 'MULTI');
  await server.resp().run(write);
  expect(await client.run('EXEC')).toEqual(result);
});

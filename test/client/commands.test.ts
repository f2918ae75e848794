import { describe, expect, test } from 'vitest';
import { connect, TidewatchError, toBytes } from '../../client/node/index.js';
import { eventually } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { failureOf, NETWORK_TRANSPORTS, open, setUp, TRANSPORTS } from './support.js';

const EVERY_BYTE = Uint8Array.from({ length: 256 }, (_, i) => 255 - i);

describe.each(TRANSPORTS)('commands over %s', (transport) => {
  test('results have the types of RESP3', async () => {
    const { db } = await setUp(transport);
    expect(await db.command('zadd', 'z', 1.5, 'inf', Infinity, 'top', -Infinity, '-inf')).toBe(3);
    await db.command('HSET', 'h', 'inf', '12');
    await db.command('SET', 'n', 2n ** 63n - 2n);
    const scored = [
      ['-inf', -Infinity],
      ['inf', 1.5],
      ['top', Infinity],
    ];
    for (const [command, result] of [
      ['ZRANGE z 0 -1 WITHSCORES', scored],
      ['ZRANGE z 0 1', ['-inf', 'inf']],
      ['ZSCORE z top', Infinity],
      ['ZMSCORE z -inf nobody inf', [-Infinity, null, 1.5]],
      ['ZINCRBY z 1 top', Infinity],
      ['ZSCAN z 0 MATCH top', ['0', ['top', 'inf']]],
      ['ZPOPMAX z', scored[2]],
      ['ZMPOP 1 z MIN', ['z', [scored[0]]]],
      ['ZPOPMIN z 1', [scored[1]]],
      ['HGETALL h', [['inf', '12']]],
      ['GET n', '9223372036854775806'],
      ['INCR n', 2n ** 63n - 1n],
      ['INCR small', 1],
      ['GET nothing', null],
      ['PING', 'PONG'],
    ]) {
      expect(await db.command(command.split(' ')), command).toEqual(result);
    }
  });

  test('text and bytes come back as they went', async () => {
    const { db } = await setUp(transport);
    const large = new Uint8Array(300_000).map((_, i) => 255 - (i % 251));
    for (const value of ['', '\ufeff李 😀\r\n"\0', '李'.repeat(100_000), EVERY_BYTE, large]) {
      await db.command('SET', EVERY_BYTE, value);
      const result = await db.command('GET', Buffer.from(EVERY_BYTE));
      expect(result.constructor).toBe(value.constructor);
      expect(Buffer.compare(toBytes(result), toBytes(value))).toBe(0);
    }
    expect(await db.command('ECHO', toBytes('é'))).toBe('é');
  });

  test('an error carries its code, and pipelined replies keep their order', async () => {
    const { db } = await setUp(transport);
    await db.watch(['GET', 'n']).ready();
    const counts = Array.from({ length: 3000 }, () => db.command('INCR', 'n'));
    const error = await failureOf(db.command('ZCARD', 'n'));
    expect(error).toBeInstanceOf(TidewatchError);
    expect(error.code).toBe('WRONGTYPE');
    expect(error.message).toBe('Operation against a key holding the wrong kind of value');
    expect(await Promise.all(counts)).toEqual(counts.map((_, i) => i + 1));
  });

  test('what is no argument, or would disturb the shared connection, is never sent', async () => {
    const { db } = await setUp(transport);
    const stateful = ['select 1', 'MULTI', 'EXEC', 'WATCH k', 'SUBSCRIBE c', 'HELLO 3', 'RESET', 'QUIT', 'MONITOR'];
    const watching = ['client reply off', 'GETWATCH k', 'QUERYUNWATCH v', 'GET.WATCH k', 'GET.UNWATCH v'];
    const malformed = [[], [1], ...[undefined, null, {}, NaN, true].map((value) => ['SET', 'k', value])];
    for (const command of [...[...stateful, ...watching].map((line) => line.split(' ')), ...malformed]) {
      await expect(db.command(command), String(command)).rejects.toThrow(TypeError);
      await expect(db.transaction([['SET', 'k', 1], command])).rejects.toThrow(TypeError);
    }
    expect(() => db.watch('GET k')).toThrow(/must be an array/);
    expect(await db.command('DBSIZE')).toBe(0);
  });

  test('a transaction takes in no other caller, and reports every result', async () => {
    const { db } = await setUp(transport);
    const twice = [
      ['INCR', 'n'],
      ['INCR', 'n'],
    ];
    const calls = [db.transaction(twice), db.command('INCR', 'n'), db.getWatch('n').ready(), db.transaction(twice)];
    expect(await Promise.all(calls)).toEqual([[1, 2], 3, expect.not.stringContaining('QUEUED'), [4, 5]]);
    expect(await db.transaction([['ZINCRBY', 'z', Infinity, 'a']])).toEqual([Infinity]);
    expect(await db.transaction([])).toEqual([]);

    const partial = await failureOf(db.transaction([['ZCARD', 'n'], ...twice]));
    expect(partial).toMatchObject({ code: 'WRONGTYPE', results: [{ code: 'WRONGTYPE' }, 6, 7] });
    const aborted = await failureOf(db.transaction([...twice, ['GET']]));
    expect(aborted.code).toBe('EXECABORT');
    expect(aborted.cause.message).toMatch(/wrong number of arguments/);
    expect(await db.command('GET', 'n')).toBe('7');
  });

  test('an isolated connection can check and set, and leaves no state behind', async () => {
    const { db } = await setUp(transport);
    const view = db.getWatch('k');
    const swap = (meanwhile) =>
      db.isolated(async (own) => {
        await own.command('WATCH', 'k');
        await meanwhile();
        const results = await own.transaction([['SET', 'k', 'mine']]);
        await own.command('SELECT', 3);
        return results;
      });
    expect((await failureOf(swap(() => db.command('SET', 'k', 'theirs')))).code).toBe('CONFLICT');
    expect(await swap(() => {})).toEqual(['OK']);
    expect(view.value).toBe('mine');
    expect(await db.isolated((own) => own.command('GET', 'k'))).toBe('mine');
    const escaped = await db.isolated(async (own) => own);
    expect((await failureOf(escaped.command('PING'))).code).toBe('OFFLINE');
  });

  test('a blocking command holds up nothing else, and an aborted one takes nothing', async () => {
    const { db, server } = await setUp(transport, { database: 2 });
    const blocked = (count) =>
      eventually(async () => expect(await server.execute('INFO', 'clients')).toContain(`blocked_clients:${count}`));
    const size = db.watch(['ZCARD', 'z']);
    const controller = new AbortController();
    const abandoned = failureOf(db.command(['BZPOPMIN', 'z', 0], { signal: controller.signal }));
    const popped = db.command('BZPOPMAX', 'z', 0);
    await blocked(2);
    controller.abort('enough');
    expect(await abandoned).toBe('enough');
    await blocked(1);
    await db.command('ZADD', 'z', Infinity, 'a', 1, 'b');
    expect(await popped).toEqual(['z', 'a', Infinity]);
    expect(size.value).toBe(1);
    await db.command('BZPOPMAX', 'z', 0);
    expect(size.value).toBe(0);
    expect(await db.command('BZPOPMAX', 'z', 0.01)).toBe(null);
  });

  test('an aborted blocking command takes nothing on an isolated connection either', async () => {
    const { db, server } = await setUp(transport);
    const blocked = (count) =>
      eventually(async () => expect(await server.execute('INFO', 'clients')).toContain(`blocked_clients:${count}`));
    await db.isolated(async (own) => {
      const controller = new AbortController();
      const abandoned = failureOf(own.command(['BLPOP', 'jobs', 0], { signal: controller.signal }));
      await blocked(1);
      controller.abort('enough');
      expect(await abandoned).toBe('enough');
      await blocked(0);
      await db.command('RPUSH', 'jobs', 'a');
      expect([await db.command('LLEN', 'jobs'), (await failureOf(own.command('PING'))).code]).toEqual([1, 'OFFLINE']);
    });
  });

  test('the database option holds for commands and watches', async () => {
    const { db, server } = await setUp(transport, { database: 5 });
    await server.execute('SET', 'k', 'zero');
    const view = db.getWatch('k');
    await db.command('APPEND', 'k', 'five');
    expect([view.value, await server.execute('GET', 'k')]).toEqual(['five', 'zero']);
  });

  test('a database that does not exist closes the client with the reason', async () => {
    const { db } = await setUp(transport, { database: 99 });
    await expect(db.command('SET', 'k', 1)).rejects.toThrow('DB index is out of range');
    expect(db.state).toMatchObject({ status: 'closed', error: { code: 'ERR' } });
  });
});

test.each(NETWORK_TRANSPORTS)('blocking commands in a loop reuse one connection over %s', async (transport) => {
  const { db, proxy } = await setUp(transport);
  await db.command('ZADD', 'z', 1, 'a', 2, 'b', 3, 'c');
  for (const member of 'abc') expect((await db.command('BZPOPMIN', 'z', 0))[1]).toBe(member);
  expect(proxy.passages).toHaveLength(2);
});

test('a request that the gateway would hang up on is refused by the client', async () => {
  const { db, proxy } = await setUp('websocket');
  const large = '李'.repeat(350_000);
  await expect(db.command('SET', 'k', large)).rejects.toThrow(RangeError);
  expect(() => db.getWatch(large)).toThrow(/requestBytesMax/);
  expect(await db.command('SET', 'k', 'x'.repeat(1024 * 1024 - 300))).toBe('OK');
  expect(proxy.passages).toHaveLength(1);
});

test('a URL names the database, and a bad one is refused without repeating its password', async () => {
  const server = await startServer();
  await open(`redis://127.0.0.1:${server.port}/4`).command('SET', 'k', 1);
  expect(await server.connect({ database: 4 }).command('GET', 'k')).toBe('1');
  for (const url of [
    '/ws',
    'ftp://:hunter2@127.0.0.1',
    'redis://:hunter2@127.0.0.1/x',
    'redis://:hunter2@',
    'redis:',
  ]) {
    const error = await failureOf((async () => connect(url))());
    expect(error).toBeInstanceOf(TypeError);
    expect(JSON.stringify({ ...error, message: error.message })).not.toContain('hunter2');
  }
});

test('JSONREPLIES wraps every reply but an error, until RESET', async () => {
  const client = (await startServer()).resp();
  const replies = await client.runAll('JSONREPLIES', 'ZINCRBY z 2 a', 'GET z', 'RESET', 'ZSCORE z a', 'ZCARD z');
  expect(replies).toEqual(['"OK"', '2', { message: expect.stringMatching(/^WRONGTYPE/) }, 'RESET', '2', 1]);
});

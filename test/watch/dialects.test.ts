import { describe, expect, test } from 'vitest';
import { eventually } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

async function start() {
  const server = await startServer();
  return { client: server.resp(), writer: server.resp() };
}

async function pushed(client, count) {
  await eventually(() => expect(client.pushes).toHaveLength(count));
  return client.pushes;
}

describe('QUERYWATCH', () => {
  test.each([2, 3])('sends diffs in RESP%i', async (protocol) => {
    const { client, writer } = await start();
    await client.send('HELLO', protocol);
    const watching = JSON.parse(await client.run('ZRANGEWATCH k 0 9 REV WITHSCORES'));
    expect(Object.keys(watching)).toEqual(['type', 'view', 'epoch', 'version', 'value']);
    await writer.run('ZADD k inf ada');
    const [[kind, update]] = await pushed(client, 1);
    expect(kind).toBe('watch');
    expect(JSON.parse(update).changes).toEqual([{ view: watching.view, splices: [[0, 0, ['ada', 'inf']]] }]);

    const { epoch, version, view } = watching;
    const resumed = await writer.run(`QUERYWATCH RESUME ${epoch} ${version} zrange k 0 9 REV WITHSCORES`);
    expect(JSON.parse(resumed).splices).toEqual([[0, 0, ['ada', 'inf']]]);
    expect(await client.runAll(`QUERYUNWATCH ${view}`, `QUERYUNWATCH ${view}`)).toEqual([1, 0]);
  });

  test('a pipelined watch, unwatch and two reads get four replies in order', async () => {
    const { client, writer } = await start();
    await writer.runAll('SET a 1', 'SET b 2');
    const { view } = JSON.parse(await writer.run('GETWATCH a'));
    const replies = await client.runAll('GETWATCH a', `QUERYUNWATCH ${view}`, 'GET a', 'GET b');
    expect(replies).toEqual([expect.stringContaining('"value":"1"'), 1, '1', '2']);
    expect(client.pushes).toEqual([]);
  });

  test('a RESP2 connection that watches only listens, until RESET', async () => {
    const { client, writer } = await start();
    const [, get, ping] = await client.runAll('GETWATCH k', 'GET k', 'PING', 'RESET');
    expect(get.message).toMatch(/^ERR Can't execute 'get'/);
    expect(ping).toBe('PONG');
    await writer.run('SET k 1');
    expect(await client.run('GET k')).toBe('1');
    expect(client.pushes).toEqual([]);
  });

  test('in RESP3 a client sees its own write before the reply', async () => {
    const { client } = await start();
    await client.runAll('HELLO 3', 'GETWATCH k');
    expect(await client.run('SET k 1').then(() => client.pushes.length)).toBe(1);
  });

  test.each([
    ['SET k v', "ERR 'set' cannot be watched: it writes"],
    ['BLPOP k 0', "ERR 'blpop' cannot be watched: it writes"],
    ['PING', "ERR 'ping' cannot be watched: it is not a read of the data"],
    ['QUERYWATCH GET k', "ERR 'querywatch' cannot be watched: it is not a read of the data"],
    ['GET', "ERR wrong number of arguments for 'get' command"],
    ['ZRANGE k a b', 'ERR value is not an integer or out of range'],
    ['HGETALL text', 'WRONGTYPE Operation against a key holding the wrong kind of value'],
    ['RESUME e x GET k', 'ERR version is not an integer'],
    ['RESUME e 1', 'ERR a query needs a command'],
  ])('refuses %s', async (query, message) => {
    const { client } = await start();
    expect(await client.runAll('SET text 1', `QUERYWATCH ${query}`, 'GET k')).toEqual(['OK', failure(message), null]);
  });

  test.each([
    ...['TTL k', 'PTTL k', 'RANDOMKEY', 'SRANDMEMBER k', 'HRANDFIELD k', 'ZRANDMEMBER k', 'SCAN 0', 'TIME'],
    ...['OBJECT IDLETIME k', 'XREAD BLOCK 0 STREAMS k 0', 'XINFO CONSUMERS k g'],
  ])('refuses %s, whose result is not a function of the data', async (query) => {
    const { client } = await start();
    expect((await client.run(`QUERYWATCH ${query}`)).message).toContain('cannot be watched');
  });
});

describe('SUBSCRIBE __watch__:', () => {
  test('delivers whole values and errors, for a quoted query', async () => {
    const { client, writer } = await start();
    const channel = '__watch__:HGETALL "two words"';
    await writer.send('SET', 'two words', 'text');
    expect(await client.send('SUBSCRIBE', channel)).toEqual(['subscribe', channel, 1]);
    await pushed(client, 1);
    await writer.send('DEL', 'two words');
    await pushed(client, 2);
    await writer.send('HSET', 'two words', 'f', '\xff');
    const messages = (await pushed(client, 3)).map(([kind, name, json]) => [kind, name, JSON.parse(json)]);
    const error = { code: 'WRONGTYPE', message: expect.any(String) };
    expect(messages).toEqual([{ error }, [], [['f', { base64: '/w==' }]]].map((value) => ['message', channel, value]));

    expect(await client.run('UNSUBSCRIBE')).toEqual(['unsubscribe', channel, 0]);
    await writer.send('DEL', 'two words');
    expect(await client.run('PING')).toBe('PONG');
    expect(client.pushes).toHaveLength(3);
  });

  test.each([
    ['__watch__:DEL k', /it writes/],
    ['__watch__:GET "k', /unbalanced quotes/],
    ['__watch__:', /needs a command/],
  ])('refuses %s, and the other channels with it', async (channel, message) => {
    const { client, writer } = await start();
    expect((await client.send('SUBSCRIBE', 'news', channel)).message).toMatch(message);
    expect(await writer.run('PUBLISH news hello')).toBe(0);
  });

  test('takes no PUBLISH, and no SUBSCRIBE inside a transaction', async () => {
    const { client } = await start();
    expect((await client.send('PUBLISH', '__watch__:GET k', '"forged"')).message).toMatch(/only the server publishes/);
    const [, , [refusal]] = await client.runAll('MULTI', 'SUBSCRIBE __watch__:DBSIZE', 'EXEC');
    expect(refusal.message).toMatch(/inside a transaction/);
  });
});

describe('.WATCH', () => {
  const UUID = '3f0c1c9e-5a0b-4c53-9d5e-0a1b2c3d4e5f';

  test.each([2, 3])('sends whole results in their RESP2 shape on RESP%i', async (protocol) => {
    const { client, writer } = await start();
    await client.send('HELLO', protocol);
    const [name, view, result] = await client.run('zrange.watch k 0 5 REV WITHSCORES');
    expect([name, result]).toEqual(['ZRANGE', []]);
    await writer.run('ZADD k 3.5 ada');
    expect(await pushed(client, 1)).toEqual([['ZRANGE', view, ['ada', '3.5']]]);
    expect(await client.runAll('ZCARD k', `ZRANGE.UNWATCH ${view}`, 'DEL k', 'PING')).toEqual([1, 'OK', 1, 'PONG']);
    expect(client.pushes).toHaveLength(1);
  });

  test('a trailing UUID labels the first reply only, and alone it is the key', async () => {
    const { client, writer } = await start();
    await writer.run(`SET ${UUID} value`);
    const [labelled, bare, alone] = await client.runAll(`GET.WATCH k ${UUID}`, 'GET.WATCH k', `GET.WATCH ${UUID}`);
    expect(labelled).toEqual([UUID, bare[1], null]);
    expect(alone).toEqual(['GET', expect.any(String), 'value']);
    await writer.run('SET k 1');
    expect(await pushed(client, 1)).toEqual([['GET', bare[1], '1']]);
  });

  test('exists for reads only', async () => {
    const { client } = await start();
    const [write, unknown] = await client.runAll('SET.WATCH k v', 'NOSUCH.WATCH k');
    expect(write.message).toMatch(/it writes/);
    expect(unknown.message).toMatch(/^ERR unknown command 'NOSUCH.WATCH'/);
  });
});

test('CLIENT REPLY OFF does not drop the value that splices build on', async () => {
  const server = await startServer();
  const client = server.resp();
  client.post('CLIENT', 'REPLY', 'OFF');
  client.post('ZRANGEWATCH', 'z', 0, 9);
  const first = client.nextFrame();
  await eventually(async () => expect(await server.resp().run('INFO watch')).toMatch(/^views:1/m));
  await server.resp().run('ZADD z 1 m');
  expect((await first).value).toContain('"type":"watching"');
});

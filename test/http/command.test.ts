import { expect, test } from 'vitest';
import { startOnDisk } from '../persistence/support.js';
import { readInfo } from '../server/support.js';
import { stage } from '../support/blocking.js';
import { FakeClock } from '../support/clock.js';
import { systemError } from '../support/disk.js';
import { LiveClient } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { rawConnection, refusal, send, startApi, startApiWithApp, withApi } from './support.js';

function rawCommand(line) {
  const body = JSON.stringify({ args: line.split(' ') });
  const headers = `host: localhost\r\ncontent-type: application/json\r\ncontent-length: ${body.length}`;
  return `POST /api/command HTTP/1.1\r\n${headers}\r\n\r\n${body}`;
}

test('values and versions are those of the WebSocket', async () => {
  const server = await startApi();
  const live = await LiveClient.open(server);
  const binary = { base64: '/wA=' };
  for (const write of [['SET', 'é', binary], ['ZADD', 'z', 1.5, 'a', 'inf', 'b'], 'HSET h f ü'])
    await server.command(write);
  expect((await server.command('INCRBY n 9007199254740993')).body.value).toBe('9007199254740993');
  expect((await server.command('GET é')).body.value).toEqual(binary);
  for (const read of ['GET é', 'GET none', 'ZRANGE z 0 -1 WITHSCORES', 'HGETALL h', ['ECHO', '']]) {
    const { version, value } = await live.command(read);
    expect((await server.command(read)).body).toEqual({ version, value });
  }
});

test('a request counts once, picks its database, and leaves no client behind', async () => {
  const server = await startApi();
  const client = server.resp();
  await server.command('SET k v', { db: 3 });
  expect((await server.command('GET k')).body.value).toBeNull();
  expect(await server.command('LPOP k', { db: 3 })).toMatchObject(refusal(400, 'WRONGTYPE'));
  expect(await server.command('NOSUCH')).toMatchObject(refusal(400, 'ERR', 'unknown command'));
  await eventually(async () =>
    expect(await readInfo(client, 'all')).toMatchObject({
      connected_clients: '1',
      cmdstat_set: expect.stringMatching(/^calls=1,/),
      errorstat_WRONGTYPE: 'count=1',
      db3: expect.stringMatching(/^keys=1,/),
    }),
  );
});

test('bad input is refused with its cause, and changes nothing', async () => {
  const server = await startApi();
  const set = '{"args":["SET","k","v"]}';
  for (const [options, status, message] of [
    [{}, 400, 'the body must be a JSON object'],
    [{ body: '{"args":' }, 400, 'not JSON'],
    [{ body: ['SET', 'k', 'v'] }, 400, 'the body must be a JSON object'],
    [{ body: { args: [] } }, 400, 'args must be an array'],
    [{ body: { args: ['SET', 'k', null] } }, 400, 'args.2 must be a string'],
    [{ body: { args: ['SET', 'k', { base64: '!' }] } }, 400, 'args.2'],
    [{ body: { args: ['SET', 'k', 'v'], db: 16 } }, 400, 'db must be an integer from 0 to 15'],
    [{ body: { args: ['SET', 'k', 'v'], database: 1 } }, 400, "unknown field 'database'"],
    [{ body: Buffer.from(set.replace('v', '\xff'), 'latin1') }, 400, 'not UTF-8'],
    [{ body: set, headers: { 'content-type': 'text/plain' } }, 415, 'application/json'],
    [{ body: set, headers: { 'content-type': 'application/x-www-form-urlencoded' } }, 415, 'application/json'],
    [{ body: set, headers: { 'content-length': 2 ** 21 } }, 413, 'too large'],
  ]) {
    expect(await server.ask('POST /api/command', options), message).toMatchObject(refusal(status, 'ERR', message));
  }
  expect(await server.ask('GET /api/command')).toMatchObject(refusal(404, 'NOTFOUND'));
  expect(await server.ask('GET /%zz')).toMatchObject(refusal(400, 'ERR'));
  expect(await server.execute(['DBSIZE'])).toBe(0);
  expect((await server.ask('POST /api/command', { body: `\ufeff${set}` })).body.value).toBe('OK');
});

test('commands that need a lasting connection are refused by name', async () => {
  const server = await startApi();
  for (const line of [
    ...['MULTI', 'EXEC', 'WATCH k', 'SELECT 1', 'AUTH a', 'HELLO 3', 'RESET', 'QUIT', 'MONITOR', 'JSONREPLIES'],
    ...['SUBSCRIBE c', 'PSUBSCRIBE c', 'SSUBSCRIBE c', 'QUERYWATCH GET k', 'GETWATCH k', 'GET.WATCH k'],
    ...['CLIENT TRACKING ON', 'CLIENT REPLY OFF', 'BACKUP OPEN RDB'],
  ]) {
    const { status, body } = await server.command(line);
    expect(status, line).toBe(400);
    expect(body.message).toMatch(new RegExp(`^'${line.split(' ')[0].toLowerCase()}\\S*' needs a lasting connection`));
  }
});

test('a blocking command is served, and ends when its client leaves, is killed or the server stops', async () => {
  const { server, client, untilBlocked } = await stage(startApi());
  const served = server.command('BLPOP list 0');
  await untilBlocked(1);
  await client.run('RPUSH list a');
  expect((await served).body.value).toEqual(['list', 'a']);

  const leaving = send(server, 'POST /api/command', { body: { args: ['BLPOP', 'list', 0] } });
  await untilBlocked(1);
  leaving.destroy();
  await untilBlocked(0);
  expect(await client.runAll('RPUSH list b', 'LLEN list')).toEqual([1, 1]);

  for (const end of [() => client.run('CLIENT KILL TYPE normal'), () => server.close()]) {
    const waiting = server.command('BLPOP other 0');
    await untilBlocked(1);
    await end();
    expect(await waiting).toMatchObject(refusal(503, 'UNAVAILABLE'));
  }
});

test('pipelined requests run in order, up to a bound, and not after their connection has closed', async () => {
  const { server, client, untilBlocked } = await stage(startApi());
  const [patient, hasty] = [await rawConnection(server), await rawConnection(server)];
  patient.socket.write(rawCommand('BLPOP go 0') + rawCommand('INCR n').repeat(130));
  hasty.socket.write(rawCommand('BLPOP go 0') + rawCommand('BLPOP go 0') + rawCommand('SET late 1'));
  await untilBlocked(2);
  hasty.socket.destroy();
  await untilBlocked(1);
  expect(await client.runAll('GET n', 'RPUSH go a')).toEqual([null, 1]);
  await eventually(() => expect(patient.received.match(/HTTP\/1.1 429/g)).toHaveLength(2));
  const values = [...patient.received.matchAll(/"value":(\d+)/g)].map(([, value]) => Number(value));
  expect(values).toEqual(Array.from({ length: 128 }, (_, index) => index + 1));
  expect(await client.run('GET late')).toBeNull();
  expect((await readInfo(client, 'clients')).connected_clients).toBe('1');
});

test('a full server refuses commands, and is still healthy', async () => {
  const server = await startApi({ maxclients: 1 });
  await server.resp().run('PING');
  expect(await server.command('PING')).toMatchObject(refusal(503, 'ERR', 'max number of clients'));
  expect((await server.ask('GET /ready')).status).toBe(200);
});

test('the limits on size, rate and memory apply', async () => {
  const server = await startApi({ clock: new FakeClock(), maxMessageSize: '1kb' });
  const configure = (...pairs) => server.execute(['CONFIG', 'SET', ...pairs]);
  const echo = (headers) => server.command(['ECHO', 'x'.repeat(2000)], { headers });
  for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
    expect(await echo(headers)).toMatchObject(refusal(413, 'ERR', 'max-message-size is 1024'));
  }
  await configure('max-message-size', '4kb', 'process-memory', '1mb');
  expect((await echo()).status).toBe(200);
  expect(await server.command('SET k v')).toMatchObject(refusal(507, 'OOM'));

  await configure('process-memory', 0, 'gateway-rate-exempt', '', 'gateway-address-rate', 1);
  for (let i = 0; i < 10; i++) await server.command('INCR n');
  const refused = await server.command('INCR n');
  expect(refused).toMatchObject({
    ...refusal(429, 'TRYAGAIN', 'gateway-address-rate'),
    headers: { 'retry-after': '1' },
  });
  expect((await (await LiveClient.open(server)).command('INCR n')).code).toBe('TRYAGAIN');
  expect(await server.execute(['GET', 'n'])).toBe('10');
  expect((await server.ask('GET /ready')).status).toBe(200);
});

test('a request that is no HTTP, or whose body breaks off, disturbs nothing', async () => {
  const server = await startApi();
  const [garbled, broken] = [await rawConnection(server), await rawConnection(server)];
  garbled.socket.write('what?\r\n\r\n');
  await eventually(() => expect(garbled.received).toMatch(/^HTTP\/1.1 400 .*\r\n{"code":"ERR","message":"[^"]+"}$/s));
  const client = server.resp();
  const untilClients = (count) =>
    eventually(async () => expect((await readInfo(client)).connected_clients).toBe(count));
  broken.socket.write(rawCommand('SET k v').slice(0, -1));
  await untilClients('2');
  broken.socket.destroy();
  await untilClients('1');
  expect(await client.run('DBSIZE')).toBe(0);
});

test('a response waits until its write is durable', async () => {
  const server = withApi(await startOnDisk({ httpPort: 0, appendfsync: 'always' }));
  await server.command('PING');
  const heldSyncs = [];
  server.disk.before = (operation) => operation === 'sync' && new Promise((finish) => heldSyncs.push(finish));
  let isAnswered = false;
  const answered = server.command('SET k v').finally(() => {
    isAnswered = true;
  });
  await eventually(() => expect(heldSyncs).toHaveLength(1));
  await server.ask('GET /health');
  expect(isAnswered).toBe(false);
  server.disk.before = () => {};
  heldSyncs[0]();
  expect((await answered).body.value).toBe('OK');
});

test('while the log fails, writes get 503, reads work, and the server is healthy but not ready', async () => {
  const server = withApi(await startOnDisk({ httpPort: 0 }));
  expect((await server.ask('GET /ready')).body).toEqual({ status: 'ok' });
  server.disk.before = (operation) => {
    if (operation === 'write') throw systemError('ENOSPC', 'no space left on device');
  };
  expect(await server.command('SET undone v')).toMatchObject(refusal(503, 'MISCONF', 'ENOSPC'));
  expect(await server.command('SET refused v')).toMatchObject(refusal(503, 'MISCONF'));
  expect((await server.command('DBSIZE')).body.value).toBe(0);
  expect((await server.ask('GET /health')).status).toBe(200);
  expect(await server.ask('GET /ready')).toMatchObject(refusal(503, 'MISCONF'));
  server.disk.before = () => {};
  server.clock.advance(1000);
  await eventually(async () => expect((await server.ask('GET /ready')).status).toBe(200));
});

test('a server that is stopping is not ready', async () => {
  const server = await startApiWithApp((app) =>
    app.addHook('preClose', async () => {
      probe.socket.write('\r\n');
      await eventually(() => expect(probe.received).toMatch(/200 OK.*}HTTP.*}/s));
    }),
  );
  const probe = await rawConnection(server);
  const head = 'GET /ready HTTP/1.1\r\nhost: localhost\r\n';
  probe.socket.write(`${head}\r\n${head}`);
  await eventually(() => expect(probe.received).toContain('200 OK'));
  await server.close();
  expect(probe.received).toMatch(/HTTP\/1.1 503 .*{"code":"UNAVAILABLE","message":"the server is stopping"}$/s);
});

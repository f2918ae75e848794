import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { LiveClient } from '../support/live.js';
import { eventually, startRedis, testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { readInfo } from './support.js';

const fieldsOf = (line) =>
  Object.fromEntries(
    line
      .trim()
      .split(' ')
      .map((pair) => pair.split('=')),
  );
const untilBlocked = (admin, count) =>
  eventually(async () => expect(await readInfo(admin, 'clients')).toMatchObject({ blocked_clients: String(count) }));

testWith('redis-8.0')("CLIENT INFO has all of Redis's fields, in its order", async () => {
  const servers = await Promise.all([startServer(), startRedis([], { server: 'redis-8.0' })]);
  const [ours, theirs] = await Promise.all(
    servers.map(async (server) => Object.keys(fieldsOf(await server.resp().run('CLIENT INFO')))),
  );
  expect(ours.slice(0, theirs.length)).toEqual(theirs);
});

testWith('redis-8.0')('CLIENT INFO counts the keys of WATCH, and shows that one has changed', async () => {
  for (const server of await Promise.all([startServer(), startRedis([], { server: 'redis-8.0' })])) {
    const client = server.resp();
    const after = async (line) => fieldsOf((await client.runAll(line, 'CLIENT INFO'))[1]);
    expect(await after('WATCH a b a')).toMatchObject({ watch: '2', flags: 'N' });
    expect(await after('SET a 1')).toMatchObject({ flags: 'd' });
    expect(await after('UNWATCH')).toMatchObject({ watch: '0', flags: 'N' });
  }
});

test('CLIENT LIST describes each connection', async () => {
  const clock = new FakeClock();
  const server = await startServer({ clock, httpPort: 0 });
  const client = server.resp();
  await client.runAll('HELLO 3 SETNAME ada', 'CLIENT SETINFO LIB-NAME lib', 'CLIENT SETINFO lib-ver 1.2', 'SELECT 2');
  clock.advance(5000);
  client.post('PSUBSCRIBE', 'a', 'b');
  await client.runAll('CLIENT TRACKING on', 'MULTI', 'GET k');
  clock.advance(2000);
  const { value } = await (await LiveClient.open(server)).command('CLIENT LIST');
  expect(value.trim().split('\n').map(fieldsOf)).toMatchObject([
    {
      ...{ addr: `127.0.0.1:${client.socket.localPort}`, laddr: `127.0.0.1:${server.port}`, name: 'ada', age: '7' },
      ...{ idle: '2', flags: 'Pxt', db: '2', psub: '2', multi: '1', cmd: 'get', redir: '0', resp: '3' },
      ...{ 'lib-name': 'lib', 'lib-ver': '1.2', transport: 'resp' },
    },
    { flags: 'N', cmd: 'client|list', transport: 'websocket' },
  ]);
});

test('a label that is too long, or could pass for other fields, is refused', async () => {
  const client = (await startServer()).resp();
  expect(await client.send('CLIENT', 'SETINFO', 'lib-name', 'x user=root')).toEqual(
    failure('ERR lib-name cannot contain spaces, newlines or special characters.'),
  );
  expect(await client.run('CLIENT SETINFO colour red')).toEqual(failure("ERR Unrecognized option 'colour'"));
  expect(await client.run(`CLIENT SETNAME ${'n'.repeat(1025)}`)).toEqual(
    failure('ERR Client names cannot be longer than 1024 bytes.'),
  );
  expect(fieldsOf(await client.run('CLIENT INFO'))).toMatchObject({ name: '', 'lib-name': '' });
});

test('CLIENT KILL closes what matches, and the caller only after its reply', async () => {
  const server = await startServer({ httpPort: 0 });
  const [admin, byAddress, subscriber] = [server.resp(), server.resp(), server.resp()];
  const gateway = await LiveClient.open(server);
  await Promise.all([byAddress.run('PING'), subscriber.run('SUBSCRIBE c')]);
  expect(await admin.run(`CLIENT KILL 127.0.0.1:${byAddress.socket.localPort}`)).toBe('OK');
  expect(await admin.runAll('CLIENT KILL TYPE pubsub', 'PUBLISH c m')).toEqual([1, 0]);
  expect(await admin.run(`CLIENT KILL LADDR 127.0.0.1:${server.httpPort}`)).toBe(1);
  expect(await admin.runAll('CLIENT KILL USER default', 'CLIENT KILL USER default SKIPME no', 'PING')).toEqual([
    0,
    1,
    failure('CLOSED'),
  ]);
  await Promise.all([byAddress.closed, subscriber.closed, gateway.closed]);
});

test('CLIENT UNBLOCK ends a wait as a timeout or with an error', async () => {
  const server = await startServer();
  const [admin, waiter] = [server.resp(), server.resp()];
  const id = await waiter.run('CLIENT ID');
  const replies = waiter.runAll('WAIT 1 0', 'WAIT 1 0', 'PING');
  for (const reason of ['TIMEOUT', 'ERROR']) {
    await untilBlocked(admin, 1);
    expect(await admin.run(`CLIENT UNBLOCK ${id} ${reason}`)).toBe(1);
  }
  expect(await replies).toEqual([0, failure('UNBLOCKED client unblocked via CLIENT UNBLOCK'), 'PONG']);
});

test('CLIENT PAUSE WRITE holds writes, messages and transactions with writes, and keeps their order', async () => {
  const server = await startServer({ clock: new FakeClock() });
  const [admin, writer, publisher, transaction, leaver] = Array.from({ length: 5 }, () => server.resp());
  await transaction.runAll('MULTI', 'INCR n');
  await admin.run('CLIENT PAUSE 1000 WRITE');
  const written = writer.runAll('INCR n', 'GET n');
  await untilBlocked(admin, 1);
  const others = Promise.all([publisher.run('PUBLISH c m'), transaction.run('EXEC')]);
  const leaverId = await leaver.run('CLIENT ID');
  leaver.post('INCRBY', 'n', 100);
  await untilBlocked(admin, 4);
  expect(await admin.runAll('GET n', `CLIENT KILL ID ${leaverId}`, 'CLIENT UNPAUSE')).toEqual([null, 1, 'OK']);
  expect([await written, await others, await admin.run('GET n')]).toEqual([[1, '1'], [0, [2]], '2']);
});

test('a second pause makes the first neither shorter nor laxer', async () => {
  const clock = new FakeClock();
  const client = (await startServer({ clock })).resp();
  const [start] = await client.run('TIME');
  const paused = client.runAll('MULTI', 'CLIENT PAUSE 5000', 'CLIENT PAUSE 1000 WRITE', 'EXEC');
  const time = client.run('TIME');
  await paused;
  clock.advance(4999);
  await new Promise(setImmediate);
  clock.advance(1);
  expect(await time).toEqual([String(Number(start) + 5), '0']);
});

test('a WebSocket request always gets its one reply, in the shapes of RESP3', async () => {
  const gateway = await LiveClient.open(await startServer({ httpPort: 0 }));
  for (const mode of ['OFF', 'SKIP']) {
    expect(await gateway.command(`CLIENT REPLY ${mode}`)).toMatchObject({
      type: 'error',
      message: expect.stringContaining('need a RESP connection'),
    });
  }
  expect(await gateway.command('CLIENT REPLY ON')).toMatchObject({ value: 'OK' });
  expect(await gateway.command('HELLO 2')).toMatchObject({ code: 'NOPROTO' });
});

test('CLIENT REPLY cannot cut a hole in the reply of a transaction', async () => {
  const client = (await startServer()).resp();
  const replies = await client.runAll('MULTI', 'CLIENT REPLY OFF', 'PING', 'EXEC');
  expect(replies[3]).toEqual([failure('ERR CLIENT REPLY OFF and SKIP are not allowed inside a transaction'), 'PONG']);
});

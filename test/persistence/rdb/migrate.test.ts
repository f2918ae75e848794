import { once } from 'node:events';
import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { FakeClock } from '../../support/clock.js';
import { startEngine } from '../../support/engine.js';
import { eventually, startRedis, testWith } from '../../support/programs.js';
import { failure } from '../../support/resp.js';
import { startServer } from '../../support/server.js';
import { asRedisGetsIt, dataOf, fill, SAMPLES } from './samples.js';

const HOST = '127.0.0.1';
const TIMEOUT_MS = 20_000;
const READ_FAILURE = failure('IOERR error or timeout reading to target instance');

const migrate = (client, { port }, key, ...options) =>
  client.send('MIGRATE', HOST, port, key, 0, TIMEOUT_MS, ...options);
const saying = (text) => ({ message: expect.stringContaining(text) });

/** A migration of the keys a and b, to a target that has got both and answers only as the test says. */
async function startHeldMigration() {
  const listener = net.createServer().listen(0, HOST);
  onTestFinished(() => listener.close());
  await once(listener, 'listening');
  const clock = new FakeClock();
  const server = await startServer({ clock });
  const [client, other] = [server.resp(), server.resp()];
  const [id] = await client.runAll('CLIENT ID', 'SET a 1 PX 5000', 'HSET b f 1');
  const reply = migrate(client, listener.address(), '', 'KEYS', 'a', 'b');

  const [socket] = await once(listener, 'connection');
  onTestFinished(() => socket.destroy());
  const closed = new Promise((resolve) => socket.on('close', resolve).on('error', () => {}));
  let received = '';
  socket.on('data', (chunk) => {
    received += chunk;
  });
  await eventually(() => expect(received).toContain('SELECT'));
  socket.write('+OK\r\n');
  await eventually(() => expect(received).toMatch(/RESTORE.*RESTORE/s));
  return { clock, server, client, id, other, reply, socket, closed };
}

testWith('redis-server')('moves every type to Redis, and takes it back', async () => {
  const [server, target] = await Promise.all([startServer(), startRedis()]);
  const [ours, redis] = [server.resp(), target.resp()];
  await fill(ours, SAMPLES);
  const data = asRedisGetsIt(await dataOf(ours));
  const keys = ['KEYS', 'missing', ...Object.keys(SAMPLES)];
  expect(await migrate(ours, target, '', ...keys)).toBe('OK');
  expect([await dataOf(ours), await dataOf(redis)]).toEqual([{}, data]);
  expect(await migrate(ours, target, '', ...keys)).toBe('NOKEY');
  expect(await migrate(redis, server, '', ...keys)).toBe('OK');
  expect([await dataOf(ours), await dataOf(redis)]).toEqual([data, {}]);
});

testWith('redis-server')('signs in, and sends nothing where that or SELECT fails', async () => {
  const target = await startRedis(['--requirepass', 'keys', '--user', 'ada', 'on', '>secret', '~*', '+@all']);
  const [ours, redis] = [(await startServer()).resp(), target.resp()];
  await ours.runAll('MSET a 1 b 2', 'CONFIG SET slowlog-log-slower-than 0');
  expect(await migrate(ours, target, 'a')).toMatchObject(saying('Target instance replied with error: NOAUTH'));
  expect(await migrate(ours, target, 'a', 'AUTH', 'wrong')).toMatchObject(saying('WRONGPASS'));
  expect(await ours.send('MIGRATE', HOST, target.port, 'a', 99, TIMEOUT_MS, 'AUTH', 'keys')).toMatchObject(
    saying('DB index is out of range'),
  );
  expect(await redis.runAll('AUTH keys', 'DBSIZE')).toEqual(['OK', 0]);
  expect(await migrate(ours, target, 'a', 'AUTH', 'keys')).toBe('OK');
  expect(await migrate(ours, target, 'b', 'AUTH2', 'ada', 'secret', 'COPY')).toBe('OK');
  const [[, , , logged]] = await ours.run('SLOWLOG GET 1');
  expect(logged.slice(6)).toEqual(['AUTH2', '(redacted)', '(redacted)', 'COPY']);
  expect(await redis.run('MGET a b')).toEqual(['1', '2']);

  for (const rest of ['k 0 0 AUTH keys COPY', ' 0 0 AUTH2 keys keys KEYS a keys', ' 0 0']) {
    const request = `COMMAND GETKEYSANDFLAGS MIGRATE ${HOST} ${target.port} ${rest}`;
    expect(await ours.run(request)).toEqual(await redis.run(request));
  }
});

test('carries the lifetime, and keeps what is copied or refused', async () => {
  const [server, target] = await Promise.all([1, 2].map((year) => startServer({ clock: new FakeClock(year * 1e12) })));
  const [here, there] = [server.resp(), target.resp()];
  await here.runAll('SELECT 2', 'SET a new PX 700', 'SET b new');
  await there.runAll('SELECT 5', 'SET a old');
  const send = (...options) => here.send('MIGRATE', HOST, target.port, '', 5, 0, ...options);
  expect(await send('KEYS', 'a', 'b', 'b')).toEqual(
    failure('ERR Target instance replied with error: BUSYKEY Target key name already exists.'),
  );
  expect(await here.run('MGET a b')).toEqual(['new', null]);
  expect(await there.run('MGET a b')).toEqual(['old', 'new']);
  expect(await send('COPY', 'REPLACE', 'KEYS', 'a')).toBe('OK');
  for (const client of [here, there]) expect(await client.runAll('GET a', 'PTTL a')).toEqual(['new', 700]);
});

test('is logged as one commit of deletions', async () => {
  const [{ commits, resp }, target] = await Promise.all([startEngine(), startServer()]);
  const client = resp();
  await client.runAll('SELECT 3', 'MSET a 1 b 2');
  expect(await migrate(client, target, '', 'KEYS', 'a', 'missing', 'b')).toBe('OK');
  expect(commits.slice(1).map(({ effects }) => effects)).toEqual([
    ['a', 'b'].map((key) => ({ db: 3, args: ['DEL', key] })),
  ]);
});

test('loses nothing by migrating a key onto itself', async () => {
  const server = await startServer();
  const client = server.resp();
  await client.run('SET k v');
  expect(await migrate(client, server, 'k', 'REPLACE')).toMatchObject(saying('changed during the migration'));
  expect(await client.run('GET k')).toBe('v');
});

test('is refused inside a transaction, and for a port that cannot be', async () => {
  const [server, target] = await Promise.all([startServer(), startServer()]);
  const client = server.resp();
  const replies = await client.runAll('SET k v', 'MULTI', `MIGRATE ${HOST} ${target.port} k 0 0`, 'EXEC');
  expect(replies.at(-1)).toMatchObject([saying('cannot run in a transaction')]);
  for (const port of ['x', -1, 65_536]) {
    expect(await migrate(client, { port }, 'k')).toEqual(failure('IOERR error or timeout connecting to the client'));
  }
  expect([await client.run('GET k'), await target.resp().run('DBSIZE')]).toEqual(['v', 0]);
});

test.for([
  ['HSET b g 2', { b: [-1, { f: '1', g: '2' }] }],
  ['SET a 1', { a: [-1, '1'] }],
  ['PERSIST a', { a: [-1, '1'] }],
  ['DEL a', {}],
])('keeps what %s did meanwhile, and says so', async ([command, kept]) => {
  const { other, reply, socket } = await startHeldMigration();
  await other.run(command);
  socket.write('+OK\r\n+OK\r\n');
  expect(await reply).toMatchObject(saying(`the key "${command.split(' ')[1]}" changed during the migration`));
  expect(await dataOf(other)).toEqual(kept);
});

test('does not mind a key that expires meanwhile', async () => {
  const { clock, other, reply, socket } = await startHeldMigration();
  clock.advance(6000);
  socket.write('+OK\r\n+OK\r\n');
  expect([await reply, await other.run('DBSIZE')]).toEqual(['OK', 0]);
});

test('deletes nothing while writes are paused', async () => {
  const { clock, other, reply, socket, closed } = await startHeldMigration();
  await other.run('CLIENT PAUSE 100 WRITE');
  socket.write('+OK\r\n+OK\r\n');
  await closed;
  expect(await other.run('DBSIZE')).toBe(2);
  clock.advance(100);
  expect([await reply, await other.run('DBSIZE')]).toEqual(['OK', 0]);
});

test('deletes only what was acknowledged when the target hangs up', async () => {
  const { other, reply, socket } = await startHeldMigration();
  socket.end('+OK\r\n');
  expect([await reply, await other.run('KEYS *')]).toEqual([READ_FAILURE, ['b']]);
});

test('gives up on a silent target', async () => {
  const { clock, other, reply, closed } = await startHeldMigration();
  clock.advance(TIMEOUT_MS);
  await closed;
  expect([await reply, await other.run('EXISTS b')]).toEqual([READ_FAILURE, 1]);
});

test.for([
  ['another protocol', 'HTTP/1.1 400 Bad Request\r\n'],
  ['huge arrays', '*30000000\r\n'.repeat(1000)],
  ['an endless line', `+${'O'.repeat(200_000)}`],
])('keeps the keys when the target answers with %s', async ([, answer]) => {
  const { other, reply, socket } = await startHeldMigration();
  socket.write(answer);
  expect([await reply, await other.run('DBSIZE')]).toEqual([READ_FAILURE, 2]);
});

test.for(['KILL ID', 'UNBLOCK'])('hangs up and keeps the keys after CLIENT %s', async (verb) => {
  const { id, other, reply, closed } = await startHeldMigration();
  await other.run(`CLIENT ${verb} ${id}`);
  await closed;
  expect(await reply).toMatchObject(saying(verb === 'UNBLOCK' ? 'given up' : 'CLOSED'));
  expect(await other.run('DBSIZE')).toBe(2);
});

test('hangs up when the server closes', async () => {
  const { server, reply, closed } = await startHeldMigration();
  await Promise.all([server.close(), closed]);
  expect(await reply).toEqual(failure('CLOSED'));
});

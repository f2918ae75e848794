import { expect, test } from 'vitest';
import { loadSettings } from '../../server/config/load.js';
import { PARAMETERS } from '../../server/config/parameters.js';
import { splitFlags } from '../../server/config/sources/flags.js';
import { createServer } from '../../server/index.js';
import { FakeClock } from '../support/clock.js';
import { LiveClient } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { readInfo } from './support.js';

const settingsFromFlags = async (argv) => (await loadSettings(splitFlags(argv), {})).settings;

const valuesOf = async (client, ...patterns) => {
  await client.run('HELLO 3');
  return Object.fromEntries(await client.send('CONFIG', 'GET', ...patterns));
};

test('a setting is a flag, an option and a parameter', async () => {
  const flags = '--port 0 --http-port 0 --slowlog-max-len 7 --latency-tracking no --notify-keyspace-events EKg';
  const server = await startServer(await settingsFromFlags(flags.split(' ')));
  const values = await valuesOf(server.resp(), '*');
  expect(values).toMatchObject({
    port: String(server.port),
    'http-port': String(server.httpPort),
    'slowlog-max-len': '7',
    'latency-tracking': 'no',
    'notify-keyspace-events': 'gKE',
  });
  for (const { name, isSecret } of PARAMETERS) expect(name in values, name).toBe(!isSecret);
});

test('a bad value is refused by name as a flag and as an option', async () => {
  await expect(settingsFromFlags(['--timeout', 'soon'])).rejects.toThrow(
    '--timeout must be an integer from 0 to 2147483647',
  );
  await expect(createServer({ notifyKeyspaceEvents: 'q' })).rejects.toThrow('notifyKeyspaceEvents must be made of');
});

test('what is fixed is reported, and cannot be set', async () => {
  const client = (await startServer()).resp();
  const fixed = { databases: '16', save: '', bind: '127.0.0.1' };
  expect(await valuesOf(client, ...Object.keys(fixed))).toEqual(fixed);
  const immutable = "can't set immutable config";
  for (const [name, value, reason] of [
    ['databases', '16', immutable],
    ['bind', '127.0.0.1', immutable],
    ['appendonly', 'yes', immutable],
    ['save', '60 1', 'cannot be honoured: this server keeps no files'],
    ['maxmemory-clients', '1mb', "cannot be honoured: clients' buffers together are held to process-memory alone"],
    ['slave-read-only', 'no', 'cannot be honoured: a follower refuses writes'],
    ['tls-ciphers', 'HIGH', "cannot be honoured: choose ciphers with Node's --tls-cipher-list"],
    ['hide-user-data-from-log', 'yes', 'cannot be honoured: the log may name keys and users'],
    ['shutdown-on-sigterm', 'now safe', 'cannot be honoured: a signal always stops the server'],
    ['ignore-warnings', 'x'.repeat(4097), 'argument must be at most 4096 characters'],
  ]) {
    expect(await client.send('CONFIG', 'SET', 'timeout', 9, 'hz', 9, name, value)).toEqual(
      failure(`ERR CONFIG SET failed (possibly related to argument '${name}') - ${reason}`),
    );
  }
  expect(await valuesOf(client, 'hz')).toEqual({ hz: '10' });
  expect(await valuesOf(client, 'timeout', '__proto__', 'constructor')).toEqual({ timeout: '0' });
});

test('maxclients refuses further connections on both ports, until there is room', async () => {
  const server = await startServer({ maxclients: 1, httpPort: 0 });
  const first = server.resp();
  await first.run('PING');
  const second = server.resp();
  expect(await second.run('SET k v')).toEqual(failure('ERR max number of clients reached'));
  await second.closed;
  const gateway = await LiveClient.open(server);
  await gateway.closed;
  expect(gateway.messages).toMatchObject([{ type: 'error', message: 'max number of clients reached' }]);
  expect(await readInfo(first)).toMatchObject({ connected_clients: '1', rejected_connections: '2' });
  await first.run('CONFIG SET maxclients 2');
  expect(await server.resp().run('GET k')).toBeNull();
});

test('timeout closes idle connections, and spares those that wait for something', async () => {
  const clock = new FakeClock();
  const server = await startServer({ clock });
  const [idle, busy, subscriber, watcher, monitor, blocked] = Array.from({ length: 6 }, () => server.resp());
  blocked.post('WAIT', 1, 0);
  await Promise.all([
    idle.run('PING'),
    subscriber.run('SUBSCRIBE c'),
    watcher.run('GET.WATCH k'),
    monitor.run('MONITOR'),
  ]);
  await eventually(async () => expect(await readInfo(busy)).toMatchObject({ blocked_clients: '1' }));
  await busy.run('CONFIG SET timeout 10');
  clock.advance(10_000);
  expect(await readInfo(busy)).toMatchObject({ connected_clients: '6' });
  clock.advance(1000);
  await idle.closed;
  await busy.run('CONFIG SET timeout 0');
  clock.advance(60_000);
  expect(await readInfo(busy)).toMatchObject({ connected_clients: '5' });
});

test('setting the output limits of one class keeps those of the others', async () => {
  const client = (await startServer({ clientOutputBufferLimit: 'pubsub 2k 0 0' })).resp();
  await client.send('CONFIG', 'SET', 'client-output-buffer-limit', 'normal 1mb 0 0');
  expect(await valuesOf(client, 'client-output-buffer-limit')).toEqual({
    'client-output-buffer-limit': 'normal 1048576 0 0 slave 268435456 67108864 60 pubsub 2000 0 0',
  });
});

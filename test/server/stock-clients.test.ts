// Redis's own clients and tools, with their default options.

import { once } from 'node:events';
import { Redis } from 'ioredis';
import { createClient } from 'redis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventually, launch, testWith } from '../support/programs.js';
import { encodeRequest } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { readInfo } from './support.js';

/**
 * A library may swallow an error in its handshake, but the server counts it. That leaves out what is no command here or
 * in Redis 8.0, such as the CLIENT MAINT_NOTIFICATIONS that libraries try.
 */
const errorsOf = async (server) =>
  Object.entries(await readInfo(server.resp(), 'commandstats')).filter(
    ([, stats]) => !stats.endsWith('rejected_calls=0,failed_calls=0'),
  );

describe('ioredis', () => {
  async function connect({ port }, options = {}) {
    const client = new Redis(port, '127.0.0.1', options);
    onTestFinished(() => client.disconnect());
    await once(client, 'ready');
    return client;
  }

  test('runs commands, transactions and pub/sub', async () => {
    const server = await startServer();
    const [client, subscriber] = await Promise.all([connect(server), connect(server)]);
    expect(await client.multi().set('k', '李').incr('n').get('k').exec()).toEqual([
      [null, 'OK'],
      [null, 1],
      [null, '李'],
    ]);
    await Promise.all([subscriber.subscribe('news'), subscriber.psubscribe('n*')]);
    const heard = Promise.all([once(subscriber, 'message'), once(subscriber, 'pmessage')]);
    expect(await client.publish('news', 'hello')).toBe(2);
    expect(await heard).toEqual([
      ['news', 'hello'],
      ['n*', 'news', 'hello'],
    ]);
    expect(await client.client('INFO')).toContain('lib-name=ioredis');
    expect(await errorsOf(server)).toEqual([]);
  });

  test('becomes ready at the first attempt though it reconnects on every error', async () => {
    const server = await startServer();
    const client = await connect(server, { reconnectOnError: () => true });
    expect(await client.info('stats')).toContain('total_connections_received:1\r\n');
  });

  test('monitors', async () => {
    const client = await connect(await startServer());
    const monitor = await client.monitor();
    onTestFinished(() => monitor.disconnect());
    const seen = once(monitor, 'monitor');
    await client.set('k', 'a b');
    expect((await seen)[1]).toEqual(['set', 'k', 'a b']);
  });
});

describe('node-redis', () => {
  async function connect({ port }, options = {}) {
    const client = createClient({ url: `redis://127.0.0.1:${port}`, ...options });
    onTestFinished(() => client.destroy());
    return client.connect();
  }

  test('runs commands, transactions and pub/sub', async () => {
    const server = await startServer();
    const [client, subscriber] = await Promise.all([connect(server), connect(server)]);
    expect(await client.multi().hSet('h', 'f', '李').hGetAll('h').exec()).toEqual([1, { f: '李' }]);
    const heard = [];
    await subscriber.subscribe('news', (message) => heard.push(message));
    await subscriber.sSubscribe('shard', (message) => heard.push(message));
    await Promise.all([client.publish('news', 'one'), client.sPublish('shard', 'two')]);
    await eventually(() => expect(heard).toEqual(['one', 'two']));
    expect(await client.clientInfo()).toMatchObject({ db: 0, cmd: 'client|info' });
    expect(await errorsOf(server)).toEqual([]);
  });

  test('keeps its client-side cache current', async () => {
    const server = await startServer();
    const client = await connect(server, { RESP: 3, clientSideCache: {} });
    const other = server.resp();
    await other.run('SET k 1');
    expect([await client.get('k'), await client.get('k')]).toEqual(['1', '1']);
    expect(await readInfo(other)).toMatchObject({ keyspace_hits: '1' });
    await other.run('SET k 2');
    await eventually(async () => expect(await client.get('k')).toBe('2'));
  });
});

describe("Redis's tools", () => {
  /** Returns the output of a run that succeeded and warned of nothing. */
  async function runClean(program, { port }, args, input = '') {
    const { child, exited } = launch(program, ['-p', port, ...args]);
    child.stdin.end(input);
    const { code, stdout, stderr } = await exited;
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(stdout).not.toMatch(/warning|\berr(?!ors: 0)/i);
    return stdout;
  }

  testWith('redis-cli').for(['-2', '-3'])('redis-cli %s runs transactions and pub/sub', async (protocol) => {
    const server = await startServer();
    const subscriber = launch('redis-cli', ['-p', server.port, protocol, 'SUBSCRIBE', 'news']);
    await subscriber.printed(/subscribe\nnews\n1/);
    const output = await runClean('redis-cli', server, [protocol], 'MULTI\nINCR n\nPUBLISH news hello\nEXEC\n');
    expect(output).toBe('OK\nQUEUED\nQUEUED\n1\n1\n');
    await subscriber.printed(/message\nnews\nhello/);
  });

  testWith('redis-cli')('redis-cli loads with --pipe, and surveys with --scan, --bigkeys and --memkeys', async () => {
    const server = await startServer();
    const cli = (option, input) => runClean('redis-cli', server, [option], input);
    const requests = [
      ...Array.from({ length: 1000 }, (_, i) => ['SET', `key:${i}`, 'v'.repeat(i)]),
      ...['HSET hash a 1', 'RPUSH list a b', 'SADD set a b c', 'ZADD zset 1 a', 'XADD stream * a 1'].map((line) =>
        line.split(' '),
      ),
    ];
    expect(await cli('--pipe', requests.map(encodeRequest).join(''))).toContain('errors: 0, replies: 1005');
    expect((await cli('--scan')).trim().split('\n').sort()).toEqual(requests.map(([, key]) => key).sort());
    const biggest = await cli('--bigkeys');
    expect(biggest).toMatch(/Biggest string found '"key:999"' has 999 bytes/);
    expect(biggest).toMatch(/Biggest +set found '"set"' has 3 members/);
    expect(await cli('--memkeys')).toMatch(/Biggest stream found '"stream"' has \d+ bytes/);
  });

  testWith('redis-benchmark')('redis-benchmark runs its default suite', async () => {
    const server = await startServer();
    const output = await runClean('redis-benchmark', server, ['-n', 100, '-c', 5, '--csv']);
    expect(output.match(/^"\w+/gm)).toEqual(
      expect.arrayContaining(['"PING_INLINE', '"ZPOPMIN', '"LRANGE_600', '"MSET']),
    );
    expect(await errorsOf(server)).toEqual([]);
  });
});

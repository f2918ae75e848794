// What clients and operators see of the proxy, also when a server fails.

import { once } from 'node:events';
import net from 'node:net';
import { describe, expect, onTestFinished } from 'vitest';
import { redisUrl, tidewatch } from '../backup/support.js';
import { makeCertificate } from '../support/certificates.js';
import { reservePort } from '../support/ports.js';
import { eventually, launch, startRedis, TIDEWATCH_BIN, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { encodeRequest, failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { converse, expectEqual, spawnMigration, startMigration, startTrio, untilBlocked, verify } from './support.js';

const test = testWith('redis-server');
const pushes = (from, to) => Array.from({ length: to - from }, (_, i) => `RPUSH list ${from + i}`);
const numbers = (count) => Array.from({ length: count }, (_, i) => String(i));

describe('a client', () => {
  const CONVERSATIONS = [
    'SET k "a\\r\\nb"|GET k|NONSENSE a|GET||HSET h a 1|HGETALL h|ZADD z 1.5 a|ZSCORE z a|RPUSH l a|BLPOP l 0|LPOP l 1|LOLWUT VERSION 99',
    'SUBSCRIBE a b|PSUBSCRIBE p*|SSUBSCRIBE s|PING|SET k 1|SUBSCRIBE|UNSUBSCRIBE b|UNSUBSCRIBE|UNSUBSCRIBE|PUNSUBSCRIBE p* q|SUNSUBSCRIBE|INCR n',
    'RPUSH l message a b|LRANGE l 0 -1|SUBSCRIBE a|PUBLISH a hi|RESET|LPOP l 3|RPUSH l x',
    'CLIENT REPLY OFF|INCR n|CLIENT REPLY SKIP|XADD s MAXLEN ~ 5 1 f v|NONSENSE|SUBSCRIBE a|PING|UNSUBSCRIBE|CLIENT REPLY ON|GET n',
    'CLIENT REPLY SKIP|INCR n|INCR n|CLIENT REPLY MAYBE|CLIENT REPLY OFF|INCR n|RESET|INCR n',
    'MULTI|INCR n|MULTI|BLPOP none 0|XADD s MAXLEN ~ 5 1 f v|EXEC|EXEC|MULTI x|INCR n|MULTI|INCR n|DISCARD x|EXEC|INCR n',
    "CLIENT TRACKING ON|GET n|INCR n|GET n|EVAL \"return {1,{true,{err='E'}},{double=1.5},{big_number='12'},{map={a=1}}}\" 0",
    'SUBSCRIBE a b c|PSUBSCRIBE p*|CLIENT REPLY ON|RESET|SUBSCRIBE a a|UNSUBSCRIBE|INCR n',
    'INCR n|QUIT|INCR n',
  ];

  test.for([2, 3])('gets the bytes that Redis itself gives, in RESP%i', async (protocol) => {
    const [{ proxy, primary, secondary }, oracle] = await Promise.all([startTrio({ 'shadow-reads': 1 }), startRedis()]);
    for (const [i, conversation] of CONVERSATIONS.entries()) {
      const bytes = `HELLO ${protocol}\r\nSELECT ${i}\r\n${conversation.replaceAll('|', '\r\n')}\r\n`;
      const afterHello = (text) => text.slice(text.indexOf('modules'));
      const expected = afterHello(await converse(oracle.port, bytes));
      const bytewise = i % 2 === protocol % 2 && !conversation.includes('QUIT');
      expect(afterHello(await converse(proxy.port, bytes, { bytewise })), conversation).toBe(expected);
    }
    await proxy.expectNoFaults();
    await expectEqual(oracle, secondary);
    await expectEqual(primary, secondary);
  });

  test('gets messages and the lines of MONITOR among its replies', async () => {
    const { proxy, a, b, client } = await startTrio();
    const monitor = proxy.resp();
    await monitor.run('MONITOR');
    await client.run('HELLO 3');
    for (const line of ['SUBSCRIBE a b c', 'UNSUBSCRIBE', 'SUBSCRIBE news']) client.post(...line.split(' '));
    const popped = client.run('BLPOP list 0');
    await untilBlocked(a, 1);
    await a.run('PUBLISH news hello');
    await proxy.resp().run('RPUSH list a b');
    expect(await popped).toEqual(['list', 'a']);
    expect(client.pushes.slice(6)).toEqual([
      ['subscribe', 'news', 1],
      ['message', 'news', 'hello'],
    ]);
    await eventually(() => expect(monitor.pushes.join()).toContain('"RPUSH" "list" "a" "b"'));
    for (const line of ['MONITOR', 'PING', 'RESET', 'SET after 1']) monitor.post(...line.split(' '));
    await eventually(async () => expect(await b.runAll('LRANGE list 0 -1', 'GET after')).toEqual([['b'], '1']));
  });

  test('is told what the proxy cannot pass on, and of bad input', async () => {
    const { proxy, a, client } = await startTrio();
    const refusal = { message: expect.stringContaining('the proxy cannot pass this command on') };
    expect(await client.runAll('PSYNC ? -1', 'MULTI', 'INCR n', 'CLIENT REPLY OFF', 'EXEC', 'PING')).toEqual([
      ...[refusal, 'OK', 'QUEUED', refusal, { message: expect.stringMatching(/^EXECABORT/) }, 'PONG'],
    ]);
    expect(await converse(proxy.port, 'INCR n\r\n*1\r\n$x\r\nINCR n\r\n')).toBe(
      ':1\r\n-ERR Protocol error: invalid bulk length\r\n',
    );
    expect(await a.run('GET n')).toBe('1');
    await proxy.expectNoFaults();
  });

  test('that reads nothing holds up only itself, and one that leaves takes nothing from a list', async () => {
    const { proxy, a, b, client } = await startTrio();
    const value = 'x'.repeat(50_000);
    await client.send('SET', 'big', value);
    const idler = proxy.resp();
    idler.socket.pause();
    const replies = Promise.all(numbers(3000).map((i) => (i % 4 ? idler.run('INCR n') : idler.run('GET big'))));
    await eventually(async () => expect(Number(await a.run('GET n'))).toBeGreaterThan(0));
    for (let i = 0; i < 20; i++) await client.run('INCR n');
    expect(Number(await a.run('GET n'))).toBeLessThan(2250);
    idler.socket.resume();
    expect((await replies).filter((reply) => reply === value)).toHaveLength(750);

    idler.run('BLPOP list 0');
    await untilBlocked(a, 1);
    idler.close();
    await untilBlocked(a, 0);
    await client.run('RPUSH list a');
    await proxy.expectNoFaults();
    expect(await b.runAll('GET n', 'LLEN list')).toEqual(['2270', 1]);
  });

  test('can use Tidewatch as the primary, on the way back', async () => {
    const [primary, secondary] = await Promise.all([startServer(), startRedis()]);
    const proxy = await spawnMigration(primary, secondary);
    const client = proxy.resp();
    await client.runAll('SADD s a b c', 'SPOP s', 'XADD x MAXLEN ~ 1 * f v', 'XGROUP CREATE x g 0', 'LMPOP 1 l LEFT');
    expect(await client.run('GETWATCH k')).toEqual({ message: expect.stringContaining('cannot pass') });
    client.run('BLPOP l 0');
    await untilBlocked(primary.resp(), 1);
    expect(await proxy.stop('SIGTERM')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Mirrored 4 writes'),
    });
    await expectEqual(primary, secondary);
  });
});

describe('rights', () => {
  test('clients sign in themselves, and gain nothing on either server', async () => {
    const [primary, secondary] = await Promise.all([
      startRedis(['--requirepass', 'p@ss/1']),
      startRedis(['--requirepass', 'sec0nd']),
    ]);
    const urls = [
      `redis://:p%40ss%2F1@127.0.0.1:${primary.port}`,
      `redis://default:sec0nd@127.0.0.1:${secondary.port}`,
    ];
    const proxy = await spawnMigration(...urls, { 'script-users': 'trusted' });
    const [client, b] = [proxy.resp(), secondary.resp()];
    for (const reply of await client.runAll('SET a 1', 'MULTI', 'GET a', 'AUTH wrong', 'EVAL return 0')) {
      expect(reply.message).toMatch(/^(NOAUTH|WRONGPASS)/);
    }
    await client.runAll(
      'AUTH p@ss/1',
      ...['app', 'trusted'].map((name) => `ACL SETUSER ${name} on >pw ~app:* +@all -xlen`),
    );
    const script = "redis.pcall('SET', 'admin', 1)";
    await client.runAll('HELLO 3 AUTH app pw', 'SET admin 1', 'SET app:1 1', 'XADD app:s MAXLEN ~ 5 1 f v');
    await client.send('EVAL', script, 0);
    await client.run('AUTH trusted pw');
    await client.send('EVAL', "redis.call('SET', 'app:2', 1)", 0);
    await client.send('EVAL', script.replace('pcall', 'call'), 0);
    expect(await proxy.settled()).toEqual({ dropped: 1, unknown: 1, inexact: 1 });
    expect((await b.runAll('AUTH sec0nd', 'KEYS *'))[1].sort()).toEqual(['app:1', 'app:2', 'app:s']);
    await expectEqual(...urls);
    const { stdout, stderr } = await proxy.stop('SIGTERM');
    expect(stdout + stderr).not.toMatch(/p(@|%40)ss|sec0nd/);
  });

  testWith('redis-server', 'openssl')('TLS checks the certificate, and a URL can come from a variable', async () => {
    const [{ certFile, keyFile }, port] = [makeCertificate('redis'), await reservePort()];
    const tls = [
      '--tls-port',
      port,
      '--tls-cert-file',
      certFile,
      '--tls-key-file',
      keyFile,
      '--tls-auth-clients',
      'no',
    ];
    const [, secondary] = await Promise.all([startRedis(tls), startRedis()]);
    const url = `rediss://127.0.0.1:${port}`;
    expect(await verify(url, secondary)).toMatchObject({ code: 2, stderr: expect.stringContaining('self-signed') });
    const proxy = await startMigration(url, secondary, { 'tls-ca-cert-file': certFile });
    expect(await proxy.resp().run('INCR n')).toBe(1);
    await proxy.expectNoFaults();
    const args = [TIDEWATCH_BIN, 'verify', 'env:OLD', redisUrl(secondary), '--tls-ca-cert-file', certFile];
    const { exited } = launch(process.execPath, args, { env: { OLD: url } });
    expect(await exited).toMatchObject({ code: 0, stdout: 'Compared 1 key: 0 differences.\n' });
  });

  test('a wrong set-up gives one line, without secrets', async () => {
    const [open, locked] = await Promise.all([startRedis(), startRedis(['--requirepass', 'right'])]);
    const [alias, nobody] = [await startProxy(() => open.port), await startProxy(() => undefined)];
    const from = `--primary ${redisUrl(open)} --secondary`;
    for (const [flags, code, message] of [
      [`--primary ${redisUrl(open)}`, 2, '--secondary is missing'],
      [`${from} redis://:hunter2@127.0.0.1:1x`, 2, '--secondary must be a URL'],
      [`${from} ${redisUrl(locked)}/2`, 2, 'all databases'],
      [`${from} ${redisUrl(locked)} --shadow-reads 5`, 2, 'from 0 to 1'],
      [`${from} ${redisUrl(alias)}`, 1, 'is the primary itself'],
      [`${from} redis://:hunter2@127.0.0.1:${locked.port}`, 1, 'WRONGPASS'],
      [`${from} ${redisUrl(locked)} --bind 0.0.0.0`, 1, 'asks for no password'],
      [`--primary ${redisUrl(nobody)} --secondary ${redisUrl(open)}`, 1, `redis://127.0.0.1:${nobody.port}`],
    ]) {
      const result = await tidewatch('proxy', '--port', 0, ...flags.split(' '));
      expect(result, flags).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(/^tidewatch: .*\n$/) });
      expect(result.stderr).toContain(message);
      expect(result.stderr).not.toContain('hunter2');
    }
  });
});

/** A Redis behind a filter that may answer a request with an error. It then aborts the transaction, as Redis would. */
async function startMoodyRedis(errorFor) {
  const redis = await startRedis();
  const listener = net.createServer((socket) => {
    const upstream = net.connect(redis.port, '127.0.0.1').setEncoding('latin1');
    const errors = [];
    const replace = (text) => text.replace(/-ERR unknown command 'moody'.*/g, () => `-${errors.shift()}`);
    const filter = (request) => {
      const error = errorFor(
        request
          .split('\r\n')
          .filter((_, i) => i % 2 === 0)
          .slice(1)
          .join(' ')
          .trim(),
      );
      return error && errors.push(error) ? encodeRequest(['moody']) : request;
    };
    socket.setEncoding('latin1').on('data', (text) =>
      upstream.write(
        text
          .split(/(?=\*\d+\r\n)/)
          .map(filter)
          .join(''),
      ),
    );
    upstream.on('data', (text) => socket.write(replace(text)));
    for (const end of [socket, upstream])
      end.on('error', () => {}).on('close', () => socket.destroy() && upstream.destroy());
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void listener.close());
  return { port: listener.address().port, redis };
}

describe('faults', () => {
  async function startBehindNetwork(start = startMigration, flags = {}) {
    const [primary, secondary] = await Promise.all([startRedis(), startRedis()]);
    const network = await startProxy(() => secondary.port);
    const proxy = await start(primary, network, flags);
    await proxy.shows({ secondary_up: 1 });
    return { proxy, network, client: proxy.resp(), b: secondary.resp() };
  }

  test('a secondary that hangs delays no client, and what overflows the queue is counted and logged', async () => {
    const { proxy, network, client, b } = await startBehindNetwork(spawnMigration, { 'queue-size': '64kb' });
    network.stall('up');
    expect((await client.runAll(...pushes(0, 1000))).at(-1)).toBe(1000);
    const { dropped, queue_length, queue_bytes, lag_seconds } = await proxy.metrics();
    expect(dropped + queue_length).toBe(1000);
    expect(queue_bytes).toBeLessThanOrEqual(64 * 1024);
    expect(lag_seconds).toBeGreaterThan(0);
    network.open()[0].resume('up');
    await proxy.settled();
    expect(await b.run('LRANGE list 0 -1')).toEqual(numbers(queue_length));
    const { code, stderr } = await proxy.stop('SIGTERM');
    expect(code).toBe(1);
    expect(stderr.match(/"key":"list","reason":"the queue is full"/g)).toHaveLength(10);
    expect(stderr).toContain(`"moreTimes":${dropped - 10}`);
  });

  test('a write whose reply is lost is counted and not repeated, and later ones wait for the secondary', async () => {
    const { proxy, network, client, b } = await startBehindNetwork();
    network.stall('down');
    await client.run('INCR n');
    await eventually(async () => expect(await b.run('GET n')).toBe('1'));
    network.isRefusing = true;
    network.cut();
    await proxy.shows({ unknown: 1 });
    await client.runAll(...pushes(0, 100));
    await proxy.logs(/the secondary is out of reach/);
    network.isRefusing = false;
    expect(await proxy.settled()).toEqual({ unknown: 1 });
    expect(await b.runAll('GET n', 'LRANGE list 0 -1')).toEqual(['1', numbers(100)]);
  });

  test('a write whose reply from the primary is lost is counted, and frees its key', async () => {
    const [primary, secondary] = await Promise.all([startRedis(), startRedis()]);
    const network = await startProxy(() => primary.port);
    const proxy = await startMigration(network, secondary);
    const client = proxy.resp();
    await client.run('PING');
    network.stall('up');
    const lost = client.run('INCR n');
    await proxy.resp().run('PING');
    network.cut();
    expect(await lost).toEqual(failure('CLOSED'));
    expect(await proxy.resp().run('INCR n')).toBe(1);
    expect(await proxy.settled()).toEqual({ unknown: 1 });
  });

  test('what was turned away is sent again in its order, and what was refused is not', async () => {
    const moods = ['LOADING wait', 'TRYAGAIN wait', 'COMPACTED wait', 'CLUSTERDOWN wait'];
    const secondary = await startMoodyRedis((line) =>
      line === 'RPUSH list 3' ? moods.shift() : line === 'SET big 1' && 'OOM no room',
    );
    const proxy = await startMigration(await startRedis(['--databases', 32]), secondary);
    await proxy.resp().runAll(...pushes(0, 10), 'SET big 1', 'SELECT 20', 'SET far 1', 'SELECT 0', ...pushes(10, 30));
    expect(await proxy.settled()).toEqual({ refused: 2 });
    expect(await proxy.metrics()).toMatchObject({
      LOADING: 1,
      TRYAGAIN: 1,
      COMPACTED: 1,
      CLUSTERDOWN: 1,
      mirrored: 30,
    });
    expect(await secondary.redis.resp().runAll('LRANGE list 0 -1', 'DBSIZE')).toEqual([numbers(30), 1]);
  });

  test.for(['MOVED 1 127.0.0.1', 'REDIRECT '])('a redirect by %s is followed to the leader', async (redirect) => {
    const [primary, leader] = await Promise.all([startRedis(), startRedis()]);
    const follower = await startMoodyRedis((line) => line.startsWith('RPUSH') && `${redirect}:${leader.port}`);
    const proxy = await startMigration(primary, follower);
    await proxy.resp().runAll(...pushes(0, 50));
    await proxy.expectNoFaults();
    await proxy.shows({ [redirect.split(' ')[0]]: 1 });
    await expectEqual(primary, leader);
  });

  test('after ASK the write stays with the server that has its slot', async () => {
    const [primary, importer] = await Promise.all([startRedis(), startRedis()]);
    const moods = [`ASK 1 127.0.0.1:${importer.port}`];
    const secondary = await startMoodyRedis((line) => line === 'INCR n' && moods.shift());
    const proxy = await startMigration(primary, secondary);
    await proxy.resp().run('INCR n');
    await proxy.shows({ ASK: 1, mirrored: 1 });
    await expectEqual(primary, secondary.redis);
  });

  test('writes wait for a secondary that is BUSY with a script', async () => {
    const [primary, secondary] = await Promise.all([startRedis(), startRedis(['--busy-reply-threshold', 1])]);
    const [proxy, b] = [await startMigration(primary, secondary), secondary.resp()];
    secondary.resp().send('EVAL', 'while true do end', 0);
    await eventually(async () => expect((await b.run('PING')).message).toMatch(/^BUSY/));
    await proxy.resp().runAll(...pushes(0, 20), 'SELECT 1', 'INCR n');
    await proxy.logs(/BUSY/);
    await b.run('SCRIPT KILL');
    await proxy.expectNoFaults();
    await expectEqual(primary, secondary);
  });

  test('a script that wrote and then failed is not taken for mirrored where it did not run', async () => {
    const moods = ['LOADING wait', undefined, 'OOM no room'];
    const secondary = await startMoodyRedis((line) => line.startsWith('EVAL') && moods.shift());
    const proxy = await startMigration(await startRedis(), secondary);
    for (const faults of [{}, { refused: 1 }]) {
      await proxy.resp().send('EVAL', "redis.call('INCR', KEYS[1]) error('oops')", 1, 'n');
      expect(await proxy.settled()).toEqual(faults);
      expect(await secondary.redis.resp().run('GET n')).toBe('1');
    }
  });

  test('a script that makes up an error such as BUSY on the secondary is not run again', async () => {
    const { proxy, b, client } = await startTrio();
    await b.run('SET lock 1');
    const script = "redis.call('INCR', 'tries') return redis.call('SET', 'lock', 1, 'NX') or {err='BUSY it is locked'}";
    expect(await client.send('EVAL', script, 0)).toBe('OK');
    expect(await proxy.settled()).toEqual({ refused: 1 });
    expect(await b.run('GET tries')).toBe('1');
  });

  test('a write that is UNCERTAIN counts as unknown, and is not sent again', async () => {
    const secondary = await startMoodyRedis((line) => /^(INCR n|EXEC)$/.test(line) && 'UNCERTAIN etcd did not answer');
    const proxy = await startMigration(await startRedis(), secondary);
    await proxy.resp().run('INCR n');
    expect(await proxy.settled()).toEqual({ unknown: 1 });
    await proxy.resp().runAll('MULTI', 'INCR a', 'INCR b', 'EXEC');
    expect(await proxy.settled()).toEqual({ unknown: 2 });
  });

  test('a secondary that takes no transaction across slots gets one write at a time', async () => {
    let keys = new Set();
    const secondary = await startMoodyRedis((line) => {
      if (line === 'EXEC') keys = new Set();
      else if (line === 'MULTI') keys.add(line);
      else if (keys.size > 0) return keys.add(line.split(' ')[1]).size > 2 && 'CROSSSLOT two slots';
    });
    const primary = await startRedis();
    const proxy = await startMigration(primary, secondary);
    await proxy.resp().runAll(...pushes(0, 20).flatMap((line) => [line, 'INCR n']));
    await proxy.expectNoFaults();
    await expectEqual(primary, secondary.redis);
  });

  test('SIGTERM lets the queue drain, for as long as it is allowed to', async () => {
    const [patient, hasty] = await Promise.all(
      [{}, { 'drain-timeout': 0.05 }].map((flags) => startBehindNetwork(spawnMigration, flags)),
    );
    for (const { proxy, network, client } of [patient, hasty]) {
      network.stall('up');
      await client.runAll(...pushes(0, 1000));
      proxy.child.kill('SIGTERM');
      await client.closed;
    }
    patient.network.open()[0].resume('up');
    expect(await patient.proxy.exited).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('1,000 writes, and none'),
    });
    expect(await patient.b.run('LLEN list')).toBe(1000);
    expect(await hasty.proxy.exited).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('1,000 writes may have'),
    });
  });
});

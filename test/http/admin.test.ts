import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { startOnDisk } from '../persistence/support.js';
import { readInfo } from '../server/support.js';
import { systemError } from '../support/disk.js';
import { LiveClient } from '../support/live.js';
import { eventually, scratchFolder } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { basic, rawConnection, refusal, responseTo, send, startApi, withApi } from './support.js';

test('info comes by section, with numbers as numbers', async () => {
  const server = await startApi();
  await server.command('SET k v');
  const { body } = await server.ask('GET /admin/info');
  expect(body).toMatchObject({
    server: { http_port: server.httpPort, redis_version: expect.stringMatching(/^8\.0\./) },
    commandstats: { cmdstat_set: expect.stringMatching(/^calls=1,/) },
    watch: { views: 0 },
  });
  expect(body.modules).toEqual({});
  expect(Object.keys((await server.ask('GET /admin/info?section=cpu')).body)).toEqual(['cpu']);
});

test('clients are listed and closed', async () => {
  const server = await startApi();
  const client = server.resp();
  const [id] = await client.runAll('CLIENT ID', 'CLIENT SETNAME id=12', 'SELECT 2');
  expect((await server.ask('GET /admin/clients')).body.clients).toMatchObject([
    { id, name: 'id=12', db: 2, transport: 'resp', user: 'default' },
    { transport: 'http', cmd: 'client|list' },
  ]);
  expect((await server.ask(`DELETE /admin/clients/${id}`)).body).toEqual({ closed: id });
  await client.closed;
  expect(await server.ask(`DELETE /admin/clients/${id}`)).toMatchObject(refusal(404, 'NOTFOUND'));
  expect(await server.ask('DELETE /admin/clients/1e3')).toMatchObject(refusal(400, 'ERR', 'id must be an integer'));
});

test('watches and slow commands are listed, without secrets', async () => {
  const server = await startApi({ slowlogLogSlowerThan: 0 });
  const query = ['GET', { base64: '/w==' }];
  const { view } = await (await LiveClient.open(server)).watch(query);
  expect((await server.ask('GET /admin/watches')).body.views).toMatchObject([{ id: view, query, watchers: 1 }]);
  await server.ask('PATCH /admin/config', { body: { requirepass: 'hush' } });
  const { body } = await server.ask('GET /admin/slowlog?count=1', { authorization: basic('default', 'hush') });
  expect(body.entries).toMatchObject([{ args: ['CONFIG', 'SET', 'requirepass', '(redacted)'] }]);
});

test('keys come in pages that hold each once', async () => {
  const server = await startApi();
  const client = server.resp();
  const names = Array.from({ length: 250 }, (_, index) => `é${index}`);
  await client.runAll('SELECT 4', 'RPUSH \xff a', 'PEXPIRE \xff 100000');
  await server.command(['MSET', ...names.flatMap((name) => [name, 'v'])], { db: 4 });
  const pages = [];
  for (let cursor = '0'; cursor !== null; cursor = pages.at(-1).cursor) {
    pages.push((await server.ask(`GET /admin/keys?db=4&match=%C3%A9*&cursor=${cursor}`)).body);
  }
  expect(pages).toHaveLength(3);
  expect(pages.flatMap(({ keys }) => keys.map(({ key }) => key)).sort()).toEqual(names.sort());
  expect(pages[0].keys[0]).toMatchObject({ type: 'string', ttlMs: null });
  expect((await server.ask('GET /admin/keys?db=4&type=list&count=1000')).body.keys).toEqual([
    {
      key: { base64: '/w==' },
      type: 'list',
      ttlMs: expect.closeTo(100_000, -5),
      bytes: await client.run('MEMORY USAGE \xff'),
    },
  ]);
  for (const query of ['count=1001', 'count=', 'cursor=x', 'match=a&match=b', 'limit=5']) {
    expect(await server.ask(`GET /admin/keys?${query}`)).toMatchObject(refusal(400, 'ERR', query.split('=')[0]));
  }
});

test('settings are shown without secrets, and change together or not at all', async () => {
  const server = await startApi({ requirepass: 'hush1', jwtSecret: 'hush2'.repeat(8), user: ['u on >hush3'] });
  const authorization = basic('default', 'hush1');
  const patch = (body) => server.ask('PATCH /admin/config', { body, authorization });
  const origins = ['https://a.example.com', 'https://b.example.com'];
  const changes = { 'slowlog-max-len': 5, 'latency-tracking': false, 'pin-bytes': '1mb', 'allow-origin': origins };
  expect((await patch(changes)).body).toEqual({ changed: Object.keys(changes) });
  for (const [bad, message] of [
    [{ timeout: -1 }, 'timeout'],
    [{ port: 1 }, 'immutable'],
    [{ nosuch: 1 }, 'nosuch'],
    [{ timeout: null }, 'timeout must be a string'],
  ]) {
    expect(await patch({ 'slowlog-max-len': 6, ...bad })).toMatchObject(refusal(400, 'ERR', message));
  }
  expect(await patch({})).toMatchObject(refusal(400, 'ERR', 'no setting'));
  const { body, bytes, headers } = await server.ask('GET /admin/config', { authorization });
  expect(body).toMatchObject({
    'slowlog-max-len': '5',
    'latency-tracking': 'no',
    'pin-bytes': '1048576',
    'allow-origin': origins.join(' '),
  });
  expect(String(bytes)).not.toContain('hush');
  expect(headers['cache-control']).toBe('no-store');
});

test('a snapshot is on the disk when it is answered, and a failure says why', async () => {
  const server = withApi(await startOnDisk({ httpPort: 0 }));
  const { version } = (await server.command('SET k v')).body;
  expect((await server.ask('POST /admin/snapshot')).body).toEqual({ version });
  expect(Object.keys(server.disk.files)).toContain('snapshot-00000002');
  server.disk.before = (operation) => {
    if (operation === 'rename') throw systemError('EIO', 'i/o error');
  };
  expect(await server.ask('POST /admin/snapshot')).toMatchObject(refusal(500, 'ERR', 'EIO'));
  expect(await (await startApi()).ask('POST /admin/snapshot')).toMatchObject(refusal(409, 'ERR', 'keeps no files'));
});

describe('a backup', () => {
  const KEYS = 160;

  /** With more data than the sockets' buffers take. */
  async function startLarge(options) {
    const server = await startApi(options);
    const client = server.resp();
    const value = randomBytes(64 * 1024).toString('hex');
    await client.send('SET', 'k0', value);
    await client.runAll(...Array.from({ length: KEYS - 1 }, (_, index) => `COPY k0 k${index + 1}`));
    const running = async () => Number((await readInfo(client, 'persistence')).backups_in_progress);
    const begin = (options) => responseTo(send(server, 'GET /admin/backup', options));
    return { server, client, running, begin };
  }

  test('in RDB starts another server', async () => {
    const server = await startApi();
    await server.command('HSET h f é', { db: 5 });
    const { bytes, headers } = await server.ask('GET /admin/backup?format=rdb');
    expect(headers['content-disposition']).toMatch(/^attachment; filename="tidewatch-\d+\.rdb"$/);
    const dir = scratchFolder();
    writeFileSync(path.join(dir, 'dump.rdb'), bytes);
    const copy = await startServer({ dir });
    expect(await copy.resp().runAll('SELECT 5', 'HGET h f')).toEqual(['OK', '\xc3\xa9']);
  });

  test('waits for its reader, and shows nothing that was written meanwhile', async () => {
    const { client, running, begin } = await startLarge();
    const response = await begin();
    await client.runAll('FLUSHALL', 'SET later v');
    // Each of these takes a turn of the event loop, in which a backup that did not wait would take a chunk.
    for (let turn = 0; turn < 4 * KEYS; turn++) await client.run('PING');
    expect(await running()).toBe(1);
    const lines = String(await buffer(response))
      .trim()
      .split('\n');
    const keys = [...new Set(lines.flatMap((line) => JSON.parse(line).key ?? []))];
    expect(keys).toHaveLength(KEYS);
    expect(keys).not.toContain('later');
    expect(await running()).toBe(0);
  });

  test('is released when its reader leaves, which makes room for another', async () => {
    const { server, running, begin } = await startLarge();
    const responses = await Promise.all([1, 2, 3, 4].map(() => begin()));
    expect(await server.ask('GET /admin/backup')).toMatchObject(refusal(429, 'ERR', 'too many backups'));
    for (const response of responses) response.destroy();
    await eventually(async () => expect(await running()).toBe(0));
  });

  test.each(['CLIENT KILL USER u', 'ACL SETUSER u resetkeys ~k1', 'SHUTDOWN'])('breaks off at %s', async (line) => {
    const { client, begin } = await startLarge({ user: ['u on >pw +backup ~*'] });
    const response = await begin({ authorization: basic('u', 'pw') });
    response.on('error', () => {});
    await client.run(line);
    await expect(buffer(response)).rejects.toThrow('aborted');
  });

  test('is refused where a break could not be told from the end', async () => {
    const connection = await rawConnection(await startApi());
    connection.socket.write('GET /admin/backup HTTP/1.0\r\nhost: localhost\r\n\r\n');
    await eventually(() => expect(connection.received).toMatch(/^HTTP\/1.1 505 .*needs HTTP\/1.1/s));
  });
});

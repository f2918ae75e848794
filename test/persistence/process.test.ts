import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import {
  eventually,
  launch,
  scratchFolder,
  startProcess,
  startRedis,
  TIDEWATCH_BIN,
  testWith,
} from '../support/programs.js';
import { seeded } from '../support/random.js';
import { Failure, failure } from '../support/resp.js';
import { connectResp, startServer } from '../support/server.js';

const KILLS = Number(process.env.KILLS ?? 4);
const FREE_PORTS = ['--port', 0, '--http-port', 0];
const lockOf = (dir) =>
  path.join(
    dir,
    readdirSync(dir).find((name) => name.startsWith('lock-')),
  );

test.each(['everysec', 'always'])(
  'kill -9 under load loses no acknowledged write, with %s',
  async (policy) => {
    const random = seeded(policy.length);
    const dir = scratchFolder();
    const flags = ['--appendfsync', policy, '--snapshot-log-bytes', 50_000];
    const writers = Array.from({ length: 4 }, (_, id) => ({ id, acknowledged: 0 }));
    let killsInSnapshots = 0;

    for (let life = 0; ; life++) {
      const server = await startProcess(flags, { dir, http: false });
      const reader = server.resp();
      if (life === 0) await reader.run('SETRANGE ballast 20000000 x');
      for (const writer of writers) {
        const { id } = writer;
        const [count, score, list] = await reader.runAll(
          `GET count${id}`,
          `ZSCORE board w${id}`,
          `LRANGE list${id} 0 -1`,
        );
        expect(Number(count)).toBeGreaterThanOrEqual(writer.acknowledged);
        expect([score, list]).toEqual([count, Array.from({ length: Number(count) }, (_, i) => `${i}`)]);
        writer.acknowledged = Number(count);
      }
      if (life >= KILLS && killsInSnapshots > 0) break;

      const load = writers.map(async (writer) => {
        const [{ id }, client] = [writer, server.resp()];
        for (;;) {
          const writes = [`INCR count${id}`, `RPUSH list${id} ${writer.acknowledged}`, `ZINCRBY board 1 w${id}`];
          const [reply] = (await client.runAll('MULTI', ...writes, 'EXEC')).slice(-1);
          if (reply instanceof Failure) return expect(reply).toEqual(failure('CLOSED'));
          writer.acknowledged = reply[0];
        }
      });
      const saving = (async () => {
        while ((await reader.run('SAVE')) === 'OK');
      })();
      await eventually(() => expect(writers.every(({ acknowledged }) => acknowledged > 0)).toBe(true));
      // The pause only varies the moment of the kill.
      await sleep(random.int(30, 400));
      await server.stop('SIGKILL');
      await Promise.all([...load, saving]);
      if (readdirSync(dir).some((name) => name.endsWith('.tmp'))) killsInSnapshots++;
    }
    expect(Math.min(...writers.map(({ acknowledged }) => acknowledged))).toBeGreaterThan(0);
  },
  600_000,
);

test('the command is durable by default, in ./tidewatch-data, and SHUTDOWN ends it cleanly', async () => {
  const cwd = scratchFolder();
  const first = launch(process.execPath, [TIDEWATCH_BIN, ...FREE_PORTS], { cwd });
  const client = connectResp(Number((await first.printed(/redis:\S+:(\d+)\s/))[1]));
  const replies = await client.runAll('SET k 1', 'SHUTDOWN ABORT', 'SHUTDOWN SAVE NOSAVE', 'SHUTDOWN SAVE');
  expect(replies).toEqual([
    'OK',
    failure('ERR No shutdown in progress.'),
    failure('ERR syntax error'),
    failure('CLOSED'),
  ]);
  expect(await first.exited).toMatchObject({ code: 0, stderr: '' });
  const dir = path.join(cwd, 'tidewatch-data');
  expect(readdirSync(dir)).toEqual(['last-sync', 'log-00000002', 'snapshot-00000002']);
  expect(await (await startServer({ dir })).resp().run('GET k')).toBe('1');
});

test('--appendonly no neither makes a folder nor touches one', async () => {
  const dir = path.join(scratchFolder(), 'data');
  const cache = await startProcess(['--appendonly', 'no'], { dir, http: false });
  expect(await cache.resp().runAll('SET k 1', 'SAVE')).toEqual([
    'OK',
    failure(expect.stringContaining('keeps no files')),
  ]);
  expect(existsSync(dir)).toBe(false);

  const durable = await startServer({ dir });
  await durable.execute('SET', 'k', 'kept');
  await durable.close();
  const second = await startProcess(['--appendonly', 'no'], { dir, http: false });
  expect(await second.resp().runAll('GET k', 'FLUSHALL')).toEqual([null, 'OK']);
  expect(second.output.stderr).toContain('neither loaded nor changed');
  expect(await (await startServer({ dir })).execute('GET', 'k')).toBe('kept');
});

test('a real write error is refused, undone and survived', async () => {
  const dir = scratchFolder();
  const command = ['-c', 'ulimit -f 64; trap "" XFSZ; exec "$@"', 'sh', process.execPath, TIDEWATCH_BIN, '--dir', dir];
  const server = launch('sh', [...command, ...FREE_PORTS]);
  const client = connectResp(Number((await server.printed(/redis:\S+:(\d+)\s/))[1]));
  let [acknowledged, reply] = [0, 0];
  for (; typeof reply === 'number'; reply = await client.send('RPUSH', 'list', 'x'.repeat(1000))) acknowledged = reply;
  expect(reply.message).toMatch(/^MISCONF .*EFBIG/);
  expect(await client.run('LLEN list')).toBe(acknowledged);
  await server.stop();
  expect(await (await startServer({ dir })).execute('LLEN', 'list')).toBe(acknowledged);
});

test('a second server on a folder is refused, but not one on a copy of it', async () => {
  const first = await startProcess();
  await first.resp().run('SET k 1');
  const second = await launch(process.execPath, [TIDEWATCH_BIN, ...FREE_PORTS, '--dir', first.dir]).exited;
  const stderr = `tidewatch: ${first.dir} is in use by another Tidewatch (process ${first.child.pid})\n`;
  expect(second).toMatchObject({ code: 1, stderr });

  const copy = scratchFolder();
  cpSync(first.dir, copy, { recursive: true });
  expect(await (await startServer({ dir: copy })).execute('GET', 'k')).toBe('1');
  await expect(startServer({ dir: copy })).rejects.toThrow('is in use');
});

test("a dead server's lock is no obstacle, even if its process id has been given out again", async () => {
  const { dir, stop } = await startProcess();
  await stop('SIGKILL');
  writeFileSync(lockOf(dir), JSON.stringify({ ...JSON.parse(readFileSync(lockOf(dir), 'utf8')), pid: process.pid }));
  await expect(startServer({ dir })).resolves.toBeDefined();
});

test('a lock from another container holds for as long as it is touched', async () => {
  const owner = await startProcess();
  const [{ dir }, lock] = [owner, lockOf(owner.dir)];
  writeFileSync(lock, JSON.stringify({ ...JSON.parse(readFileSync(lock, 'utf8')), space: 'elsewhere' }));
  await expect(startServer({ dir })).rejects.toThrow('is in use');
  await owner.stop('SIGKILL');
  await expect(startServer({ dir })).resolves.toBeDefined();
});

test('a --dir that is a file gives one clear line', async () => {
  const dir = path.join(scratchFolder(), 'file');
  writeFileSync(dir, '');
  const { code, stderr } = await launch(process.execPath, [TIDEWATCH_BIN, ...FREE_PORTS, '--dir', dir]).exited;
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^tidewatch: cannot use \S+file: EEXIST.*\n$/)]);
});

async function redisDump(...lines) {
  const redis = await startRedis();
  await redis.resp().runAll(...lines, 'SAVE');
  await redis.stop();
  const file = path.join(redis.dir, 'dump.rdb');
  return { dir: redis.dir, file, bytes: readFileSync(file) };
}

testWith('redis-server')("Redis's dump.rdb is imported once, and left untouched", async () => {
  const { dir, file, bytes } = await redisDump('ZADD board 1 ada', 'SET brief 1 EX 1000', 'SELECT 9', 'XADD s 1-1 f v');
  expect(await (await startServer({ dir, appendonly: false })).execute('ZSCORE', 'board', 'ada')).toBe(1);
  expect(readdirSync(dir)).toEqual(['dump.rdb']);

  const first = await startProcess([], { dir, http: false });
  const [removed, ttl, , length] = await first.resp().runAll('DEL board', 'TTL brief', 'SELECT 9', 'XLEN s');
  expect([removed, ttl > 900, length]).toEqual([1, true, 1]);
  await first.stop('SIGKILL');
  expect(await (await startServer({ dir })).resp().run('KEYS *')).toEqual(['brief']);
  expect(readFileSync(file)).toEqual(bytes);
});

testWith('redis-server')(
  'a dump.rdb that cannot be read whole stops the start, and a mended one is imported',
  async () => {
    const { dir, file, bytes } = await redisDump('SET a 1', 'SET b 2');
    writeFileSync(file, bytes.subarray(0, -12));
    await expect(startServer({ dir })).rejects.toThrow(`cannot import ${file}`);
    const unchecked = Buffer.concat([bytes.subarray(0, -8), Buffer.alloc(8)]).toString('latin1');
    writeFileSync(file, unchecked.replace('\x00\x01b', '\x00\x01a'), 'latin1');
    await expect(startServer({ dir })).rejects.toThrow('it holds the key "a" twice');
    expect(readdirSync(dir)).toEqual(['dump.rdb']);
    writeFileSync(file, bytes);
    expect(await (await startServer({ dir })).execute('DBSIZE')).toBe(2);
  },
);

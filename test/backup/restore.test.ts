import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { LiveClient } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';
import {
  backupOf,
  filesOf,
  fileWith,
  folderWith,
  onFolder,
  redisUrl,
  scratchPath,
  start,
  succeed,
  tidewatch,
  wsUrl,
} from './support.js';

const EXISTING = ['SET other 1', 'SADD named x', 'EXPIRE named 1000', 'SET stale 1', 'SELECT 3', 'SET named 3'];
const READS = ['MGET other named stale', 'TTL named', 'SELECT 3', 'GET named'];
const record = (key, value, more) => ({ key, type: 'string', value, ...more });
const manyRecords = () => Array.from({ length: 5000 }, (_, i) => record(`k${i}`, 'new'));

test.each([
  [[], [['1', 'new', '1'], -1, 'OK', '3']],
  [['--flush'], [[null, 'new', null], -1, 'OK', null]],
])('with the flags %j, a server and a folder end up the same', async (flags, expected) => {
  const file = fileWith(backupOf(record('named', 'new'), record('stale', 'old', { expiresAt: 1000 })));
  const [server, dir] = await Promise.all([startServer(), folderWith(...EXISTING)]);
  await server.resp().runAll(...EXISTING);
  for (const target of [`--url=${redisUrl(server)}`, `--dir=${dir}`]) {
    const { stderr } = await succeed('restore', file, target, ...flags);
    expect(stderr).toMatch(/^Restored 1 key into .* Skipped 1 key that had expired/);
  }
  expect(await server.resp().runAll(...READS)).toEqual(expected);
  expect(await onFolder(dir, (client) => client.runAll(...READS))).toEqual(expected);
});

test('a bad record leaves a server and a folder as they were, and creates none', async () => {
  const file = fileWith(backupOf(...manyRecords(), record('last', 1)));
  const [server, dir, newDir] = await Promise.all([startServer(), folderWith('SET k0 old'), scratchPath('new')]);
  const [client, files] = [server.resp(), filesOf(dir)];
  await client.run('SET k0 old');
  for (const target of [`--url=${redisUrl(server)}`, `--dir=${dir}`, `--dir=${newDir}`]) {
    expect(await tidewatch('restore', file, target, '--flush')).toMatchObject({
      code: 1,
      stderr: `tidewatch: cannot restore ${file}: line 5002: "value" must be a string or {"base64":"..."}, not 1\n`,
    });
  }
  expect(await client.runAll('DBSIZE', 'GET k0')).toEqual([1, 'old']);
  expect([filesOf(dir), existsSync(newDir)]).toEqual([files, false]);
});

test('watchers see a restore as one update', async () => {
  const server = await startServer({ httpPort: 0 });
  const live = await LiveClient.open(server);
  await live.command('MSET k0 old k4999 old');
  const { view } = await live.watch('MGET k0 k4999');
  await succeed('restore', fileWith(backupOf(...manyRecords())), '--url', redisUrl(server), '--flush');
  expect(await live.settle()).toHaveLength(1);
  expect(live.views.get(view)).toEqual(['new', 'new']);
});

test('a restore that cannot be sent whole changes nothing', async () => {
  const server = await startServer({ httpPort: 0 });
  const client = server.resp();
  await client.run('SET k0 old');
  const large = { key: 'large', type: 'list', value: ['x'.repeat(800_000)] };
  const file = fileWith(backupOf(...manyRecords(), large));
  expect(await tidewatch('restore', file, '--url', wsUrl(server), '--flush')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/nothing was restored: the key "large" .* use a redis: URL/),
  });

  const proxy = await startProxy(() => server.port);
  const restore = start('restore', file, '--url', redisUrl(proxy), '--flush');
  await eventually(() => {
    expect(proxy.passages.some(({ up }) => up.includes('FLUSHALL'))).toBe(true);
    proxy.cut();
  });
  expect(await restore.exited).toMatchObject({ code: 1, stderr: expect.stringContaining('nothing was restored') });
  expect(await client.runAll('DBSIZE', 'GET k0')).toEqual([1, 'old']);
});

test('a folder in use is refused', async () => {
  const dir = scratchPath('data');
  await startServer({ dir });
  expect(await tidewatch('restore', fileWith(backupOf()), '--dir', dir)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('restore into that server with --url'),
  });
});

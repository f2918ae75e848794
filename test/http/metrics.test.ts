import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { INFO_METRICS } from '../../server/http/api/metrics-table.js';
import { startOnDisk } from '../persistence/support.js';
import { systemError } from '../support/disk.js';
import { LiveClient } from '../support/live.js';
import { basic, startApi, withApi } from './support.js';

/** The tests of a group look for the rest. */
const OF_ONE_SERVER = INFO_METRICS.filter(({ name }) => !name.startsWith('cluster_'));

const SAMPLE = /^tidewatch_(\w+(?:{(?:\w+="(?:[^"\\\n]|\\["\\n])*",?)+})?) (\S+)$/;

/** Values by name and labels. Every line must be well formed, and no series may come twice. */
async function scrape(server, options) {
  const { body, headers } = await server.ask('GET /metrics', options);
  expect(headers['content-type']).toBe('text/plain; version=0.0.4; charset=utf-8');
  const lines = body.split('\n').filter((line) => line !== '' && !/^# (HELP|TYPE) tidewatch_/.test(line));
  const samples = Object.fromEntries(lines.map((line) => [SAMPLE.exec(line)[1], Number(SAMPLE.exec(line)[2])]));
  expect(Object.values(samples).filter(Number.isFinite)).toHaveLength(lines.length);
  return samples;
}

const unsupportedIn = (samples) =>
  Object.fromEntries(
    Object.entries(samples).flatMap(([series, value]) => {
      const [, quoted] = /^unsupported_commands_total{command=(".*")}$/.exec(series) ?? [];
      return quoted ? [[JSON.parse(quoted), value]] : [];
    }),
  );

test('commands, keys and views are counted, for each server apart', async () => {
  const [server, other] = [await startApi(), await startApi()];
  const live = await LiveClient.open(server);
  await live.watch('GET k');
  await server.resp().runAll('SET k v EX 100', 'INCR k', 'GET', 'CLIENT ID');
  await live.settle();
  const samples = await scrape(server);
  expect(samples).toMatchObject({
    'commands_total{command="set"}': 1,
    'commands_total{command="client|id"}': 1,
    'failed_commands_total{command="incr"}': 1,
    'rejected_commands_total{command="get"}': 1,
    'errors_total{code="ERR"}': 2,
    'expiring_keys{db="0"}': 1,
    views: 1,
    subscriptions: 1,
    updates_sent_total: 1,
    slow_readers: 0,
  });
  expect(samples).not.toHaveProperty('log_writable');
  expect(await scrape(other)).toMatchObject({ 'keys{db="0"}': 0, views: 0, update_delay_seconds_count: 0 });
});

test('the delay of an update, and the work and failures of the log, are measured', async () => {
  const server = withApi(await startOnDisk({ httpPort: 0, appendfsync: 'always' }));
  const live = await LiveClient.open(server);
  await live.watch('GET k');
  const before = await scrape(server);
  server.disk.before = (operation) => operation === 'sync' && server.clock.advance(5);
  await server.command('SET k v');
  await live.settle();
  const after = await scrape(server);
  expect(after).toMatchObject({
    'update_delay_seconds_bucket{le="0.004096"}': 0,
    'update_delay_seconds_bucket{le="0.008192"}': 1,
    'update_delay_seconds_bucket{le="+Inf"}': 1,
    update_delay_seconds_sum: 0.005,
    update_delay_seconds_count: 1,
    log_syncs_total: before.log_syncs_total + 1,
    log_sync_seconds_total: 0.005,
    log_writable: 1,
  });
  expect(after.log_written_bytes_total).toBeGreaterThan(before.log_written_bytes_total);
  const isOfFollower = (field) => /^master_(?!repl_)/.test(field);
  expect(OF_ONE_SERVER.filter(({ name, field }) => !(name in after) && !isOfFollower(field))).toEqual([]);

  await server.command('SAVE');
  server.disk.before = (operation) => {
    if (operation === 'write') throw systemError('ENOSPC', 'no space left on device');
  };
  await server.command('SET k w');
  await server.command('SAVE');
  expect(await scrape(server)).toMatchObject({
    log_writable: 0,
    log_failures_total: 1,
    snapshots_total: 1,
    snapshot_failures_total: 1,
  });
});

test('unsupported commands are upper-cased, cut, kept as text, and bounded in number', async () => {
  const server = await startApi();
  const quoting = 'a"} 1\\\n# b';
  for (const args of [
    ['ts.get'],
    ['TS.GET'],
    ['client', 'no-such'],
    ['other'],
    ['é'.repeat(99)],
    [quoting],
    [{ base64: '/wA=' }],
  ]) {
    await server.command(args);
  }
  const client = server.resp();
  await client.runAll(...Array.from({ length: 40 }, (_, index) => `x${index}`), 'ts.get');
  const counts = unsupportedIn(await scrape(server));
  expect(counts).toMatchObject({
    'TS.GET': 3,
    'CLIENT|NO-SUCH': 1,
    OTHER: 1,
    ['É'.repeat(64)]: 1,
    'A"} 1\\\ufffd# B': 1,
    '\ufffd\ufffd': 1,
    other: 14,
  });
  expect(Object.keys(counts)).toHaveLength(33);
  await client.run('CONFIG RESETSTAT');
  expect(unsupportedIn(await scrape(server))).toEqual({});
});

test('a client that has not signed in takes none of the names', async () => {
  const server = await startApi({ requirepass: 'pw' });
  await server.resp().runAll('BEFORE', 'AUTH pw', 'AFTER');
  expect(unsupportedIn(await scrape(server, { authorization: basic('default', 'pw') }))).toEqual({ AFTER: 1 });
});

test('the manual names every metric', async () => {
  const { body } = await withApi(await startOnDisk({ httpPort: 0 })).ask('GET /metrics');
  const manual = readFileSync(new URL('../../docs/operations.md', import.meta.url), 'utf8');
  const names = [...body.matchAll(/^# TYPE tidewatch_(\w+)/gm)].map(([, name]) => name);
  expect(names.length).toBeGreaterThan(OF_ONE_SERVER.length);
  names.push(...INFO_METRICS.map(({ name }) => name).filter((name) => name.startsWith('cluster_')));
  expect(names.filter((name) => !new RegExp(`\`${name}[\`{]`).test(manual))).toEqual([]);
});

// Redis's and Valkey's own settings, as the real servers and their packages give them.

import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { MEANINGS } from '../../server/config/names.js';
import { createServer } from '../../server/index.js';
import { expectScriptAsRedis, readInfo } from '../server/support.js';
import { scratchFolder, startRedis, testWith } from '../support/programs.js';
import { stockFileOf } from '../support/reference-servers.js';
import { startServer } from '../support/server.js';
import { fileOf, load, writeFiles } from './support.js';

async function valuesOf(client, ...patterns) {
  const flat = await client.send('CONFIG', 'GET', ...patterns);
  return Object.fromEntries(flat.flatMap((name, at) => (at % 2 === 0 ? [[name, flat[at + 1]]] : [])));
}

async function startFrom(file, flags = []) {
  const { settings, configFile, warnings } = await load({ file, flags });
  const server = await startServer({ ...settings, port: 0, httpPort: false, dir: scratchFolder(), configFile });
  return { client: server.resp(), warnings };
}

const SECRETS = /^(requirepass|masterauth|primaryauth|tls-.*-pass)$/;
/** A cache refuses save points, and Valkey 9 lets a negative number wrap around in the other. */
const UNLIKE = ['save', 'cluster-blacklist-ttl'];
const WRONG_VALUES = ['no such!', '-9223372036854775808', '9223372036854775807', '1.5'];

describe.each(['redis-7.0', 'redis-8.0', 'valkey-8.1', 'valkey-9.1'])('%s', (server) => {
  testWith(server)('each of its names is shown, and loads at its default', async () => {
    const theirs = await valuesOf((await startRedis([], { server })).resp(), '*');
    const ours = await valuesOf((await startServer()).resp(), '*');
    expect(Object.keys(theirs).length).toBeGreaterThan(180);
    expect(Object.keys(theirs).filter((name) => !(name in ours) && !SECRETS.test(name))).toEqual([]);
    const flags = Object.entries(theirs).flatMap(([name, value]) => [`--${name}`, value]);
    expect((await load({ flags })).warnings).toHaveLength(1);
  });

  testWith(server)('CONFIG SET judges and shows what is only kept as it does', async () => {
    const [real, own] = [(await startRedis([], { server })).resp(), (await startServer()).resp()];
    const kept = Object.entries(await valuesOf(real, '*')).filter(
      ([name]) => MEANINGS.get(name).row?.isKept && !UNLIKE.includes(name),
    );
    expect(kept.length).toBeGreaterThan(70);
    for (const [name, initial] of kept) {
      for (const value of [initial, ...WRONG_VALUES]) {
        const outcomeOn = async (client) => {
          const reply = await client.send('CONFIG', 'SET', name, value);
          // Each server lists the choices that it has, and ours are those of all.
          return reply === 'OK' ? valuesOf(client, name) : reply.message.replace(/following: .*/, '');
        };
        expect(await outcomeOn(own), `${name} ${value}`).toEqual(await outcomeOn(real));
      }
    }
  });

  if (server === 'redis-7.0') return;
  testWith(server)('its stock file loads with one warning, and is shown as it shows it', async () => {
    const file = fileOf(readFileSync(stockFileOf(server)));
    const { client, warnings } = await startFrom(file);
    expect(warnings).toEqual([expect.stringMatching(/^the data is kept on disk.*; ignoring Redis's tcp-backlog, /)]);
    expect(await client.runAll('SET k v', 'CONFIG SET hash-max-ziplist-entries 7', 'CONFIG REWRITE')).toEqual([
      'OK',
      'OK',
      'OK',
    ]);
    expect(
      await valuesOf(
        (await startFrom(file)).client,
        'hash-max-listpack-entries',
        'lazyfree-lazy-expire',
        'script-time-limit',
      ),
    ).toEqual({
      'hash-max-listpack-entries': '7',
      'lazyfree-lazy-expire': server.startsWith('valkey') ? 'yes' : 'no',
      'script-time-limit': '5000',
    });
  });
});

testWith('redis-server')('aliases, hidden names and special values are as in Redis', () =>
  expectScriptAsRedis(`
    CONFIG SET hash-max-ziplist-entries 1 hash-max-listpack-entries 2; CONFIG GET hash-max-ziplist-entries
    CONFIG SET HASH-max-ziplist-entries x
    CONFIG SET zset-max-ziplist-value 1KB; CONFIG GET zset-max-listpack-value
    CONFIG SET zset-max-ziplist-value 9223372036854775808
    CONFIG SET set-max-intset-entries 9223372036854775807
    CONFIG SET Lua-time-limit -1
    CONFIG SET lua-time-limit 70; CONFIG GET busy-reply-threshold
    CONFIG SET slave-priority 3 min-slaves-max-lag 4; CONFIG GET replica-priority; CONFIG GET min-replicas-max-lag
    CONFIG SET hz 0; CONFIG GET hz; CONFIG SET hz 9999; CONFIG GET hz; CONFIG SET hz 007
    CONFIG SET dir /; CONFIG SET DBfilename x; CONFIG GET dbfilename
    CONFIG SET slaveof x; CONFIG SET rename-command x; CONFIG GET rename-command
    CONFIG SET maxmemory-clients 101%; CONFIG SET maxmemory-clients 0%
    CONFIG SET shutdown-on-sigint "NOW save"; CONFIG GET shutdown-on-sigint; CONFIG SET shutdown-on-sigint "save nosave"
    CONFIG SET oom-score-adj-values "1 2 3000"; CONFIG SET save 1
    CONFIG SET latency-tracking-info-percentiles "1.50 99.0"; CONFIG GET latency-tracking-info-percentiles
    CONFIG GET key-load*; CONFIG GET key-load-delay`),
);

test('the files of later versions load, without the modules that come with them', async () => {
  const modules = [
    'redisbloom/redisbloom',
    'redisearch/redisearch',
    'redisjson/rejson',
    'redistimeseries/redistimeseries',
  ];
  const full = `include base\n${modules.map((name) => `loadmodule ./modules/${name}.so\n`).join('')}search-_numeric-compress no\nts-num-threads 3\nbf-error-rate 0.01\n`;
  const file = writeFiles({
    full,
    base: 'lookahead 8\narray-slice-size 512\nstream-idmp-duration 100\nbackupdirname b',
  });
  const { client, warnings } = await startFrom(file);
  expect(warnings).toEqual([
    expect.stringMatching(/^there are no FT\.\* commands; .*TS.*ts-num-threads.*redisbloom\.so.*rejson\.so/),
  ]);
  expect(await valuesOf(client, 'lookahead', 'backupdirname', 'ts-*', 'loadmodule')).toEqual({
    lookahead: '8',
    backupdirname: 'b',
    loadmodule: '',
  });
  expect(await client.runAll('BF.ADD f x', 'CONFIG REWRITE')).toEqual([1, 'OK']);
  expect(readFileSync(file, 'utf8')).toContain(full);
});

test.each([
  'hz 20\nsave 900 1\nsave 60 5\nappendonly no\ninclude more\n',
  '{"hz": 20, "save": "900 1 60 5", "include": "more"}',
])('what is kept is rewritten to %j', async (main) => {
  const file = writeFiles({ main, more: 'activedefrag yes' });
  const { client } = await startFrom(file, ['--tcp-backlog', '7']);
  expect(await valuesOf(client, 'hz', 'save', 'activedefrag')).toEqual({
    hz: '20',
    save: '900 1 60 5',
    activedefrag: 'yes',
  });
  const changes = {
    hz: '30',
    save: '',
    activedefrag: 'no',
    'oom-score-adj-values': '1 2 3',
    'ignore-warnings': 'a "b"\n#',
  };
  expect(await client.send('CONFIG', 'SET', ...Object.entries(changes).flat())).toBe('OK');
  expect(await client.run('CONFIG REWRITE')).toBe('OK');
  const expected = { ...changes, 'tcp-backlog': '7', appendonly: 'yes' };
  expect(await valuesOf((await startFrom(file)).client, ...Object.keys(expected))).toEqual(expected);
});

test('each server of a process has its own values, also over HTTP', async () => {
  const [first, second] = [await startServer({ httpPort: 0 }), await startServer({ redisTuning: { hz: '50' } })];
  const body = JSON.stringify({ hz: 25, activerehashing: false, 'slave-priority': 4 });
  await fetch(`http://127.0.0.1:${first.httpPort}/admin/config`, {
    method: 'PATCH',
    headers: { 'content-type': 'application/json' },
    body,
  });
  const names = ['hz', 'activerehashing', 'replica-priority'];
  expect(Object.values(await valuesOf(first.resp(), ...names))).toEqual(['25', 'no', '4']);
  expect(Object.values(await valuesOf(second.resp(), ...names))).toEqual(['50', 'yes', '100']);
  expect(await readInfo(second.resp(), 'server')).toMatchObject({ hz: '50', configured_hz: '50' });
  await expect(createServer({ redisTuning: { unixsocket: '/s' } })).rejects.toThrow(
    'redisTuning cannot hold unixsocket',
  );
});

test("a secret's alias is as secret", async () => {
  const client = (await startServer({ slowlogLogSlowerThan: 0 })).resp();
  expect(await client.runAll('CONFIG SET primaryauth hunter2', 'CONFIG GET primaryauth')).toEqual(['OK', []]);
  expect(JSON.stringify(await client.runAll('CONFIG GET *', 'SLOWLOG GET'))).not.toContain('hunter2');
});

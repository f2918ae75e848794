import { cpSync, readFileSync, statSync, truncateSync } from 'node:fs';
import { expect, test } from 'vitest';
import { succeed } from '../backup/support.js';
import { FakeClock } from '../support/clock.js';
import { PROJECT, scratchFolder } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { expectFormat2Data, STATS_MODULE } from './format-2-data.js';

const DEADLINE = Date.UTC(2200, 0);

// The fixture stands for users' data, so it is never made again. Each key is in it twice: under `snapshot:` from before
// its snapshot, and under `log:` from after.
test.each(['snapshot', 'log'])('a data folder of format 1 opens with all that its %s holds', async (part) => {
  const dir = scratchFolder();
  cpSync(`${PROJECT}/test/fixtures/data-format-1`, dir, { recursive: true });
  const client = (await startServer({ dir, clock: new FakeClock() })).resp();
  const expected = {
    'GET @text': '\0\xff\r\n',
    'PEXPIRETIME @text': DEADLINE,
    'GET @counter': '9223372036854775807',
    'BITPOS @bitmap 1': 1_200_000,
    'PFCOUNT @visitors': 3,
    'HGETALL @hash': ['__proto__', '', 'f', 'v'],
    'LRANGE @list 0 -1': ['b', 'c'],
    'SMEMBERS @set': ['1', '2'],
    'ZRANGE @board 0 -1 WITHSCORES': ['low', '-inf', 'ada', '1.5'],
    'XRANGE @stream - +': [
      ['1-1', ['f', 'v']],
      ['18446744073709551615-0', ['g', 'w']],
    ],
    'XPENDING @stream group': [1, '1-1', '1-1', [['reader', '1']]],
    'EXISTS @expired': 0,
    'SELECT 15': 'OK',
    'GET @elsewhere': 'here',
    DBSIZE: 2,
  };
  const lines = Object.keys(expected);
  const replies = await client.runAll(...lines.map((line) => line.replace('@', `${part}:`)));
  expect(Object.fromEntries(lines.map((line, i) => [line, replies[i]]))).toEqual(expected);
});

test.for([1, 2])('a folder of format %i is marked as format 3 once it is written to', async (format) => {
  const dir = scratchFolder();
  cpSync(`${PROJECT}/test/fixtures/data-format-${format}`, dir, { recursive: true });
  const size = () =>
    startServer({ dir }).then((server) =>
      server
        .resp()
        .run('DBSIZE')
        .finally(() => server.close()),
    );
  const before = await size();
  expect(readFileSync(`${dir}/log-00000002`, 'latin1')).toMatch(/^tidewatch log format 3\n/);
  expect([before > 0, await size()]).toEqual([true, before]);
});

/** What came with Redis 8, under `snapshot:` and `log:`. */
async function expectFormat3Data(dir) {
  // An idempotent append is remembered for a while from the time in its entry's id.
  const client = (await startServer({ dir, clock: new FakeClock(1000) })).resp();
  for (const part of ['snapshot', 'log']) {
    expect(await client.run(`HPEXPIRETIME ${part}:hash FIELDS 2 lasting expiring`)).toEqual([-1, DEADLINE]);
    const info = (await client.run(`XINFO STREAM ${part}:stream FULL`)).flat(Infinity).join(' ');
    expect(info).toMatch(/idmp-duration 600 idmp-maxsize 7 .* nacked-count 1 .* idler seen-time \d+ active-time -1 /);
    expect(await client.run(`XADD ${part}:stream IDMP producer first * f x`)).toBe('2-1');
    expect(await client.run(`TYPE ${part}:skipped`)).toBe('vectorset');
  }
}

test('a data folder of format 3 opens with all that it holds, and so does a backup of it', async () => {
  const [dir, restored] = [scratchFolder(), scratchFolder()];
  cpSync(`${PROJECT}/test/fixtures/data-format-3`, dir, { recursive: true });
  await expectFormat3Data(dir);
  await succeed('restore', `${PROJECT}/test/fixtures/backup-format-1-redis-8.jsonl`, '--dir', restored);
  await expectFormat3Data(restored);
});

test('a data folder of format 2 opens with all that it holds', async () => {
  const dir = scratchFolder();
  cpSync(`${PROJECT}/test/fixtures/data-format-2`, dir, { recursive: true });
  await expectFormat2Data((await startServer({ dir, loadmodule: [STATS_MODULE] })).resp());
});

test('a folder with a last-sync opens, and that file still tells of a lost end', async () => {
  const [whole, cut] = [scratchFolder(), scratchFolder()];
  for (const dir of [whole, cut]) cpSync(`${PROJECT}/test/fixtures/data-last-sync`, dir, { recursive: true });
  expect(await (await startServer({ dir: whole })).resp().run('MGET saved logged')).toEqual(['1', '2']);
  truncateSync(`${cut}/log-00000002`, statSync(`${cut}/log-00000002`).size - 1);
  await expect(startServer({ dir: cut })).rejects.toThrow('had been synced');
});

test('a backup of the folder of format 2 restores whole', async () => {
  const dir = scratchFolder();
  await succeed('restore', `${PROJECT}/test/fixtures/backup-format-1-extensions.jsonl`, '--dir', dir);
  await expectFormat2Data((await startServer({ dir, loadmodule: [STATS_MODULE] })).resp());
});

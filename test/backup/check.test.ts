import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { startProcess } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { backupOf, filesOf, fileWith, folderWith, onFolder, scratchPath, succeed, tidewatch } from './support.js';

/** Changes a byte of each marker, and returns where they were. */
function damage(file, ...markers) {
  const bytes = readFileSync(file);
  const offsets = markers.map((marker) => bytes.indexOf(marker));
  for (const offset of offsets) bytes[offset] ^= 1;
  writeFileSync(file, bytes);
  return offsets;
}

test('a torn end is reported, and is no damage', async () => {
  const { dir, resp, stop } = await startProcess(['--appendfsync', 'no'], { http: false });
  await resp().runAll('SET a 1', 'SET b 2');
  await stop('SIGKILL');
  const log = path.join(dir, 'log-00000001');
  truncateSync(log, statSync(log).size - 3);
  const files = filesOf(dir);
  const { stdout } = await succeed('check', '--dir', dir);
  expect(stdout).toMatch(/log-00000001 has a torn end at offset \d+.*is sound, with 1 key\./s);
  expect(filesOf(dir)).toEqual(files);
});

test('every damage in a log is reported, and a repair saves the other writes beside the folder', async () => {
  const dir = await folderWith('SET a 1', 'SET b first-lost', 'SET c 3', 'SET a second-lost', 'SET d 4');
  const offsets = damage(path.join(dir, 'log-00000001'), 'first-lost', 'second-lost');
  const files = filesOf(dir);
  const { code, stdout } = await tidewatch('check', '--dir', dir);
  const reported = [...stdout.matchAll(/log-00000001 is damaged at offset (\d+)/g)].map(([, at]) => Number(at));
  // Each record starts this far ahead of its value.
  expect([code, reported]).toEqual([1, offsets.map((offset) => offset - 37)]);
  expect((await tidewatch('backup', '--dir', dir)).stderr).toContain('--repair');

  expect((await succeed('check', '--dir', `${dir}/`, '--repair')).stdout).toMatch(/Saved 3 keys.*parts of the log/s);
  expect(filesOf(dir)).toEqual(files);
  expect(await onFolder(`${dir}-repaired`, (client) => client.run('MGET a b c d'))).toEqual(['1', null, '3', '4']);
});

test('a damaged snapshot loses the keys of one frame, and a backup can replace it', async () => {
  const sets = Array.from({ length: 1000 }, (_, i) => `SET k${i} ${`value-${i}-`.padEnd(1000, 'x')}`);
  const [dir, repaired] = [await folderWith(...sets, 'SAVE', 'SET later 1'), scratchPath('repaired')];
  damage(path.join(dir, 'snapshot-00000002'), 'value-500-');
  const { stdout } = await succeed('check', '--repair', repaired, '--dir', dir);
  expect(stdout).toMatch(/snapshot-00000002 is damaged at offset \d+.*parts of the snapshot are lost/s);
  const [size, ...found] = await onFolder(repaired, (client) =>
    client.runAll('DBSIZE', 'EXISTS k0 k999 later', 'EXISTS k500'),
  );
  expect(found).toEqual([3, 0]);
  expect(size).toBeGreaterThan(860);
  expect(stdout).toContain(`Saved ${size} keys`);

  const file = fileWith(backupOf({ key: 'k', type: 'string', value: 'v' }));
  expect(await tidewatch('restore', file, '--dir', dir)).toMatchObject({ code: 1 });
  await succeed('restore', file, '--dir', dir, '--flush');
  expect(await onFolder(dir, (client) => client.run('KEYS *'))).toEqual(['k']);
});

test('a repair writes neither over files nor into the original, and a folder in use is refused', async () => {
  const [dir, other] = await Promise.all([folderWith('SET a 1'), folderWith('SET b 2')]);
  const files = [dir, other].map(filesOf);
  const refusalOf = async (...args) => (await tidewatch('check', '--dir', dir, ...args)).stderr;
  expect(await refusalOf('--repair', other)).toContain('exists and is no empty folder');
  expect(await refusalOf('--repair', path.join(dir, 'inner'))).toContain('must be outside');
  expect([dir, other].map(filesOf)).toEqual(files);
  await startServer({ dir });
  expect(await refusalOf()).toContain('stop that server first');
});

// The end of a log is lost. What had been synced is damage, and what had not is a torn write.

import { cpSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { backupOf, filesOf, fileWith, folderWith, onFolder, succeed, tidewatch } from '../backup/support.js';
import { FakeDisk, systemError } from '../support/disk.js';
import { eventually, scratchFolder, startProcess } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { readAfterRestart, startOnDisk, untilWritable } from './support.js';

const LOG = 'log-00000001';
const readN = (client) => client.run('GET n');
const startWith = (files) => startOnDisk({ disk: new FakeDisk(files) });

/** Each takes a log, and the offset of one of its last records. */
const HARMS = {
  zeroed: (log, at) => Buffer.from(log).fill(0, at + 5),
  'zeroed from a record on': (log, at) => Buffer.from(log).fill(0, at),
  overwritten: (log, at) => Buffer.from(log).fill('junk', at),
  'cut in a header': (log, at) => log.subarray(0, at + 5),
  'cut in a record': (log, at) => log.subarray(0, at + 20),
  'cut between records': (log, at) => log.subarray(0, at),
  'with its last bit flipped': (log) => Buffer.from(log).fill(log.at(-1) ^ 1, log.length - 1),
};

/** Returns the offset of the last record. */
async function count({ client, disk }, times) {
  for (let i = 1; i < times; i++) await client.run('INCR n');
  const offset = disk.files[LOG].length;
  await client.run('INCR n');
  return offset;
}

async function syncByTimer({ clock, disk }) {
  const before = disk.files['last-sync'];
  clock.advance(1000);
  await eventually(() => expect(disk.files['last-sync']).not.toEqual(before));
}

test.each([
  ['always', 'a stop', (server) => server.close()],
  ['everysec', 'a stop', (server) => server.close()],
  ['no', 'a stop', (server) => server.close()],
  ['always', 'a kill', () => {}],
  ['everysec', 'a sync and a kill', syncByTimer],
])('with appendfsync %s, after %s, any harm to the end stops the start', async (appendfsync, _, end) => {
  const server = await startOnDisk({ appendfsync });
  const offset = await count(server, 5);
  await end(server);
  const { [LOG]: log, ...others } = server.disk.files;
  for (const [name, harm] of Object.entries(HARMS)) {
    const files = { ...others, [LOG]: harm(log, offset) };
    const disk = new FakeDisk(files);
    await expect(startOnDisk({ disk }), name).rejects.toThrow(
      new RegExp(`${LOG} is damaged at offset ${offset}: .*had been synced.*--repair`),
    );
    expect(disk.files, name).toEqual(files);
  }
  await expect(startWith(others)).rejects.toThrow(`${LOG} is damaged at offset 0: it is missing`);
});

test.each(['everysec', 'no'])('with %s, an end that was not synced is torn, and is kept', async (appendfsync) => {
  const first = await startOnDisk({ appendfsync });
  await count(first, 4);
  await first.close();
  const server = await startOnDisk({ appendfsync, disk: first.disk });
  const offset = await count(server, 1);
  const { files } = server.disk;
  for (const [name, harm] of Object.entries(HARMS)) {
    const log = harm(files[LOG], offset);
    const { client, disk, logged } = await startWith({ ...files, [LOG]: log });
    expect(await readN(client), name).toBe('4');
    if (log.length === offset) continue;
    expect(logged, name).toEqual([expect.stringMatching(/torn last record.* kept in \/data\/dropped-00000001$/)]);
    expect(disk.afterPowerCut().files['dropped-00000001'], name).toEqual(log.subarray(offset));
  }
});

test('a missing last log is noticed although the one before it is whole', async () => {
  const { client, disk } = await startOnDisk({ appendfsync: 'no' });
  disk.before = (_, name) => {
    if (name.startsWith('snapshot')) throw systemError('EIO', 'i/o error');
  };
  await client.runAll('INCR n', 'SAVE', 'INCR n');
  const { 'log-00000002': _lost, ...others } = disk.files;
  await expect(startWith(others)).rejects.toThrow('log-00000002 is damaged at offset 0: it is missing');
  expect(await readAfterRestart(disk.afterKill(), readN)).toBe('2');
});

describe('the bytes that are dropped', () => {
  const withTail = (files, tail) => ({ ...files, [LOG]: Buffer.concat([files[LOG], Buffer.from(tail)]) });

  test('stay for the last ten times', async () => {
    let { files } = (await startOnDisk()).disk;
    for (let i = 1; i <= 12; i++) files = (await startWith(withTail(files, `tail ${i}`))).disk.files;
    const names = Object.keys(files).filter((name) => name.startsWith('dropped'));
    expect(names.sort().map((name) => `${files[name]}`)).toEqual(Array.from({ length: 10 }, (_, i) => `tail ${i + 3}`));
  });

  test('stay with their whole log where a full disk has no room for a copy', async () => {
    const first = await startOnDisk({ appendfsync: 'always' });
    await count(first, 2);
    const files = withTail(first.disk.files, 'tail');
    const disk = new FakeDisk(files);
    disk.capacity = 0;
    const server = await startOnDisk({ disk });
    expect(await readN(server.client)).toBe('2');
    expect(server.logged[0]).toMatch(/ENOSPC.*the whole log becomes \/data\/dropped-00000001/);
    disk.capacity = Infinity;
    await untilWritable(server);
    await eventually(() => expect(disk.files['dropped-00000001']).toEqual(files[LOG]));
    await server.client.run('INCR n');
    expect(await readAfterRestart(disk.afterKill(), readN)).toBe('3');
  });

  test('are kept by a restore too', async () => {
    const dir = await folderWith('SET a 1');
    writeFileSync(path.join(dir, LOG), 'tail', { flag: 'a' });
    const { stderr } = await succeed('restore', fileWith(backupOf()), '--dir', dir);
    expect(readFileSync(/kept in (\S+)/.exec(stderr)[1], 'utf8')).toBe('tail');
  });
});

describe('last-sync', () => {
  test('costs a commit no sync of its own', async () => {
    const server = await startOnDisk({ appendfsync: 'always' });
    await server.client.run('INCR n');
    const synced = [];
    server.disk.before = (operation, name) => operation.startsWith('sync') && synced.push(name);
    await count(server, 3);
    expect(synced).toEqual([LOG, LOG, LOG]);
  });

  test('that is unreadable or cannot be written gives one warning, and harms no data', async () => {
    const server = await startOnDisk({ appendfsync: 'always' });
    server.disk.before = (_, name) => {
      if (name === 'last-sync') throw systemError('EIO', 'i/o error');
    };
    await count(server, 3);
    expect(server.logged).toEqual([expect.stringMatching(/^cannot write \/data\/last-sync: EIO/)]);
    const { files } = server.disk;
    const next = await startWith({ ...files, 'last-sync': HARMS['with its last bit flipped'](files['last-sync']) });
    expect([await readN(next.client), next.logged]).toEqual(['3', [expect.stringMatching(/last-sync is unreadable/)]]);
  });
});

describe('in a real folder', () => {
  async function afterIncrements(signal) {
    const { dir, resp, stop } = await startProcess(['--appendfsync', 'always'], { http: false });
    await resp().runAll(...Array(200).fill('INCR n'));
    await stop(signal);
    return { dir, log: path.join(dir, LOG) };
  }

  test.each([
    ['SIGTERM', 'zeroed', (log) => writeFileSync(log, readFileSync(log).fill(0, statSync(log).size - 4096)), '89'],
    ['SIGKILL', 'cut', (log) => truncateSync(log, statSync(log).size - 1), '199'],
    ['SIGKILL', 'removed', (log) => rmSync(log), null],
  ])('after %s a log that is %s fails the start and the check, and is repaired', async (signal, _, harm, left) => {
    const { dir, log } = await afterIncrements(signal);
    harm(log);
    const files = filesOf(dir);
    expect(await tidewatch('check', '--dir', dir)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('is damaged in 1 place;'),
    });
    const repaired = scratchFolder();
    await succeed('check', '--dir', dir, '--repair', repaired);
    expect(filesOf(dir)).toEqual(files);
    expect(await onFolder(repaired, readN)).toBe(left);
    await expect(startServer({ dir })).rejects.toThrow(`${log} is damaged`);

    await succeed('restore', fileWith(backupOf({ key: 'n', type: 'string', value: '7' })), '--dir', dir, '--flush');
    expect(await onFolder(dir, readN)).toBe('7');
  });

  test('a copy of a running server opens although its log is older than its last-sync, unless bytes are wrong', async () => {
    const server = await startServer({ dir: scratchFolder(), appendfsync: 'always' });
    const client = server.resp();
    const [, dir] = await client.run('CONFIG GET dir');
    await client.runAll('INCR n', 'INCR n');
    const early = readFileSync(path.join(dir, LOG));
    await client.run('INCR n');
    const copyWith = (log) => {
      const copy = scratchFolder();
      cpSync(path.join(dir, 'last-sync'), path.join(copy, 'last-sync'));
      writeFileSync(path.join(copy, LOG), log);
      return copy;
    };
    for (const [log, n] of [
      [early, '2'],
      [early.subarray(0, -3), '1'],
    ]) {
      const copy = copyWith(log);
      expect((await succeed('check', '--dir', copy)).stdout).toMatch(/lacks the latest writes.*is sound/s);
      expect(await onFolder(copy, (copied) => copied.runAll('GET n', 'INCR n'))).toEqual([n, Number(n) + 1]);
      expect(await onFolder(copy, readN)).toBe(`${Number(n) + 1}`);
    }
    const zeroed = copyWith(readFileSync(path.join(dir, LOG)).fill(0, early.length));
    await expect(startServer({ dir: zeroed })).rejects.toThrow('had been synced');

    await server.close();
    await expect(startServer({ dir: copyWith(early) })).rejects.toThrow('had been synced');
    expect(readdirSync(dir)).toEqual(['last-sync', LOG]);
  });
});

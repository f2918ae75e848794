// A fault that strikes while the server copes with another, begins a new log, starts or stops.

import { describe, expect, test } from 'vitest';
import { StartError } from '../../server/index.js';
import { FakeDisk, systemError } from '../support/disk.js';
import { eventually } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { infoField, readAfterRestart, startOnDisk, untilWritable } from './support.js';

const REFUSED = failure(expect.stringMatching(/^MISCONF/));
const readK = (client) => client.run('GET k');

/** Fails every such operation from now on, and no other. */
function breakDisk(disk, ...operations) {
  disk.before = (operation) => {
    if (operations.includes(operation)) throw systemError('EIO', 'i/o error');
  };
}

/** A server whose acknowledged `SET k kept` the system has failed to store. */
async function afterFailedSync() {
  const server = await startOnDisk();
  await server.client.run('SET k kept');
  breakDisk(server.disk, 'sync');
  server.clock.advance(1000);
  await eventually(async () => expect(await infoField(server.client, 'aof_last_write_status')).toBe('err'));
  return server;
}

test('of two failures with a SAVE between them, no late retry cuts off an acknowledged write', async () => {
  const server = await afterFailedSync();
  const { client, clock, disk } = server;
  breakDisk(disk);
  expect(await client.run('SAVE')).toBe('OK');
  breakDisk(disk, 'write');
  expect(await client.run('SET k refused')).toEqual(REFUSED);

  const probes = [];
  disk.before = (operation, name) =>
    operation === 'write' && name.startsWith('log') && new Promise((finish) => probes.push(finish));
  clock.advance(500);
  await eventually(() => expect(probes).not.toEqual([]));
  breakDisk(disk);
  probes.shift()();
  await untilWritable(server);
  expect(await client.run('SET k acknowledged')).toBe('OK');
  for (const finish of probes) finish();
  await server.close();
  expect(await readAfterRestart(new FakeDisk(disk.files), readK)).toBe('acknowledged');
});

test('retries end when the log works, although old files cannot be removed', async () => {
  const server = await afterFailedSync();
  breakDisk(server.disk, 'remove');
  await untilWritable(server);
  await eventually(() => expect(server.logged).toContain('the log works again, and writes are accepted'));
  server.clock.advance(60_000);
  expect(await infoField(server.client, 'rdb_bgsave_in_progress')).toBe('0');
});

describe('what was acknowledged just before the disk filled up', () => {
  async function justFull() {
    const server = await startOnDisk();
    await server.client.run('SET k kept');
    server.disk.capacity = 0;
    expect(await server.client.run('SET k refused')).toEqual(REFUSED);
    return server;
  }

  test('is synced all the same', async () => {
    const { clock, disk } = await justFull();
    clock.advance(1000);
    await eventually(async () => expect(await readAfterRestart(disk.afterPowerCut(), readK)).toBe('kept'));
  });

  test('is synced by a clean stop', async () => {
    const { close, disk } = await justFull();
    await close();
    expect(await readAfterRestart(disk.afterPowerCut(), readK)).toBe('kept');
  });
});

test('a stop cuts off the refused writes that could not be cut off before', async () => {
  const { client, close, disk } = await startOnDisk({ appendfsync: 'always' });
  await client.run('SET k kept');
  breakDisk(disk, 'sync', 'truncate');
  expect(await client.run('SET k refused')).toEqual(REFUSED);
  breakDisk(disk);
  await close();
  expect(await readAfterRestart(new FakeDisk(disk.files), readK)).toBe('kept');
});

describe('a kill after a failed sync', () => {
  test('leaves no hole for a later power cut to find', async () => {
    const { disk } = await afterFailedSync();
    const next = await startOnDisk({ disk: disk.afterKill(), appendfsync: 'always' });
    expect(await next.client.run('APPEND k !')).toBe(5);
    expect(await readAfterRestart(next.disk.afterPowerCut(), readK)).toBe('kept!');
  });

  test('on a full disk is followed by reads, and by writes once a snapshot has replaced the log', async () => {
    const disk = (await afterFailedSync()).disk.afterKill();
    disk.capacity = 0;
    const next = await startOnDisk({ disk, appendfsync: 'always' });
    expect(await next.client.runAll('GET k', 'SET k refused')).toEqual(['kept', REFUSED]);
    disk.capacity = Infinity;
    await untilWritable(next);
    await next.client.run('APPEND k !');
    expect(await readAfterRestart(disk.afterPowerCut(), readK)).toBe('kept!');
  });

  test('brings back no refused write, although the log could not be shortened', async () => {
    const { client, disk } = await startOnDisk({ appendfsync: 'always' });
    await client.run('SET k kept');
    breakDisk(disk, 'sync', 'truncate');
    expect(await client.send('SET', 'k', 'refused'.repeat(400_000))).toEqual(failure(expect.stringMatching(/error$/)));
    expect(await readAfterRestart(disk.afterKill(), readK)).toBe('kept');
  });

  test('can bring back only a write whose client was told so', async () => {
    const { client, disk } = await startOnDisk({ appendfsync: 'always' });
    await client.run('SET k kept');
    disk.before = (operation) => {
      if (operation !== 'sync') return;
      breakDisk(disk, 'sync', 'truncate', 'write');
      throw systemError('EIO', 'i/o error');
    };
    expect((await client.run('SET k unknown')).message).toMatch(/^MISCONF .*may take effect if the server is killed$/);
    expect((await client.run('SET k refused')).message).toMatch(/^MISCONF .*i\/o error$/);
    expect(await readAfterRestart(disk.afterKill(), readK)).toBe('unknown');
  });
});

test('a stop whose own sync fails saves the data as a snapshot', async () => {
  const { client, close, disk } = await startOnDisk();
  await client.run('SET k kept');
  disk.before = (operation, name) => {
    if (operation === 'sync' && name === 'log-00000001') throw systemError('EIO', 'i/o error');
  };
  await close();
  expect(await readAfterRestart(disk.afterPowerCut(), readK)).toBe('kept');
});

describe('a stop after a failed sync', () => {
  test('replaces the log, so that the next server does not write behind a hole', async () => {
    const { close, disk } = await afterFailedSync();
    breakDisk(disk);
    await close();
    const next = await startOnDisk({ disk, appendfsync: 'always' });
    await next.client.run('APPEND k !');
    expect(await readAfterRestart(disk.afterPowerCut(), readK)).toBe('kept!');
  });

  test('fails if it cannot', async () => {
    const { close, disk } = await afterFailedSync();
    await expect(close()).rejects.toThrow('EIO');
    expect(disk.openFiles).toBe(0);
  });

  test('saves no refused write that it could not undo', async () => {
    const { client, closed, disk } = await startOnDisk({ appendfsync: 'always' });
    await client.run('SET k kept');
    disk.before = (operation, name) => {
      if (name === 'log-00000001' && (operation === 'sync' || operation === 'read')) throw systemError('EIO', 'i/o');
    };
    await client.run('SET k refused');
    expect((await closed).message).toMatch(/cannot read the data back/);
    breakDisk(disk);
    expect(await readAfterRestart(new FakeDisk(disk.files), readK)).toBe('kept');
  });
});

test('a write that the old log holds is acknowledged, although the new log fails in the same turn', async () => {
  const { connect, disk, resp } = await startOnDisk();
  const [early, late] = [connect(), connect()];
  await Promise.all([early.command('PING'), late.command('PING')]);
  const fates = [];
  const increment = (client) => fates.push(client.command('INCR', 'k').then(Number, () => 'refused'));
  let step = 0;
  disk.before = (operation, name) => {
    // The snapshot opens its log just before it ends the old one.
    if (operation === 'open' && name === 'log-00000002' && step++ === 0) increment(early);
    if (operation === 'write' && name === 'log-00000001' && step++ === 1) queueMicrotask(() => increment(late));
    if (operation === 'write' && name === 'log-00000002') throw systemError('ENOSPC', 'no space left on device');
  };
  await resp().run('SAVE');
  expect(await Promise.all(fates)).toEqual([1, 'refused']);
  expect(await resp().run('GET k')).toBe('1');
});

describe('a start on a full disk', () => {
  async function fullDisk() {
    const { client, close, disk } = await startOnDisk();
    await client.run('SET k kept');
    await close();
    disk.capacity = 0;
    return disk;
  }

  test('serves reads, and writes once there is room', async () => {
    const server = await startOnDisk({ disk: await fullDisk() });
    expect(await server.client.runAll('GET k', 'SET k refused')).toEqual(['kept', REFUSED]);
    server.disk.capacity = Infinity;
    await untilWritable(server);
    await server.client.run('APPEND k !');
    expect(await readAfterRestart(new FakeDisk(server.disk.files), readK)).toBe('kept!');
  });

  test('is refused if the data cannot be read back either', async () => {
    const disk = await fullDisk();
    disk.before = (operation) => operation === 'write' && breakDisk(disk, 'read');
    const refusal = await startOnDisk({ disk }).catch((error) => error);
    expect(refusal).toBeInstanceOf(StartError);
    expect(refusal.message).toMatch(/ENOSPC.*cannot read the data back/);
    expect(disk.openFiles).toBe(0);
  });
});

import { expect, test } from 'vitest';
import { readInfo } from '../server/support.js';
import { FakeDisk } from '../support/disk.js';
import { eventually } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

test.for(['write', 'sync'])('BGSAVE CANCEL gives up a snapshot at a %s, and loses nothing', async (step) => {
  const disk = new FakeDisk();
  const server = await startServer({ dir: '/data', disk });
  const client = server.resp();
  await client.run('SET before 1');
  const held = new Promise((reached) => {
    disk.before = (operation, name) =>
      operation === step && name.includes('snapshot') ? new Promise((release) => reached(release)) : undefined;
  });
  const saved = server.resp().run('SAVE');
  const release = await held;
  expect(await client.runAll('SET after 1', 'BGSAVE CANCEL', 'BGSAVE CANCEL')).toEqual([
    'OK',
    'Background saving cancelled',
    failure('ERR Background saving is currently not in progress or scheduled'),
  ]);
  disk.before = () => {};
  release();
  expect(await saved).toEqual(failure('ERR cannot take a snapshot: it was cancelled'));
  const idle = { rdb_bgsave_in_progress: '0', rdb_saves: '0', rdb_last_bgsave_status: 'ok', snapshot_failures: '0' };
  await eventually(async () => expect(await readInfo(client, 'persistence')).toMatchObject(idle));
  expect(Object.keys(disk.files).filter((name) => name.includes('snapshot'))).toEqual([]);
  const restarted = await startServer({ dir: '/data', disk: disk.afterKill() });
  expect(await restarted.resp().run('EXISTS before after')).toBe(2);
  expect(await client.run('SAVE')).toBe('OK');
});

test('SHUTDOWN SAFE stops a single server', async () => {
  const server = await startServer();
  server.resp().post('SHUTDOWN', 'SAFE');
  expect(await server.closed).toBe(undefined);
});

import { expect, test } from 'vitest';
import { eventually } from '../support/programs.js';
import { infoField, startOnDisk } from './support.js';

/** Snapshots that are finished or under way. */
async function begun(client) {
  const info = await client.run('INFO persistence');
  return Number(/rdb_saves:(\d+)/.exec(info)[1]) + Number(/rdb_bgsave_in_progress:(\d)/.exec(info)[1]);
}

const untilSaved = (client, count) =>
  eventually(async () => expect(await infoField(client, 'rdb_saves')).toBe(String(count)));

test('a change starts a snapshot when it is snapshot-seconds old, and an idle server takes none', async () => {
  const { client, clock } = await startOnDisk({ snapshotSeconds: 100 });
  clock.advance(500_000);
  await client.run('SET k 1');
  clock.advance(99_000);
  await client.run('SET k 2');
  expect(await begun(client)).toBe(0);
  clock.advance(1000);
  await untilSaved(client, 1);
  clock.advance(500_000);
  expect(await begun(client)).toBe(1);
});

test('0 turns snapshots by age off, and a new value counts from the oldest change', async () => {
  const { client, clock } = await startOnDisk({ snapshotSeconds: 0 });
  await client.run('SET k 1');
  clock.advance(5_000_000);
  expect(await begun(client)).toBe(0);
  await client.run('CONFIG SET snapshot-seconds 5001');
  clock.advance(1000);
  await untilSaved(client, 1);
});

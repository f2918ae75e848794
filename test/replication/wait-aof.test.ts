import { expect, test } from 'vitest';
import { SECRET, sign } from '../access/support.js';
import { expectScriptAsRedis, readInfo } from '../server/support.js';
import { FakeClock } from '../support/clock.js';
import { FakeDisk, systemError } from '../support/disk.js';
import { eventually, scratchFolder, testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startFollower, startNode, startPrimary, untilInStep } from './support.js';

const startOnDisk = (disk, options) => startNode({ dir: '/data', disk, clock: new FakeClock(), ...options });
const untilBlocked = (node) =>
  eventually(async () => expect(await readInfo(node.resp(), 'clients')).toMatchObject({ blocked_clients: '1' }));

async function afterPowerCut(disk, line) {
  return (await startOnDisk(disk.afterPowerCut())).client.run(line);
}

/** Holds the disk's syncs until the function that it returns is called. */
function holdSyncs(disk) {
  let release = () => {};
  const held = new Promise((resolve) => {
    release = resolve;
  });
  disk.before = (operation) => (operation === 'sync' ? held : undefined);
  return release;
}

testWith('redis-8.0')('WAITAOF without a log answers as Redis does', () =>
  expectScriptAsRedis(`
    SET k v; WAITAOF 0 0 0; WAITAOF 1 0 0; WAITAOF 2 0 0; WAITAOF -1 0 0; WAITAOF x 0 0
    WAITAOF 0 -1 1; WAITAOF 0 x 1; WAITAOF 0 1 -1; WAITAOF 1 0 x; WAITAOF 0 1 1
    MULTI; WAITAOF 0 1 0; EXEC
    EVAL "return redis.call('waitaof', 0, 1, 0)" 0
    REPLICAOF 127.0.0.1 0; WAITAOF 0 0 0; WAITAOF x 0 0`),
);

test.for(['no', 'everysec', 'always'])(
  'with appendfsync %s, a write outlasts a power cut after WAITAOF',
  async (appendfsync) => {
    const disk = new FakeDisk();
    const { client } = await startOnDisk(disk, { appendfsync });
    await client.run('SET k 0');
    if (appendfsync !== 'always') expect(await afterPowerCut(disk, 'GET k')).toBe(null);
    expect(await client.runAll('SET k 1', 'WAITAOF 1 0 0')).toEqual(['OK', [1, 0]]);
    expect(await afterPowerCut(disk, 'GET k')).toBe('1');
    expect(await client.runAll('BGSAVE', 'SET k 2', 'WAITAOF 1 0 0')).toContainEqual([1, 0]);
    expect(await afterPowerCut(disk, 'GET k')).toBe('2');
    const [, , , , inside] = await client.runAll('MULTI', 'SET k 3', 'WAITAOF 1 0 0', 'PING', 'EXEC');
    expect(inside).toEqual(['OK', [0, 0], 'PONG']);
  },
);

test('WAITAOF counts no sync that is still running, or has failed', async () => {
  const [disk, clock] = [new FakeDisk(), new FakeClock()];
  const node = await startOnDisk(disk, { clock });
  const timedOut = async () => {
    const reply = node.client.run('WAITAOF 1 0 10');
    await untilBlocked(node);
    clock.advance(10);
    return reply;
  };
  const release = holdSyncs(disk);
  await node.client.run('SET k 1');
  expect(await timedOut()).toEqual([0, 0]);
  release();
  expect(await node.client.run('WAITAOF 1 0 0')).toEqual([1, 0]);

  disk.before = (operation) => {
    if (operation === 'sync') throw systemError('EIO', 'i/o error');
  };
  await node.client.run('SET k 2');
  expect(await timedOut()).toEqual([0, 0]);
  await eventually(async () => expect(await readInfo(node.client)).toMatchObject({ aof_last_write_status: 'err' }));
  disk.before = () => {};
  const reply = node.client.run('WAITAOF 1 0 0');
  await untilBlocked(node);
  clock.advance(1000);
  expect(await reply).toEqual([1, 0]);
  expect(await afterPowerCut(disk, 'GET k')).toBe('2');
});

test("a visitor's WAITAOF gets a sync within a second, and not at once", async () => {
  const [disk, clock] = [new FakeDisk(), new FakeClock()];
  const node = await startOnDisk(disk, { clock, appendfsync: 'no', jwtSecret: SECRET, requirepass: 'p' });
  await node.client.run('AUTH p');
  const visitor = node.resp();
  await visitor.send('AUTH', await sign({ acl: '+set +waitaof ~mine', exp: clock.now() / 1000 + 60 }));
  const operations = [];
  disk.before = (operation) => void operations.push(operation);
  await visitor.run('SET mine 1');
  const reply = visitor.run('WAITAOF 1 0 0');
  await eventually(async () => expect(await readInfo(node.client)).toMatchObject({ blocked_clients: '1' }));
  expect(operations).not.toContain('sync');
  clock.advance(1000);
  expect(await reply).toEqual([1, 0]);
});

test('a follower counts once it has synced, and never without a log', async () => {
  const [disk, primary] = [new FakeDisk(), await startNode()];
  const followers = [await startFollower(primary, { dir: '/data', disk }), await startFollower(primary)];
  await untilInStep(primary.client, ...followers.map(({ client }) => client));
  const release = holdSyncs(disk);
  expect(await primary.client.runAll('SET k v', 'WAIT 2 0', 'WAITAOF 0 1 20')).toEqual(['OK', 2, [0, 0]]);
  release();
  expect(await primary.client.runAll('WAITAOF 0 1 0', 'WAITAOF 0 2 20')).toEqual([
    [0, 1],
    [0, 1],
  ]);
  expect(await afterPowerCut(disk, 'GET k')).toBe('v');

  const reply = primary.client.run('WAITAOF 0 2 0');
  await untilBlocked(primary);
  await primary.resp().run('REPLICAOF 127.0.0.1 0');
  expect(await reply).toEqual(failure(expect.stringMatching(/^UNBLOCKED /)));
});

testWith('redis-8.0')('Redis counts the syncs of a Tidewatch that follows it', async () => {
  const [disk, redis] = [new FakeDisk(), await startPrimary([], { server: 'redis-8.0' })];
  const primary = redis.resp();
  await untilInStep(primary, (await startFollower(redis, { dir: '/data', disk })).client);
  const release = holdSyncs(disk);
  expect(await primary.runAll('SET k v', 'WAIT 1 0', 'WAITAOF 0 1 20')).toEqual(['OK', 1, [0, 0]]);
  release();
  expect(await primary.run('WAITAOF 0 1 0')).toEqual([0, 1]);
  expect(await afterPowerCut(disk, 'GET k')).toBe('v');
});

testWith('redis-8.0')('Tidewatch counts the syncs of a Redis that follows it with a log', async () => {
  const { client, port } = await startNode({ dir: scratchFolder() });
  const follow = (...flags) => startPrimary(['--replicaof', '127.0.0.1', port, ...flags], { server: 'redis-8.0' });
  const followers = await Promise.all([follow('--appendonly', 'yes', '--appendfsync', 'always'), follow()]);
  await untilInStep(client, ...followers.map((follower) => follower.resp()));
  const replies = await client.runAll('SET k v', 'WAIT 2 0', 'WAITAOF 1 1 0', 'WAITAOF 1 2 20');
  expect(replies).toEqual(['OK', 2, [1, 1], [1, 1]]);
});

import { writeFileSync } from 'node:fs';
import { expect, onTestFailed } from 'vitest';
import { scratchPath } from '../backup/support.js';
import { load } from '../config/support.js';
import { reservePort } from '../support/ports.js';
import { eventually, findProgram, launch, scratchFolder, testWith } from '../support/programs.js';
import { connectResp } from '../support/server.js';
import { startFollower, startNode, startPrimary, untilInStep } from './support.js';

const SENTINEL_WAIT_MS = 60_000;

async function startSentinel(primary) {
  const [port, file] = [await reservePort(), scratchPath('sentinel.conf')];
  const lines = [`port ${port}`, 'bind 127.0.0.1', `sentinel monitor main 127.0.0.1 ${primary.port} 1`];
  // A primary that is merely slow must not count as down. The test shortens this once it has killed one.
  writeFileSync(file, [...lines, 'sentinel down-after-milliseconds main 60000', ''].join('\n'));
  const sentinel = launch(findProgram('redis-8.0'), [file, '--sentinel']);
  await sentinel.printed(/\+monitor/);
  const client = connectResp(port);
  onTestFailed(() => console.error(sentinel.output.stdout));
  // It looks more often than it would, tries a failover again soon, and does not take a busy machine for a broken clock.
  await client.run('SENTINEL DEBUG info-period 1000 publish-period 250 tilt-trigger 600000');
  await client.run('SENTINEL SET main failover-timeout 10000');
  return { ...sentinel, client };
}

testWith('redis-8.0')(
  'Sentinel promotes a follower when its primary dies, and later makes it a follower again',
  { timeout: 3 * SENTINEL_WAIT_MS },
  async () => {
    const first = await startPrimary([], { server: 'redis-8.0' });
    const file = scratchPath('tidewatch.conf');
    writeFileSync(file, `replicaof 127.0.0.1 ${first.port}\nreplica-priority 1\n`);
    const { settings, configFile } = await load({ file });
    const ours = await startNode({ ...settings, port: 0, httpPort: false, dir: scratchFolder(), configFile });
    const primaryAtNextStart = async () => (await load({ file })).settings.replicaof;
    const bystander = await startFollower(first, { replicaPriority: 0 });
    const redis = await startPrimary(['--replicaof', '127.0.0.1', first.port], { server: 'redis-8.0' });
    // Sentinel disconnects the clients of each server that it changes.
    const run = async (server, line) => {
      const client = server.resp();
      return client.run(line).finally(() => client.close());
    };
    const fresh = (server) => ({ run: (line) => run(server, line) });
    await run(first, 'SET k first');
    await untilInStep(...[first, ours, bystander, redis].map(fresh));
    const sentinel = await startSentinel(first);
    const untilSeenBehind = (primary, count) =>
      eventually(async () => {
        const replicas = (await sentinel.client.run('SENTINEL REPLICAS main')).map((fields) => fields.join(' '));
        const linked = `master-link-status ok master-host 127.0.0.1 master-port ${primary.port} `;
        expect(replicas.filter((text) => text.includes(linked) && text.includes(' flags slave '))).toHaveLength(count);
        expect((await sentinel.client.run('SENTINEL GET-MASTER-ADDR-BY-NAME main'))[1]).toBe(String(primary.port));
        expect((await sentinel.client.run('SENTINEL MASTER main')).join(' ')).toContain(' flags master ');
      }, SENTINEL_WAIT_MS);
    await untilSeenBehind(first, 3);

    await first.stop();
    await sentinel.client.run('SENTINEL SET main down-after-milliseconds 2000');
    await untilSeenBehind(ours, 2);
    await sentinel.client.run('SENTINEL SET main down-after-milliseconds 60000');
    expect(await run(ours, 'APPEND k +ours')).toBe(10);
    await untilInStep(...[ours, bystander, redis].map(fresh));
    expect(await primaryAtNextStart()).toEqual([]);

    await eventually(async () => {
      const [, port] = await sentinel.client.run('SENTINEL GET-MASTER-ADDR-BY-NAME main');
      if (port === String(ours.port)) await sentinel.client.run('SENTINEL FAILOVER main');
      expect(port).toBe(String(redis.port));
    }, SENTINEL_WAIT_MS);
    await untilSeenBehind(redis, 2);
    expect(await primaryAtNextStart()).toEqual(['127.0.0.1', String(redis.port)]);
    expect(await run(redis, 'APPEND k +redis')).toBe(16);
    await untilInStep(...[redis, ours, bystander].map(fresh));
    for (const server of [ours, bystander]) expect(await run(server, 'GET k')).toBe('first+ours+redis');
  },
);

import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { FakeDisk, systemError } from '../support/disk.js';
import { seeded } from '../support/random.js';
import { Failure } from '../support/resp.js';
import { readAfterRestart, startOnDisk, untilWritable } from './support.js';

const SEEDS = Array.from({ length: Number(process.env.FAULT_SEEDS ?? 8) }, (_, i) => i + 1);
const ASYNC_OPERATIONS = ['sync', 'syncFolder', 'rename', 'remove'];
const readLists = (client) => client.runAll('LRANGE 0 0 -1', 'LRANGE 1 0 -1', 'LRANGE 2 0 -1');

test.each(SEEDS)(
  'under random faults, snapshots and policies, the acknowledged writes stay (seed %i)',
  async (seed) => {
    const random = seeded(seed);
    const server = await startOnDisk({ snapshotLogBytes: 2000 });
    const { disk, clock } = server;
    const turns = async () => {
      for (let left = random.int(0, 4); left > 0; left--) await nextTurn();
    };
    disk.before = (operation, name) => {
      // A failure to read the data back ends the server.
      const isForReading = ['list', 'read', 'open'].includes(operation);
      if (!isForReading && random.chance(0.06)) throw systemError('EIO', `cannot ${operation} ${name}`);
      return ASYNC_OPERATIONS.includes(operation) ? turns() : undefined;
    };

    const write = async (list) => {
      const [client, acknowledged] = [server.resp(), []];
      for (let item = 0; item < 200; item++) {
        const reply = await client.send('RPUSH', list, item);
        if (reply instanceof Failure) expect(reply.message).toMatch(/^MISCONF/);
        else expect(reply).toBe(acknowledged.push(`${item}`));
        clock.advance(random.pick([0, 0, 300, 5000]));
      }
      return acknowledged;
    };
    let isWriting = true;
    const administer = async () => {
      while (isWriting) {
        const client = server.resp();
        await client.run(`CONFIG SET appendfsync ${random.pick(['always', 'everysec', 'no'])}`);
        await client.run(random.pick(['SAVE', 'BGSAVE SCHEDULE', 'SET brief 1 PX 200', 'PING', 'PING']));
        await client.run('QUIT');
      }
    };
    const administering = administer();
    const acknowledged = await Promise.all([0, 1, 2].map(write));
    isWriting = false;
    await administering;
    expect(await readLists(server.resp())).toEqual(acknowledged);

    disk.before = () => {};
    if (random.chance(0.5)) {
      await untilWritable(server);
      expect(await readAfterRestart(new FakeDisk(disk.files), readLists)).toEqual(acknowledged);
    }
    await server.close();
    expect(disk.openFiles).toBe(0);
    expect(await readAfterRestart(disk.afterPowerCut(), readLists)).toEqual(acknowledged);
  },
);

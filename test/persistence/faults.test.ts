import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { StartError } from '../../server/index.js';
import { FakeDisk, systemError } from '../support/disk.js';
import { LiveClient } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { Failure, failure } from '../support/resp.js';
import { infoField, readAfterRestart, startOnDisk, untilWritable } from './support.js';

const readList = (client) => client.run('LRANGE list 0 -1');

/** Writes before, during and after two snapshots. Notes each write's fate as soon as it is known. */
async function workload(server, fates) {
  const push = async () => {
    const item = `item${fates.sent.length}`;
    fates.sent.push(item);
    const reply = await server.client.send('RPUSH', 'list', item);
    if (!(reply instanceof Failure)) fates.acknowledged.push(item);
    else expect(reply.message).toMatch(/^MISCONF .*EIO|^CLOSED/);
  };
  for (let round = 0; round < 2; round++) {
    await push();
    let isSaved = false;
    const saved = server.resp().run('SAVE');
    saved.then(() => {
      isSaved = true;
    });
    while (!isSaved) await push();
    server.clock.advance(1000);
    await push();
  }
}

describe.each(['always', 'everysec', 'no'])('with appendfsync %s', (appendfsync) => {
  test('a kill or a power cut before any file operation leaves a prefix of the writes', async () => {
    const disk = new FakeDisk();
    const fates = { sent: [], acknowledged: [] };
    const moments = [];
    disk.before = (operation, name) => {
      const cuts = [disk.afterPowerCut(), disk.afterPowerCut({ keepsNames: true })];
      moments.push({
        at: `${operation} ${name}`,
        kill: new FakeDisk(disk.files),
        cuts,
        count: fates.acknowledged.length,
      });
    };
    const server = await startOnDisk({ disk, appendfsync });
    await workload(server, fates);
    await server.close();
    disk.before('the end', '');
    expect(moments.length).toBeGreaterThan(50);

    for (const { at, kill, cuts, count } of moments) {
      for (const left of [kill, ...cuts]) {
        const items = await readAfterRestart(left, readList);
        expect(items, at).toEqual(fates.sent.slice(0, items.length));
        const isPromised = left === kill || appendfsync === 'always' || at.startsWith('the end');
        if (isPromised) expect(items.length, at).toBeGreaterThanOrEqual(count);
      }
    }
  });

  test('when any one file operation fails, exactly the acknowledged writes stay', async () => {
    const failed = new Set();
    for (let target = 0, operations = Infinity; target < operations; target++) {
      const disk = new FakeDisk();
      let [count, at] = [0, 'nothing'];
      disk.before = (operation, name) => {
        if (count++ !== target) return;
        at = `${operation} ${name} (operation ${target})`;
        failed.add(operation);
        throw systemError('EIO', 'i/o error');
      };
      const fates = { sent: [], acknowledged: [] };
      const server = await startOnDisk({ disk, appendfsync }).catch((error) => error);
      if (server instanceof Error) {
        expect(server, at).toEqual(new StartError('cannot use /data: EIO: i/o error'));
      } else {
        await workload(server, fates);
        operations = count;
        disk.before = () => {};
        await untilWritable(server);
        expect(await server.client.run('RPUSH list last'), at).toBe(fates.acknowledged.push('last'));
        expect(await readList(server.client), at).toEqual(fates.acknowledged);
        await server.close();
        // Runs differ a little in length, since writes race with the snapshots.
        if (at !== 'nothing') operations = Infinity;
      }
      expect(disk.openFiles, at).toBe(0);
      expect(await readAfterRestart(disk.afterPowerCut(), readList), at).toEqual(fates.acknowledged);
    }
    expect([...failed].sort()).toEqual([
      'list',
      'lock',
      'makeFolder',
      'open',
      'read',
      'remove',
      'rename',
      'sync',
      'syncFolder',
      'write',
    ]);
  });
});

test('everysec syncs within a second, and no never does', async () => {
  for (const [appendfsync, survivors] of [
    ['everysec', ['a']],
    ['no', []],
  ]) {
    const { client, clock, disk } = await startOnDisk({ appendfsync });
    await client.run('RPUSH list a');
    expect(await readAfterRestart(disk.afterPowerCut(), readList)).toEqual([]);
    clock.advance(1000);
    await client.run('PING');
    expect(await readAfterRestart(disk.afterPowerCut(), readList)).toEqual(survivors);
  }
});

test('with always, nothing shows a write before it is synced, and waiting writes share a sync', async () => {
  const server = await startOnDisk({ httpPort: 0 });
  const live = await LiveClient.open(server);
  const [subscriber, reader] = [server.resp(), server.resp()];
  await Promise.all([
    live.watch('GET k'),
    subscriber.run('SUBSCRIBE news'),
    reader.run('CONFIG SET appendfsync always'),
  ]);
  await live.settle();
  const syncs = [];
  let writes = 0;
  server.disk.before = (operation, name) => {
    if (operation === 'write' && name.startsWith('log')) writes++;
    return operation === 'sync' ? new Promise((finish) => syncs.push(finish)) : undefined;
  };
  const answered = [];
  const note = (reply) => answered.push(reply);
  const replies = [server.client.runAll('MULTI', 'SET k 1', 'PUBLISH news set', 'EXEC').then(note)];
  await eventually(() => expect(syncs).toHaveLength(1));
  replies.push(reader.run('GET k').then(note));
  for (let i = 1; i <= 5; i++) {
    replies.push(server.resp().run('INCR n').then(note));
    await eventually(() => expect(writes).toBe(1 + i));
  }
  for (let i = 0; i < 20; i++) await nextTurn();
  expect({ answered, updates: live.updates, messages: subscriber.pushes }).toEqual({
    answered: [],
    updates: [],
    messages: [],
  });

  syncs[0]();
  await eventually(() => expect([live.updates.length, subscriber.pushes.length, syncs.length]).toEqual([1, 1, 2]));
  syncs[1]();
  await Promise.all(replies);
  expect(syncs).toHaveLength(2);
  server.disk.before = () => {};
});

describe('on a full disk', () => {
  const REFUSAL = 'MISCONF writes are refused because the server cannot write its log: ENOSPC: no space left on device';

  async function nearlyFull() {
    const server = await startOnDisk({ httpPort: 0 });
    await server.client.runAll('SET k before', 'SET brief 1 PX 100', 'RPUSH list a');
    server.disk.capacity = server.disk.files['log-00000001'].length + 10;
    return server;
  }

  test('a write is refused and undone, reads and views go on, and writes resume when there is room', async () => {
    const server = await nearlyFull();
    const { client, disk, clock } = server;
    const [live, queued, blocked] = [await LiveClient.open(server), server.resp(), server.resp()];
    const { view } = await live.watch('MGET k brief');
    await queued.runAll('MULTI', 'SET k queued');
    const popped = blocked.run('BLPOP never 0');
    await eventually(async () => expect(await client.run('INFO clients')).toContain('blocked_clients:1'));

    expect(await client.run('SET k after')).toEqual(failure(REFUSAL));
    expect(await client.runAll('GET k', 'DEL k')).toEqual(['before', failure(REFUSAL)]);
    expect((await queued.run('EXEC')).message).toMatch(/^EXECABORT .*MISCONF/);
    expect(await popped).toEqual(failure(REFUSAL));
    expect(await live.settle()).toEqual([]);
    expect(await infoField(client, 'log_error')).toMatch(/^ENOSPC/);
    expect(server.logged[0]).toMatch(/^cannot write the log in \/data: ENOSPC/);

    clock.advance(5000);
    await eventually(() => expect(live.views.get(view)).toEqual(['before', null]));
    expect(await client.run('SET k after')).toEqual(failure(REFUSAL));
    disk.capacity = Infinity;
    await untilWritable(server);
    expect(await client.run('INCR brief')).toBe(1);
    const read = (restarted) => restarted.runAll('MGET k brief', 'TTL brief');
    expect(await readAfterRestart(new FakeDisk(disk.files), read)).toEqual([['before', '1'], -1]);
  });

  test('a pipeline gets the reason and is cut off, and none of it stays', async () => {
    const server = await nearlyFull();
    const replies = await server.client.runAll('LPOP list', 'SELECT 1', 'SET k other');
    expect(replies).toEqual([failure(REFUSAL), failure('CLOSED'), failure('CLOSED')]);
    expect(await readList(server.resp())).toEqual(['a']);
  });

  test('a writer that watches never sees its refused write', async () => {
    const server = await nearlyFull();
    const live = await LiveClient.open(server);
    await live.watch('GET k');
    live.command('SET k after');
    await live.closed;
    expect(live.messages.map(({ type }) => type)).toEqual(['watching']);
  });

  test('a snapshot fails with the reason, leaves nothing behind, and harms no write', async () => {
    const { client, disk } = await startOnDisk();
    await client.run('SETRANGE big 1000000 x');
    disk.capacity = 100_000;
    expect(await client.run('SAVE')).toEqual(failure('ERR cannot take a snapshot: ENOSPC: no space left on device'));
    expect(await infoField(client, 'rdb_last_bgsave_status')).toBe('err');
    expect(await client.run('APPEND big y')).toBe(1_000_002);
    expect(Object.keys(disk.files).sort()).toEqual(['last-sync', 'log-00000001', 'log-00000002']);
    expect(await readAfterRestart(new FakeDisk(disk.files), (restarted) => restarted.run('STRLEN big'))).toBe(
      1_000_002,
    );
  });
});

test('a server that can neither write nor read back stops, and says why', async () => {
  const server = await startOnDisk();
  server.disk.before = () => {
    throw systemError('EIO', 'i/o error');
  };
  expect(await server.client.run('SET k 1')).toEqual(failure('CLOSED'));
  expect((await server.closed).message).toMatch(/^cannot write the log in \/data: EIO.*cannot read the data back/);
});

test('close rejects when the last sync fails', async () => {
  const server = await startOnDisk();
  await server.client.run('SET k 1');
  server.disk.before = (operation) => operation === 'sync' && Promise.reject(systemError('EIO', 'i/o error'));
  await expect(server.close()).rejects.toThrow('EIO');
});

test('writes wait once too much is pending for a new log that a stalled disk holds up', async () => {
  const { client, connect, disk } = await startOnDisk();
  const [writer, reader] = [connect(), connect()];
  await Promise.all([writer.command('PING'), reader.command('PING')]);
  const stalled = [];
  disk.before = (operation, name) => {
    const isLastSync = operation === 'sync' && name === 'log-00000001' && disk.openFiles === 3;
    return isLastSync && new Promise((finish) => stalled.push(finish));
  };
  const saved = client.run('SAVE');
  await eventually(() => expect(stalled).toHaveLength(1));

  const replies = [];
  for (const [sender, ...args] of [
    [writer, 'SET', 'large', 'x'.repeat(17 * 1024 * 1024)],
    [writer, 'INCR', 'n'],
    [reader, 'EXISTS', 'large', 'n'],
  ]) {
    replies.push(sender.command(...args));
    for (let i = 0; i < 5; i++) await nextTurn();
  }
  stalled[0]();
  expect(await Promise.all([saved, ...replies])).toEqual(['OK', 'OK', 1, 1]);
});

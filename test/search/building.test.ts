// An index over more keys than its first slice takes.

import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { startEngine } from '../support/engine.js';
import { eventually } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { addTasks, found, indexInfo, objectOf, refusal, searchInfo, TASKS } from './index-support.js';

const COUNT = 'FT.SEARCH tasks @status:{open} LIMIT 0 0';

test('a search right behind FT.CREATE waits for the whole answer, and one that cannot wait is refused', async () => {
  const client = (await startServer()).resp();
  await addTasks(client, 4000);
  const [, info, inScript, count] = await Promise.all([
    client.run(TASKS),
    indexInfo(client),
    client.send('EVAL', "return redis.pcall('FT.SEARCH', 'tasks', '*')", 0),
    client.run(COUNT),
  ]);
  expect(info).toMatchObject({ indexing: 1, num_docs: 0, percent_indexed: '0' });
  expect(inScript).toEqual(refusal(/^TRYAGAIN the index is still being built/));
  expect(count).toEqual([2000]);
  expect(await indexInfo(client)).toMatchObject({ indexing: 0, num_docs: 4000, percent_indexed: '1' });

  const queued = await client.runAll('FT.ALTER tasks SCHEMA ADD a TAG', 'MULTI', COUNT, 'EXEC');
  expect(queued.at(-1)).toEqual([[2000]]);
  const together = await client.runAll('MULTI', 'FT.ALTER tasks SCHEMA ADD b TAG', COUNT, 'FT.INFO tasks', 'EXEC');
  expect(together.at(-1)[1]).toEqual(refusal(/^TRYAGAIN/));
  expect(objectOf(together.at(-1)[2]).indexing).toBe(1);
});

test('DD waits for the build too, and so deletes every key', async () => {
  const client = (await startServer()).resp();
  await addTasks(client, 2500);
  expect(await client.runAll(TASKS, 'FT.DROPINDEX tasks DD', 'DBSIZE')).toEqual(['OK', 'OK', 0]);
});

test.for([1, 2])('a build meets every key, whatever is written between its steps: seed %i', async (seed) => {
  const { int, pick } = seeded(seed);
  const { engine, resp } = await startEngine();
  const { store, replayer, indexBuilder, clock } = engine;
  const client = resp();
  await addTasks(client, 2500);
  indexBuilder.stop();
  await client.run(TASKS);
  const key = () => `task:${int(0, 2700)}`;
  const writes = [
    () => ['DEL', key(), key(), key()],
    () => ['HSET', key(), 'status', pick(['open', 'done'])],
    () => ['RENAME', key(), key()],
    () => ['SET', key(), 'text'],
  ];
  const [{ indexes }] = store.databases;
  const forks = [];
  while (indexes.isBuilding) {
    replayer.replay(store, clock.now(), [{ db: 0, args: pick(writes)() }]);
    if (int(0, 50) === 0) forks.push(store.fork());
    store.write(() => indexes.build(() => int(0, 2) === 0));
  }
  const keys = (await client.run('KEYS *')).sort();
  const statuses = await Promise.all(keys.map((each) => client.send('HGET', each, 'status')));
  expect(await found(client, '@status:{open}')).toEqual(keys.filter((_, at) => statuses[at] === 'open'));
  expect(forks.length).toBeGreaterThan(2);
  expect(forks.map(({ databases }) => databases[0].indexes.read('tasks'))).toEqual(forks.map(() => undefined));
});

test('others are served while a search waits, and it ends when its index is dropped or memory is full', async () => {
  const { engine, resp } = await startEngine();
  const [writer, reader] = [resp(), resp()];
  await addTasks(writer, 1500);
  const { indexes } = engine.store.databases[0];
  const { build } = indexes;
  indexes.build = () => {};
  await writer.run(TASKS);
  const dropped = reader.run(COUNT);
  await eventually(async () =>
    expect(await searchInfo(writer)).toMatchObject({ search_waiting_clients: 1, search_indexes_being_built: 1 }),
  );
  await writer.run('FT.DROPINDEX tasks');
  expect(await dropped).toEqual(refusal(/^No such index/));

  await writer.run(TASKS);
  const { canGrow } = engine.memory;
  engine.memory.canGrow = () => false;
  expect(await reader.run(COUNT)).toEqual(refusal(/^OOM/));
  Object.assign(engine.memory, { canGrow });
  Object.assign(indexes, { build });
  engine.clock.advance(1000);
  expect(await reader.run(COUNT)).toEqual([750]);
});

test('a search counts no key whose time is up, however many expire at once', async () => {
  const clock = new FakeClock();
  const client = (await startServer({ clock })).resp();
  await client.run(TASKS);
  await addTasks(client, 6000);
  await Promise.all(Array.from({ length: 5990 }, (_, at) => client.send('PEXPIRE', `task:${at}`, 10)));
  clock.step(20);
  expect(await client.run(COUNT)).toEqual([5]);
});

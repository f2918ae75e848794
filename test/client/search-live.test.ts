import { expect, test } from 'vitest';
import { count, jsonIndex, sum, tag } from '../../client/search/index.js';
import { seeded } from '../support/random.js';
import { FIELDS, putTask, setUpTasks, TASKS } from './search-support.js';
import { CLIENTS, failureOf, goOffline, reaches } from './support.js';

/** Each row that the last result had too must be the very same object. Returns how many there are. */
function countKept(before, after, nameOf) {
  const old = new Map(before.rows.map((row) => [nameOf(row), row]));
  const same = after.rows.filter((row) => JSON.stringify(row) === JSON.stringify(old.get(nameOf(row))));
  for (const row of same) expect(row).toBe(old.get(nameOf(row)));
  return same.length;
}

test.each([...CLIENTS.map((transport) => ['HASH', transport]), ['JSON', 'websocket']])(
  'a watch equals a fresh read and keeps its unchanged rows, on %s over %s',
  async (on, transport) => {
    const { db, tasks } = await setUpTasks(on, transport);
    const random = seeded(1);
    const queries = [
      tasks.search({ where: tag('status', ['open', 'held']), sortBy: 'due', offset: 1, limit: 5 }),
      tasks.search({ sortBy: 'hours', order: 'desc', select: ['due', 'labels'] }),
      tasks
        .aggregate()
        .groupBy('status', { n: count(), hours: sum('hours') })
        .sortBy({ hours: 'desc' }),
    ];
    const watches = queries.map((query) => db.watch(query));
    await Promise.all(watches.map((watch) => watch.ready()));
    const kept = [0, 0, 0];
    const write = () => {
      const id = random.int(1, 14);
      if (random.chance(0.2)) return db.command('DEL', `task:${id}`);
      const changes = {
        status: random.pick(['open', 'held', 'done', 'late']),
        due: random.int(1, 9),
        hours: random.int(1, 9) / 4,
      };
      return putTask(db, on, id, { ...TASKS[1], ...changes });
    };
    for (let step = 0; step < 60; step++) {
      const before = watches.map(({ value }) => value);
      await write();
      expect(watches.map(({ value }) => value)).toEqual(await db.transaction(queries));
      for (const [at, { value }] of watches.entries())
        kept[at] += countKept(before[at], value, (row) => row.key ?? row.status);
    }
    expect(Math.min(...kept)).toBeGreaterThan(60);
  },
);

test('a state stays the same object until it changes, and rows outlast a reconnect', async () => {
  const rig = await setUpTasks('HASH', 'websocket');
  const { db, tasks, server } = rig;
  const query = tasks.search({ sortBy: 'due', limit: 2 });
  expect(db.peek(query)).toEqual({ status: 'loading' });
  const watch = db.watch(query);
  const first = await watch.ready();
  const { state } = watch;
  await db.command('HSET', 'task:1', 'title', 'Not on the page');
  expect(watch.state).toBe(state);
  expect(db.peek(query).value).toBe(first);

  await putTask(db, 'HASH', 5, TASKS[1]);
  expect(watch.value.total).toBe(5);
  expect(watch.value.rows).toBe(first.rows);

  const last = watch.value;
  const reconnect = await goOffline(rig);
  expect(watch.state.status).toBe('stale');
  expect(watch.value).toBe(last);
  await server.execute('HSET', 'task:1', 'due', 0);
  await reconnect();
  await reaches(watch, 'live');
  expect(watch.value.rows.map(({ key }) => key)).toEqual(['task:1', 'task:2']);
  expect(watch.value.rows[1]).toBe(first.rows[0]);
});

test('a watch fails while its result cannot be read, and disturbs no other of the same query', async () => {
  const { db, tasks } = await setUpTasks('HASH');
  const options = { where: tag('team', 'blue') };
  const [right, wrong] = [tasks, jsonIndex('tasks', { fields: FIELDS })].map((index) =>
    db.watch(index.search(options)),
  );
  expect((await failureOf(wrong.ready())).code).toBe('UNREADABLE');
  expect((await right.ready()).rows).toEqual([{ key: 'task:4', document: TASKS[4] }]);
  await db.command('DEL', 'task:4');
  expect(wrong.state).toEqual({ status: 'live', value: { total: 0, rows: [] } });
});

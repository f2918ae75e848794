import { describe, expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';

const SCANS = {
  SCAN: { scan: ['SCAN'], add: (name) => ['SET', name, 'v'], remove: (name) => ['DEL', name], width: 1 },
  HSCAN: {
    scan: ['HSCAN', 'h'],
    add: (name) => ['HSET', 'h', name, 'v'],
    remove: (name) => ['HDEL', 'h', name],
    width: 2,
  },
};

const namesOf = (prefix, count) => Array.from({ length: count }, (_, i) => `${prefix}${i}`);

describe.each(Object.keys(SCANS))('%s', (command) => {
  const { scan, add, remove, width } = SCANS[command];

  test.each([
    ['grows', 60, 0],
    ['shrinks', 0, 60],
    ['churns', 40, 40],
  ])('returns all that stays, and nothing that is gone, while the data %s', async (_, adds, removals) => {
    const client = (await startServer()).resp();
    const sendAll = (names, request) => Promise.all(names.map((name) => client.send(...request(name))));
    const random = seeded(adds);
    const initial = namesOf('old', 2000);
    const stable = initial.filter(() => random.chance(0.15));
    const present = new Set(initial);
    const removable = initial.filter((name) => !stable.includes(name));
    await sendAll(initial, add);

    const seen = new Set();
    let cursor = '0';
    let steps = 0;
    do {
      const [next, items] = await client.send(...scan, cursor, 'COUNT', 50);
      const names = items.filter((_, i) => i % width === 0);
      expect(names.filter((name) => !present.has(name))).toEqual([]);
      if (present.size > 512) expect(names.length).toBeLessThanOrEqual(50);
      for (const name of names) seen.add(name);
      cursor = next;

      const added = namesOf(`new${steps++}:`, adds);
      const removed = random.times(removals, removals, () => removable.splice(random.int(0, removable.length - 1), 1));
      await Promise.all([sendAll(added, add), sendAll(removed.flat(), remove)]);
      for (const name of added) present.add(name);
      for (const name of removed.flat()) present.delete(name);
      removable.push(...added);
    } while (cursor !== '0');

    expect(stable.filter((name) => !seen.has(name))).toEqual([]);
    expect(steps).toBeLessThanOrEqual(2000 / 50);
  });
});

test('a small hash comes back whole whatever the count, and a larger one in steps', async () => {
  const client = (await startServer()).resp();
  const items = namesOf('f', 512).flatMap((field) => [field, 'v']);
  await client.send('HSET', 'h', ...items);
  expect(await client.run('HSCAN h 0 COUNT 1')).toEqual(['0', items]);
  await client.run('HSET h last v');
  expect(await client.run('HSCAN h 0 COUNT 1')).toEqual(['512', ['last', 'v']]);
});

test('a cursor survives a flush, and one beyond the data is harmless', async () => {
  const client = (await startServer()).resp();
  await client.runAll(...namesOf('k', 30).map((key) => `SET ${key} v`));
  const [cursor] = await client.run('SCAN 0');
  const replies = await client.runAll('FLUSHDB', `SCAN ${cursor}`, 'SET k v', 'SCAN 18446744073709551615');
  expect(replies).toEqual(['OK', ['0', []], 'OK', ['0', ['k']]]);
});

import { describe, expect, test } from 'vitest';
import { hitsOfExactLru, tracesFor } from '../../bench/cache/traces.js';
import { POLICIES } from '../../server/store/eviction/index.js';
import { Store } from '../../server/store/store.js';
import { Transaction } from '../../server/store/transaction.js';
import { FREQUENCY_MAX, FrequencySketch } from '../../server/structures/frequency-sketch.js';
import { RankedColumn } from '../../server/structures/ranked-column.js';
import { FakeClock } from '../support/clock.js';
import { seeded } from '../support/random.js';

/** A store under a policy, without a server. Each operation takes a second, which gives LRU an exact clock. */
function cacheUnder(name, { lfuDecayTime = 0 } = {}) {
  const store = new Store(new FakeClock());
  const { databases } = store;
  const tuning = () => ({ maxmemorySamples: 5, lfuLogFactor: 10, lfuDecayTime });
  const policy = POLICIES[name]({ store, databases, tuning, random: seeded(1).next, onCostRise() {} });
  store.trackUse(policy.tracker);
  let now = store.clock.now();
  const at = (time, work) =>
    store.transact(Object.assign(new Transaction('client', time), { countsLookups: true }), work);
  const tick = (work) => {
    const result = at(now, work);
    now += 1000;
    return result;
  };
  const evict = () => {
    const victim = at(now, () => policy.choose());
    if (victim === 'undecided') return evict();
    return victim && tick(() => databases[victim.db].evictAt(victim.slot).key);
  };
  const set = (key, { value = 'v', db = 0, ttl } = {}) =>
    tick(() => {
      databases[db].set(key, value, 'set');
      if (ttl) databases[db].setDeadline(key, now + ttl, '');
    });
  return { databases, tick, set, evict, get: (key, db = 0) => tick(() => databases[db].get(key)) };
}

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const shareOf = (keys, prefix) => keys.filter((key) => key.startsWith(prefix)).length / keys.length;
const YEAR_MS = 365 * 86_400_000;

describe.each(['allkeys', 'volatile'])('%s', (population) => {
  /** `often` keys were used many times long ago, and `lately` keys once just now. They lie in two databases. */
  function victimsUnder(order) {
    const cache = cacheUnder(`${population}-${order}`);
    const ttl = population === 'volatile' ? YEAR_MS : undefined;
    if (ttl) for (let i = 0; i < 200; i++) cache.set(`lasting${i}`);
    for (let i = 0; i < 200; i++) cache.set(`often${i}`, { db: 3, ttl });
    for (let i = 0; i < 1000; i++) cache.get(`often${i % 200}`, 3);
    for (let i = 0; i < 200; i++) cache.set(`lately${i}`, { ttl });
    const victims = times(400, cache.evict);
    expect(cache.evict()).toBeUndefined();
    expect(shareOf(victims, 'lasting')).toBe(0);
    return victims.slice(0, 120);
  }

  test('lru takes what was used longest ago', () =>
    expect(shareOf(victimsUnder('lru'), 'often')).toBeGreaterThan(0.95));
  test('lfu takes what was used least', () => expect(shareOf(victimsUnder('lfu'), 'lately')).toBeGreaterThan(0.95));
  test('random takes any', () => expect(Math.abs(shareOf(victimsUnder('random'), 'often') - 0.5)).toBeLessThan(0.15));
});

test('volatile-ttl takes the soonest deadline of all databases', () => {
  const cache = cacheUnder('volatile-ttl');
  for (const years of [3, 1, 4, 2]) cache.set(`k${years}`, { db: years % 2, ttl: years * YEAR_MS });
  cache.set('lasting');
  expect(times(5, cache.evict)).toEqual(['k1', 'k2', 'k3', 'k4', undefined]);
});

test('allkeys-cost takes exactly the cheapest, while keys and costs change', () => {
  const [cache, random, costs] = [cacheUnder('allkeys-cost'), seeded(2), new Map()];
  for (let i = 0; i < 8000; i++) {
    const id = random.int(0, 1500);
    const [key, db] = [`k${id}`, cache.databases[id % 2]];
    if (random.chance(i < 5000 ? 0.8 : 0.3)) {
      cache.set(key, { db: db.index });
      costs.set(key, random.chance(0.95) ? random.int(1, 5000) : 0);
      if (costs.get(key) > 0) cache.tick(() => db.usage.setCost(key, costs.get(key), ''));
    } else if (random.chance(0.3)) {
      cache.tick(() => db.delete(key));
      costs.delete(key);
    } else if (costs.size > 0) {
      const victim = cache.evict();
      expect(costs.get(victim)).toBe(Math.min(...costs.values()));
      costs.delete(victim);
    }
  }
});

test('a ranked column finds the least as it grows past what it has searched', () => {
  const column = new RankedColumn();
  for (let slot = 0; slot < 5000; slot++) {
    column.set(slot, -slot);
    expect(column.leastOf(slot + 1, Math.random)).toBe(slot);
  }
});

describe('allkeys-tinylfu', () => {
  test('takes large keys before small ones that are used as often', () => {
    const cache = cacheUnder('allkeys-tinylfu');
    for (let i = 0; i < 400; i++) cache.set(i % 2 ? `small${i}` : `large${i}`, { value: 'v'.repeat(i % 2 ? 1 : 5000) });
    expect(shareOf(times(100, cache.evict), 'large')).toBeGreaterThan(0.95);
  });

  test('spares a new key, however popular the others are', () => {
    const cache = cacheUnder('allkeys-tinylfu');
    for (let i = 0; i < 3000; i++) cache.set(`hot${i % 300}`);
    for (let i = 0; i < 200; i++) {
      cache.set(`new${i}`, { value: 'v'.repeat(1000) });
      expect(cache.evict()).not.toBe(`new${i}`);
    }
  });

  test('remembers how often a key was used after it has gone', () => {
    const cache = cacheUnder('allkeys-tinylfu');
    for (let i = 0; i < 9; i++) cache.set('k');
    expect(cache.evict()).toBe('k');
    cache.set('k');
    expect(cache.databases[0].usage.frequencyOf('k')).toBe(10);
  });

  const HELD = 2000;
  test.each(tracesFor(HELD))('is level with the better of exact LRU and LFU on the $name trace', ({ keys }) => {
    const from = keys.length / 5;
    const hitsUnder = (name) => {
      const cache = cacheUnder(name);
      let hits = 0;
      for (const [at, id] of keys.entries()) {
        if (cache.get(`k${id}`) === undefined) cache.set(`k${id}`);
        else if (at >= from) hits++;
        if (cache.databases[0].size > HELD) cache.evict();
      }
      return hits;
    };
    const best = Math.max(hitsUnder('allkeys-lfu'), hitsOfExactLru(keys, HELD, from, 1));
    // Keys are hashed with a secret seed, so runs differ a little.
    expect(hitsUnder('allkeys-tinylfu') / best).toBeGreaterThan(0.96);
  });
});

describe('the frequency sketch', () => {
  const hashes = (seed, count) => ((random) => times(count, () => random.int(0, 2 ** 32 - 1) | 0))(seeded(seed));

  test('counts up to its limit, and keeps its counts as it grows', () => {
    const sketch = new FrequencySketch();
    sketch.fit(1000);
    expect(times(FREQUENCY_MAX + 1, () => sketch.add(12_345))).toEqual([...times(FREQUENCY_MAX, (i) => i + 1), 16]);
    sketch.fit(100_000);
    expect(sketch.estimate(12_345)).toBe(FREQUENCY_MAX);
  });

  test('keeps keys that come once out of its counters, and halves the rest in a period', () => {
    const sketch = new FrequencySketch();
    sketch.fit(4096);
    const popular = hashes(1, 200);
    for (let round = 0; round < 13; round++) for (const hash of popular) sketch.add(hash);
    for (const hash of hashes(2, 4096)) sketch.add(hash);
    const meanOf = (some) => some.reduce((sum, hash) => sum + sketch.estimate(hash), 0) / some.length;
    expect(meanOf(hashes(3, 1000))).toBeLessThan(0.1);
    const before = meanOf(popular);
    sketch.age(sketch.period);
    expect(before).toBeGreaterThan(12);
    expect(meanOf(popular) / before).toBeCloseTo(0.47, 1);
  });
});

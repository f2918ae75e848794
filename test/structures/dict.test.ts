import { expect, test } from 'vitest';
import { Dict, ORDERED_ENTRIES_MAX } from '../../server/structures/dict.js';
import { seeded } from '../support/random.js';

/** The index is split into many tables when it outgrows this. */
const SPLIT_SIZE = 32_768;
const ODD_KEYS = ['', '__proto__', 'constructor', '\0', '\xff'];

/** A Dict and the Map that it must equal. */
class Pair {
  constructor(random, dict = new Dict(), model = new Map()) {
    Object.assign(this, { random, dict, model });
  }

  clone() {
    return new Pair(this.random, this.dict.clone(), new Map(this.model));
  }

  /** Sets, overwrites and deletes at random, mostly toward `size`, until it is reached. */
  driftTo(size) {
    const { dict, model, random } = this;
    while (model.size !== size) {
      const isPresent = model.size > 0 && random.chance(model.size > size ? 0.9 : 0.1);
      const anyKey = random.chance(0.02) ? random.pick(ODD_KEYS) : `key:${random.int(0, 1e6)}`;
      const key = isPresent ? dict.keyAt(random.int(0, dict.size - 1)) : anyKey;
      const value = random.chance(isPresent ? 0.8 : 0.1) ? undefined : random.int(0, 1e9);
      const before = value === undefined ? dict.delete(key) : dict.set(key, value);
      if (before !== model.get(key)) expect.fail(`${key} held ${before}, not ${model.get(key)}`);
      if (value === undefined) model.delete(key);
      else model.set(key, value);
    }
    return this;
  }

  check() {
    const { dict, model } = this;
    expect(dict.size).toBe(model.size);
    const isMisplaced = (key) => dict.get(key) !== model.get(key) || dict.keyAt(dict.slotOf(key)) !== key;
    expect([...model.keys()].filter(isMisplaced)).toEqual([]);
  }
}

test.each([1, 2, 3])('a small dictionary keeps the order of arrival (seed %i)', (seed) => {
  const pair = new Pair(seeded(seed));
  for (let round = 0; round < 200; round++) {
    pair.driftTo(pair.random.int(0, round % 10 ? 12 : ORDERED_ENTRIES_MAX - 10)).check();
    expect(Array.from({ length: pair.dict.size }, (_, slot) => pair.dict.keyAt(slot))).toEqual([...pair.model.keys()]);
  }
});

test('a dictionary grows past the split of its index, shrinks to nothing, and grows again', () => {
  const pair = new Pair(seeded(4));
  for (const size of [SPLIT_SIZE, SPLIT_SIZE + 1, 70_000, 1000, 100, 5, 0, 500]) pair.driftTo(size).check();
});

test.each([
  [6, [0, 20]],
  [100, [3, 300]],
  [5000, [4000, 7000]],
  [SPLIT_SIZE - 10, [SPLIT_SIZE + 2000, SPLIT_SIZE - 2000]],
  [SPLIT_SIZE + 10, [50, SPLIT_SIZE + 20_000]],
])('clones of %i entries that drift to %j leave each other alone', (size, [first, second]) => {
  const original = new Pair(seeded(size)).driftTo(size);
  const [clone, untouched] = [original.clone(), original.clone()];
  original.driftTo(first);
  const secondClone = clone.driftTo(size + 1).clone();
  clone.driftTo(second);
  secondClone.driftTo(size - 1);
  for (const pair of [original, clone, secondClone, untouched]) pair.check();
});

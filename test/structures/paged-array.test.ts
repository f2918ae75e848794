import { expect, test } from 'vitest';
import { PagedArray } from '../../server/structures/paged-array.js';
import { seeded } from '../support/random.js';

const PAGE_LENGTH = 2048;

const itemsOf = (array) => Array.from({ length: array.length }, (_, i) => array.get(i));

test.each([1, 2, 3, 4])('an array and its clones each behave as a plain array does (seed %i)', (seed) => {
  const { int, pick, chance } = seeded(seed);
  const sides = [{ array: new PagedArray(), model: [] }];
  let item = 0;

  for (let round = 0; round < 150; round++) {
    const { array, model } = pick(sides);
    // Lengths at the edge of a page are where pages come and go.
    const length = Math.max(0, int(0, 3) * PAGE_LENGTH + int(-2, 2));
    const popped = [[], []];
    while (model.length < length) array.push(model[model.push(++item) - 1]);
    while (model.length > length) for (const [i, each] of [array, model].entries()) popped[i].push(each.pop());
    expect(popped[0].join()).toBe(popped[1].join());

    for (let left = length && int(0, 3); left > 0; left--) {
      const index = chance(0.3) ? length - 1 : int(0, length - 1);
      model[index] = ++item;
      array.set(index, item);
    }
    if (chance(0.3)) sides[int(0, Math.min(sides.length, 3))] = { array: array.clone(), model: [...model] };
    for (const side of sides) expect(itemsOf(side.array).join()).toBe(side.model.join());
  }
});

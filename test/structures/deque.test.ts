import { expect, test } from 'vitest';
import { CHUNK_CELLS, Deque } from '../../server/structures/deque.js';
import { seeded } from '../support/random.js';

const itemsOf = (deque) => Array.from({ length: deque.length }, (_, index) => deque.get(index));

function expectSameItems({ deque, model }) {
  expect(itemsOf(deque).join()).toBe(model.join());
}

/** Each does the same to a deque and to the array that models it. Pushes and pops come in runs that cross chunks. */
function operationsOf(random, runMax) {
  let serial = 0;
  const fresh = () => `item${serial++}`;
  const push = (method, arrayMethod) => (deque, model) => {
    for (const item of random.times(1, runMax, fresh)) {
      deque[method](item);
      model[arrayMethod](item);
    }
  };
  const pop = (method, arrayMethod) => (deque, model) => {
    const popped = random.times(0, Math.min(model.length, 1.5 * runMax), () => deque[method]());
    expect(popped.join()).toBe(popped.map(() => model[arrayMethod]()).join());
  };
  return [
    push('pushFront', 'unshift'),
    push('pushBack', 'push'),
    pop('popFront', 'shift'),
    pop('popBack', 'pop'),
    function insert(deque, model) {
      const [index, item] = [random.int(0, model.length), fresh()];
      deque.insert(index, item);
      model.splice(index, 0, item);
    },
    function set(deque, model) {
      if (model.length === 0) return;
      const index = random.int(0, model.length - 1);
      model[index] = fresh();
      deque.set(index, model[index]);
    },
    function remove(deque, model) {
      const [from, width] = [random.int(0, model.length), random.int(0, runMax)];
      const indexes = [...model.keys()].slice(from, from + width).filter(() => random.chance(0.3));
      deque.remove(indexes);
      for (const index of indexes.toReversed()) model.splice(index, 1);
    },
  ];
}

test.each([4, 60, CHUNK_CELLS, 4 * CHUNK_CELLS])(
  'deques and their clones act as arrays, in runs of up to %i',
  (runMax) => {
    for (let seed = 1; seed <= 4; seed++) {
      const random = seeded(seed);
      const operations = operationsOf(random, runMax);
      const pairs = [{ deque: new Deque(), model: [] }];
      for (let step = 0; step < 300; step++) {
        const pair = random.pick(pairs);
        if (random.chance(0.08))
          pairs[random.int(0, Math.min(2, pairs.length))] = { deque: pair.deque.clone(), model: [...pair.model] };
        else random.pick(operations)(pair.deque, pair.model);
        for (const each of pairs) expectSameItems(each);
      }
    }
  },
);

test.each([0, 1, CHUNK_CELLS - 1, CHUNK_CELLS, CHUNK_CELLS + 1])(
  'a full ring that has turned by %i cells grows and drains in order, and its clone stays as it was',
  (turn) => {
    const deque = new Deque();
    let pushed = 0;
    const push = () => deque.pushBack(String(pushed++));
    while (pushed < 2 * CHUNK_CELLS) push();
    for (let i = 0; i < turn; i++) {
      deque.popFront();
      push();
    }
    const clone = { deque: deque.clone(), model: itemsOf(deque) };
    while (deque.length < 9 * CHUNK_CELLS) push();

    const drained = Array.from({ length: deque.length }, () => deque.popFront());
    expect(drained.join()).toBe(Array.from({ length: 9 * CHUNK_CELLS }, (_, i) => turn + i).join());
    expectSameItems(clone);
  },
);

import { DENSE_BYTES, denseRank, REGISTER_MAX, setDenseRank } from './dense.js';
import { HyperLogLog } from './index.js';
import { REGISTER_COUNT } from './layout.js';

/** Well past the change of encoding, and few enough that other clients hardly wait. */
const ELEMENTS_MAX = 100_000;
const STANDARD_ERROR = 1.04 / Math.sqrt(REGISTER_COUNT);
const STANDARD_ERRORS_MAX = 6;

/** Exercises both encodings and the estimator, and describes the first fault that it finds. */
export function findFault(): string | undefined {
  return findPackingFault() ?? findCountingFault();
}

/** Every register takes every rank, and disturbs no neighbour. */
function findPackingFault(): string | undefined {
  const bytes = Buffer.alloc(DENSE_BYTES);
  for (let round = 0; round <= REGISTER_MAX; round++) {
    const rankAt = (index: number): number => (index * 37 + round) & REGISTER_MAX;
    for (let index = 0; index < REGISTER_COUNT; index++) setDenseRank(bytes, index, rankAt(index));
    for (let index = 0; index < REGISTER_COUNT; index++) {
      const rank = denseRank(bytes, index);
      if (rank !== rankAt(index)) return `register ${index} holds ${rank} in place of ${rankAt(index)}`;
    }
  }
  return undefined;
}

function findCountingFault(): string | undefined {
  const growing = HyperLogLog.empty();
  const dense = HyperLogLog.empty();
  dense.makeDense();
  for (let added = 0, total = 1; total <= ELEMENTS_MAX; total *= 10) {
    for (; added < total; added++) {
      growing.add(String(added));
      dense.add(String(added));
    }
    const count = dense.count();
    if (total <= 1000 && growing.isDense) return `${total} elements are not kept sparse`;
    if (growing.count() !== count) return `the encodings disagree on ${total} elements`;
    if (Math.abs(Number(count) - total) > total * STANDARD_ERROR * STANDARD_ERRORS_MAX) {
      return `${total} elements count as ${count}`;
    }
  }
  return undefined;
}

// Otmar Ertl's improved estimator ("New cardinality estimation algorithms for HyperLogLog sketches", 2017), which
// Redis uses. It needs only how many registers hold each rank.

import { RANK_MAX, REGISTER_COUNT } from './layout.js';

const ALPHA = 1 / (2 * Math.LN2);
/** Only forged registers give more. */
const COUNT_MAX = 2n ** 63n - 1n;

export function estimate(registersByRank: Uint32Array): bigint {
  const m = REGISTER_COUNT;
  let sum = m * tau(1 - registersByRank[RANK_MAX] / m);
  for (let rank = RANK_MAX - 1; rank > 0; rank--) sum = (sum + registersByRank[rank]) / 2;
  sum += m * sigma(registersByRank[0] / m);
  const count = Math.round((ALPHA * m * m) / sum);
  return count < COUNT_MAX ? BigInt(count) : COUNT_MAX;
}

/** Corrects for the share `x` of registers that are still zero: x + Σ x^(2^k) · 2^(k−1). */
function sigma(x: number): number {
  if (x === 1) return Infinity;
  let sum = x;
  for (let power = x * x, weight = 1; sum + power * weight !== sum; power *= power, weight *= 2) sum += power * weight;
  return sum;
}

/** Corrects for the share 1 − `x` of registers that are full: (1 − x − Σ (1 − x^(2^−k))² · 2^−k) / 3. */
function tau(x: number): number {
  if (x === 0) return 0;
  let sum = 1 - x;
  for (let root = Math.sqrt(x), weight = 0.5; ; root = Math.sqrt(root), weight /= 2) {
    const next = sum - (1 - root) * (1 - root) * weight;
    if (next === sum) return sum / 3;
    sum = next;
  }
}

// Unions, intersections and differences of sorted sets and plain sets.
//
// Inputs are combined from the smallest up. For an intersection that saves work, and for both it is the order in
// which Redis adds scores, which shows in the last digit of a sum.

import type { RowReader } from '../../core/query-shape.js';
import { willAllocate, willLookUp } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { DICT_ENTRY_BYTES, Dict, keysOf, type Slotted } from '../../structures/dict.js';
import type { ScoredMember } from '../../structures/score-tree.js';

/** An input: what of a sorted set these operations need. */
export interface Scored extends Slotted {
  valueAt(slot: number): number;
  score(member: Bytes): number | undefined;
}

export interface Operand {
  readonly members: Scored;
  readonly weight: number;
}

export type Aggregate = (total: number, score: number) => number;

/** The rows of the result, in no order. */
export type Operation = (operands: readonly Operand[], aggregate: Aggregate) => Iterable<ScoredMember>;

/** Opposite infinities add up to 0, and so does an infinity of weight 0: a score is never NaN. */
function orZero(score: number): number {
  return Number.isNaN(score) ? 0 : score;
}

export const sum: Aggregate = (total, score) => orZero(total + score);
// biome-ignore-start lint/complexity/useMathMinMax: these must pass over the NaN of an infinity with weight 0
export const lowest: Aggregate = (total, score) => (score < total ? score : total);
export const highest: Aggregate = (total, score) => (score > total ? score : total);
// biome-ignore-end lint/complexity/useMathMinMax: see above

function smallestFirst(operands: readonly Operand[]): Operand[] {
  return operands.toSorted((a, b) => a.members.size - b.members.size);
}

export function* union(operands: readonly Operand[], aggregate: Aggregate): Iterable<ScoredMember> {
  const totals = new Dict<number>();
  for (const { members, weight } of smallestFirst(operands)) {
    for (let slot = 0; slot < members.size; slot++) {
      const member = members.keyAt(slot);
      const score = orZero(members.valueAt(slot) * weight);
      willLookUp(member);
      const at = totals.slotOf(member);
      willAllocate(DICT_ENTRY_BYTES);
      if (at < 0) totals.append(member, score);
      else totals.setAt(at, aggregate(totals.valueAt(at), score));
    }
  }
  for (let slot = 0; slot < totals.size; slot++) yield { member: totals.keyAt(slot), score: totals.valueAt(slot) };
}

export function* intersection(operands: readonly Operand[], aggregate: Aggregate): Iterable<ScoredMember> {
  const [smallest, ...others] = smallestFirst(operands);
  for (let slot = 0; slot < smallest.members.size; slot++) {
    const row = commonRow(
      smallest.members.keyAt(slot),
      smallest.members.valueAt(slot) * smallest.weight,
      others,
      aggregate,
    );
    if (row) yield row;
  }
}

/** An intersection, one member at a time. */
export function commonRows(operands: readonly Operand[], aggregate: Aggregate): RowReader {
  const sorted = smallestFirst(operands);
  const [smallest, ...others] = sorted;
  return {
    plan: sorted.map((operand) => operands.indexOf(operand)).join(),
    names: () => keysOf(smallest.members),
    rowOf(member) {
      const score = smallest.members.score(member);
      return score === undefined ? undefined : commonRow(member, score * smallest.weight, others, aggregate);
    },
  };
}

function commonRow(
  member: Bytes,
  firstScore: number,
  others: readonly Operand[],
  aggregate: Aggregate,
): ScoredMember | undefined {
  let total = orZero(firstScore);
  for (const { members, weight } of others) {
    willLookUp(member);
    const score = members.score(member);
    if (score === undefined) return undefined;
    total = aggregate(total, score * weight);
  }
  return { member, score: total };
}

export function* difference([{ members }, ...others]: readonly Operand[]): Iterable<ScoredMember> {
  const isExcluded = exclusionTest(members.size, others);
  for (let slot = 0; slot < members.size; slot++) {
    const member = members.keyAt(slot);
    if (!isExcluded(member)) yield { member, score: members.valueAt(slot) };
  }
}

/** Asks each input about each candidate, unless the inputs are so many and so small that merging them is cheaper. */
function exclusionTest(candidateCount: number, operands: readonly Operand[]): (member: Bytes) => boolean {
  const totalSize = operands.reduce((total, { members }) => total + members.size, 0);
  if (candidateCount * operands.length <= candidateCount + totalSize) {
    return (member) => {
      willLookUp(member, operands.length);
      return operands.some(({ members }) => members.score(member) !== undefined);
    };
  }
  const merged = new Dict<true>();
  for (const { members } of operands) {
    willAllocate(members.size * DICT_ENTRY_BYTES);
    for (const member of keysOf(members)) {
      willLookUp(member);
      merged.set(member, true);
    }
  }
  return (member) => {
    willLookUp(member);
    return merged.slotOf(member) >= 0;
  };
}

// Finds and counts the documents that meet a condition.

import { ITEM_BYTES, willAllocate, willWork } from '../../allowance.js';
import type { IndexedDocument } from '../document.js';
import type { ReadonlySearchIndex } from '../readonly-index.js';
import { ALL, type Condition } from './condition.js';
import { matches, nanosecondsToMatch } from './matches.js';
import { isCounted, type Plan, planOf, planOfOthers } from './planner.js';
import { IDS_PER_VISIT, sifted } from './sieve.js';

/** To get the next candidate, which is seldom in the processor's cache. */
const CANDIDATE_NS = 300;
/** Work is announced in batches of about this much. */
const ANNOUNCED_NS = 20_000;
/** A `Set` holds no more than 2^24 members. */
const SEEN_PER_SET_MAX = 2 ** 23;

/** Each match once, in no fixed order. Nothing may write to the store while it is being read. */
export function* select(index: ReadonlySearchIndex, condition: Condition): Iterable<IndexedDocument> {
  const rough = planOf(index, condition);
  const plan = (rough.filter !== ALL && sifted(index, condition, rough)) || rough;
  const passes = testOf(plan);
  for (const list of plan.lists) for (const document of list) if (passes(document)) yield document;
}

/** Returns how many there were. */
export function forEachMatch(plan: Plan, visit?: (document: IndexedDocument) => void): number {
  const passes = testOf(plan);
  let count = 0;
  for (const list of plan.lists) {
    for (const document of list) {
      if (!passes(document)) continue;
      count++;
      visit?.(document);
    }
  }
  return count;
}

export function countMatches(index: ReadonlySearchIndex, condition: Condition): number {
  const plan = planOf(index, condition);
  return quickCount(index, plan) ?? countOf(index, sifted(index, condition, plan) ?? plan);
}

export function countOf(index: ReadonlySearchIndex, plan: Plan): number {
  return isCounted(index, plan) ? plan.size : forEachMatch(plan);
}

/**
 * The number of matches, where that takes less than going through the plan. It does if the index has counted the
 * candidates, and few documents fail the filter: those are then taken off.
 */
export function quickCount(index: ReadonlySearchIndex, plan: Plan): number | undefined {
  if (isCounted(index, plan)) return plan.size;
  const { filter, source } = plan;
  if (!index.hasExactCounts || plan.hasRepeats || !source) return undefined;
  const parts = filter.kind === 'and' ? filter.children : [filter];
  const failing: Plan[] = [];
  let room = plan.size / IDS_PER_VISIT;
  for (const part of parts) {
    const others = planOfOthers(index, part, room);
    if (!others) return undefined;
    failing.push(others);
    room -= others.size;
  }
  let count = plan.size;
  for (const [at, others] of failing.entries()) {
    // A document that fails several parts is taken off for the first of them.
    const isLost: Condition = { kind: 'and', children: [others.filter, source, ...parts.slice(0, at)] };
    count -= forEachMatch({ ...others, filter: isLost });
  }
  return count;
}

/** `matches`, for many documents in a row. It announces its work. */
export function matcherOf(condition: Condition): (document: IndexedDocument) => boolean {
  const { fixed, perWord } = nanosecondsToMatch(condition);
  let unannounced = 0;
  return (document) => {
    unannounced += CANDIDATE_NS + fixed + (perWord && perWord * document.wordCount);
    if (unannounced >= ANNOUNCED_NS) {
      willWork(unannounced);
      unannounced = 0;
    }
    return condition === ALL || matches(condition, document);
  };
}

/** True for a candidate that passes the filter, and only the first time that it comes. */
function testOf({ filter, hasRepeats }: Plan): (document: IndexedDocument) => boolean {
  const passes = matcherOf(filter);
  if (!hasRepeats) return passes;
  const seen = [new Set<IndexedDocument>()];
  return (document) => {
    if (!passes(document)) return false;
    for (const set of seen) if (set.has(document)) return false;
    if (seen[0].size === SEEN_PER_SET_MAX) seen.unshift(new Set());
    willAllocate(2 * ITEM_BYTES);
    seen[0].add(document);
    return true;
  };
}

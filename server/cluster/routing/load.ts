import { HASH_SLOT_COUNT } from '../../../common/hash-slot.js';
import { type Catalog, moveOf, split } from './catalog.js';
import { type Span, sumOver } from './spans.js';

/** What happened this long ago counts for about a third of what happens now. */
const MEMORY_MS = 3000;
/** A split that leaves less than this on one side would gain nothing: the load is in one slot. */
const SIDE_SHARE_MIN = 0.1;

/** Counts requests by hash slot, so that a range's load can be told, and where in it that lies. */
export class LoadMeter {
  /** Requests a second, smoothed. */
  readonly rates = new Float64Array(HASH_SLOT_COUNT);
  readonly #counts = new Uint32Array(HASH_SLOT_COUNT);
  #sampledAt = performance.now();

  count(slot: number): void {
    this.#counts[slot]++;
  }

  sample(): void {
    const now = performance.now();
    const elapsedMs = Math.max(1, now - this.#sampledAt);
    const kept = Math.exp(-elapsedMs / MEMORY_MS);
    const weight = ((1 - kept) * 1000) / elapsedMs;
    for (let slot = 0; slot < HASH_SLOT_COUNT; slot++)
      this.rates[slot] = this.rates[slot] * kept + this.#counts[slot] * weight;
    this.#counts.fill(0);
    this.#sampledAt = now;
  }
}

/** The slot that starts the upper of two parts with about equal load, if both get a fair share. */
function middleByLoad(rates: ArrayLike<number>, span: Span): number | undefined {
  const total = sumOver(rates, span);
  let best: number | undefined;
  let bestSide = total * SIDE_SHARE_MIN;
  for (let slot = span.start + 1, below = 0; slot <= span.end; slot++) {
    below += rates[slot - 1];
    const side = Math.min(below, total - below);
    if (side > bestSide) [best, bestSide] = [slot, side];
  }
  return best;
}

export interface SplitPolicy {
  readonly clusterSplitLoad: number;
  readonly clusterSplitRangesMax: number;
}

/** Halves each of a group's ranges whose load is past the threshold, while there is room for more ranges. */
export function splitBusyRanges(
  before: Catalog,
  group: string,
  rates: ArrayLike<number>,
  policy: SplitPolicy,
): Catalog {
  let catalog = before;
  for (const range of policy.clusterSplitLoad > 0 ? before.ranges : []) {
    if (catalog.ranges.length >= policy.clusterSplitRangesMax) break;
    const isBusy = range.group === group && sumOver(rates, range) > policy.clusterSplitLoad;
    const middle = isBusy && !moveOf(before, range) ? middleByLoad(rates, range) : undefined;
    if (middle !== undefined) catalog = split(catalog, middle);
  }
  return catalog;
}

import type { Store } from '../store.js';
import { type Appraiser, Cheapest } from './cheapest.js';
import { Lfu } from './lfu.js';
import type { Policy, Victim } from './policy.js';
import { RandomPolicy, type Ranking, SampledPolicy, type Sampling } from './sampled.js';
import { TinyLfu } from './tiny-lfu.js';

export interface PolicyParts extends Sampling {
  readonly store: Pick<Store, 'transaction'>;
  readonly appraise: Appraiser | undefined;
  readonly onCostRise: (cost: number) => void;
}

const LEAST_RECENT: Ranking = { rankAt: (table, slot) => -table.usedAt.get(slot) };

export const POLICIES = {
  'volatile-lru': (parts) => new SampledPolicy(parts, 'volatile', LEAST_RECENT),
  'volatile-lfu': (parts) => new SampledPolicy(parts, 'volatile', new Lfu(parts.store, parts)),
  'volatile-random': (parts) => new RandomPolicy(parts, 'volatile'),
  'volatile-ttl': (parts) => ({ choose: () => soonestToExpire(parts) }),
  'allkeys-lru': (parts) => new SampledPolicy(parts, 'allkeys', LEAST_RECENT),
  'allkeys-lfu': (parts) => new SampledPolicy(parts, 'allkeys', new Lfu(parts.store, parts)),
  'allkeys-random': (parts) => new RandomPolicy(parts, 'allkeys'),
  noeviction: () => ({ choose: () => undefined }),
  'allkeys-tinylfu': (parts) => new SampledPolicy(parts, 'allkeys', new TinyLfu(parts.databases)),
  'allkeys-cost': (parts) => new Cheapest(parts.store, parts, parts.appraise, parts.onCostRise),
} satisfies Record<string, (parts: PolicyParts) => Policy>;

function soonestToExpire({ databases }: Sampling): Victim | undefined {
  let best: (Victim & { readonly deadline: number }) | undefined;
  for (const { index, table } of databases) {
    if (table.deadlines.size === 0) continue;
    const { member, score } = table.deadlines.at(0);
    if (!best || score < best.deadline) best = { db: index, slot: table.values.slotOf(member), deadline: score };
  }
  return best;
}

import { byteSize, INT32_MAX, integer, oneOf } from './types.js';

/** Redis's, in its order, and then Tidewatch's own. */
const POLICY_NAMES = [
  ...['volatile-lru', 'volatile-lfu', 'volatile-random', 'volatile-ttl'],
  ...['allkeys-lru', 'allkeys-lfu', 'allkeys-random', 'noeviction', 'allkeys-tinylfu', 'allkeys-cost'],
] as const;

export const EVICTION_SETTINGS = {
  maxmemory: byteSize()
    .default(0)
    .meta({ mutable: true, placeholder: 'SIZE', description: 'Limit of the memory that the data takes; 0 is none' }),
  maxmemoryPolicy: oneOf(POLICY_NAMES).default('noeviction').meta({
    mutable: true,
    placeholder: 'POLICY',
    description: "Which keys go at that limit: one of Redis's policies, allkeys-tinylfu or allkeys-cost",
  }),
  maxmemorySamples: integer(1, INT32_MAX).default(5).meta({
    mutable: true,
    redisMax: 64n,
    placeholder: 'COUNT',
    description: 'Keys sampled for an eviction; more than 64 counts as 64',
  }),
  lfuLogFactor: integer(0, INT32_MAX)
    .default(10)
    .meta({ mutable: true, placeholder: 'FACTOR', description: 'How slowly the LFU counter grows' }),
  lfuDecayTime: integer(0, INT32_MAX).default(1).meta({
    mutable: true,
    placeholder: 'MINUTES',
    description: 'Idle time that lowers the LFU counter by 1; 0 is never',
  }),
};

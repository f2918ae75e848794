import { z } from 'zod';
import { INT64_MAX, integer, oneOf, words, yesOrNo } from './types.js';

const PERCENTILES_MAX = 100;
const percentile = z
  .string()
  .refine((word) => /^\d+(\.\d*)?$/.test(word) && Number(word) <= 100, 'must be numbers from 0 to 100')
  .overwrite((word) => (Number.isNaN(Number(word)) ? word : String(Number(Number(word).toFixed(6)))));

/** Redis's, and then pino's others. */
const LOG_LEVELS = [
  'debug',
  'verbose',
  'notice',
  'warning',
  'nothing',
  'trace',
  'info',
  'warn',
  'error',
  'fatal',
  'silent',
] as const;

export const DIAGNOSTIC_SETTINGS = {
  loglevel: oneOf(LOG_LEVELS).default('warning').meta({
    mutable: true,
    placeholder: 'LEVEL',
    description: 'What is logged: debug, verbose, notice, warning, error or nothing',
  }),
  slowlogLogSlowerThan: integer(-1, Number.MAX_SAFE_INTEGER).default(10_000).meta({
    mutable: true,
    redisMax: INT64_MAX,
    placeholder: 'MICROS',
    description: 'SLOWLOG keeps commands this slow; -1 keeps none',
  }),
  slowlogMaxLen: integer(0, 100_000)
    .default(128)
    .meta({ mutable: true, placeholder: 'COUNT', description: 'Entries that SLOWLOG keeps' }),
  commandlogRequestLargerThan: integer(-1, Number.MAX_SAFE_INTEGER)
    .default(1024 * 1024)
    .meta({
      mutable: true,
      redisMax: INT64_MAX,
      placeholder: 'BYTES',
      description: 'COMMANDLOG keeps requests this large; -1 keeps none',
    }),
  commandlogLargeRequestMaxLen: integer(0, 100_000)
    .default(128)
    .meta({ mutable: true, placeholder: 'COUNT', description: 'Large requests that COMMANDLOG keeps' }),
  commandlogReplyLargerThan: integer(-1, Number.MAX_SAFE_INTEGER)
    .default(1024 * 1024)
    .meta({
      mutable: true,
      redisMax: INT64_MAX,
      placeholder: 'BYTES',
      description: 'COMMANDLOG notes replies this large; -1 notes none',
    }),
  commandlogLargeReplyMaxLen: integer(0, 100_000)
    .default(128)
    .meta({ mutable: true, placeholder: 'COUNT', description: 'Commands with a large reply that COMMANDLOG keeps' }),
  latencyMonitorThreshold: integer(0, Number.MAX_SAFE_INTEGER).default(0).meta({
    mutable: true,
    redisMax: INT64_MAX,
    placeholder: 'MILLIS',
    description: 'LATENCY records delays this long; 0 records none',
  }),
  latencyTracking: yesOrNo
    .default(true)
    .meta({ mutable: true, placeholder: 'yes|no', description: 'Keep a latency histogram for each command' }),
  latencyTrackingInfoPercentiles: words(percentile)
    .refine(({ length }) => length <= PERCENTILES_MAX, `must be at most ${PERCENTILES_MAX} numbers`)
    .meta({ notation: 'words' })
    .default(['50', '99', '99.9'])
    .meta({
      mutable: true,
      forgiving: true,
      placeholder: 'PERCENT...',
      description: 'The percentiles that INFO latencystats shows',
      redisError: 'Invalid latency-tracking-info-percentiles parameters',
    }),
};

import { integer, oneOf, yesOrNo } from './types.js';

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
  slowlogLogSlowerThan: integer(-1, Number.MAX_SAFE_INTEGER)
    .default(10_000)
    .meta({ mutable: true, placeholder: 'MICROS', description: 'SLOWLOG keeps commands this slow; -1 keeps none' }),
  slowlogMaxLen: integer(0, 100_000)
    .default(128)
    .meta({ mutable: true, placeholder: 'COUNT', description: 'Entries that SLOWLOG keeps' }),
  latencyMonitorThreshold: integer(0, Number.MAX_SAFE_INTEGER)
    .default(0)
    .meta({ mutable: true, placeholder: 'MILLIS', description: 'LATENCY records delays this long; 0 records none' }),
  latencyTracking: yesOrNo
    .default(true)
    .meta({ mutable: true, placeholder: 'yes|no', description: 'Keep a latency histogram for each command' }),
};

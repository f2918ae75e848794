import { isMainThread } from 'node:worker_threads';
import { destination, type Logger, pino } from 'pino';
import type { Settings } from './settings.js';

const PINO_LEVELS = new Map(Object.entries({ verbose: 'debug', notice: 'info', warning: 'warn', nothing: 'silent' }));

export function pinoLevelOf(loglevel: Settings['loglevel']): string {
  return PINO_LEVELS.get(loglevel) ?? loglevel;
}

/** Lines of JSON on standard error. */
export function createLogger(loglevel: Settings['loglevel']): Logger {
  // A worker's `process.stderr` goes through the main thread, later.
  return pino({ level: pinoLevelOf(loglevel) }, isMainThread ? process.stderr : destination({ dest: 2, sync: true }));
}

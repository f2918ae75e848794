import { type Logger, pino } from 'pino';
import type { Settings } from './settings.js';

const PINO_LEVELS = new Map(Object.entries({ verbose: 'debug', notice: 'info', warning: 'warn', nothing: 'silent' }));

export function pinoLevelOf(loglevel: Settings['loglevel']): string {
  return PINO_LEVELS.get(loglevel) ?? loglevel;
}

/** Lines of JSON on standard error. */
export function createLogger(loglevel: Settings['loglevel']): Logger {
  return pino({ level: pinoLevelOf(loglevel) }, process.stderr);
}

import type { Logger } from 'pino';
import type { Config } from '../config/config.js';
import type { Clock } from './clock.js';

/** What a server has in place of globals. Tests give it a clock and random numbers of their own. */
export interface Environment {
  readonly clock: Clock;
  /** Numbers in [0, 1). */
  readonly random: () => number;
  readonly logger: Logger;
  readonly config: Config;
}

// `stop-writes-on-bgsave-error`. The log holds every write whether or not snapshots work, so it is off by default.

import { IMPACT } from '../core/command.js';
import type { Stage } from '../pipeline/admission.js';
import { ReplyError } from '../protocol/reply.js';
import type { Environment } from '../runtime/environment.js';
import { bytesOfText } from '../structures/bytes.js';
import type { Saver } from './save-commands.js';

/** As long as Redis waits. */
const RETRY_MS = 5000;

/** Refuses writes while the last snapshot has failed. No write can then make another one due, so a refusal starts it. */
export function failedSnapshotStage({ config, clock }: Environment, saver: Saver): Stage {
  let retriesAt: number | undefined;
  return (request) => {
    const { lastError } = saver;
    if (lastError === undefined) retriesAt = undefined;
    if (lastError === undefined || !config.current.stopWritesOnBgsaveError || request.impact !== IMPACT.writes) {
      return undefined;
    }
    const now = clock.monotonic();
    retriesAt ??= now + RETRY_MS;
    if (now >= retriesAt && !saver.isRunning) {
      retriesAt = now + RETRY_MS;
      saver.start();
    }
    const why = `writes are refused because the last snapshot failed (stop-writes-on-bgsave-error): ${lastError}`;
    return new ReplyError(bytesOfText(why), 'MISCONF');
  };
}

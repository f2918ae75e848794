import type { Request } from '../../core/request.js';
import type { Clock } from '../../runtime/clock.js';
import type { ActiveExpiry } from '../../store/expiry.js';
import { FIELDS_PER_STEP_MAX } from '../../store/field-expiry/index.js';
import type { Store } from '../../store/store.js';
import type { Stage } from '../admission.js';
import type { Pipeline } from '../pipeline.js';

/** A few milliseconds of work. */
const BACKLOG_FIELDS_MAX = 4 * FIELDS_PER_STEP_MAX;

/**
 * A lookup removes all of a hash's due fields at once. Where those are many, the request waits for active expiry, which
 * removes them in slices, so that other clients go on meanwhile.
 */
export function expiryStage(clock: Clock, store: Store, expiry: ActiveExpiry, pipeline: Pipeline): Stage {
  const meetsBacklog = ({ client, calls }: Request): boolean => {
    const { fieldExpiry } = store.databases[client.context.dbIndex];
    const now = clock.now();
    if (fieldExpiry.nextDeadline >= now) return false;
    return calls.some(({ command, args }) =>
      command.keyPositions(args).some(({ index }) => fieldExpiry.backlogOf(args[index], now) > BACKLOG_FIELDS_MAX),
    );
  };
  return (request) => {
    const hasExpiringFields = store.databases[request.client.context.dbIndex].fieldExpiry.hashCount > 0;
    if (!hasExpiringFields || request.isQueued || !meetsBacklog(request)) return undefined;
    const parked = pipeline.park(request, () => clearImmediate(nextTurn));
    const nextTurn = setImmediate(() => {
      expiry.expireDue();
      parked.resume();
    });
    return parked;
  };
}

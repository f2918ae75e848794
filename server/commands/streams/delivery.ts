// What one command does to a group on behalf of one consumer, and the effects that repeat it exactly.
//
// XREADGROUP, XCLAIM and XAUTOCLAIM depend on the clock, so each is logged as its outcome, in commands that Redis
// accepts too: XCLAIM with FORCE for a delivery, XACK for a pending entry that is given up, XGROUP SETID for a move.
// A delivery that only repeats an earlier one is logged without FORCE, so that a replay leaves its consumer inactive.

import type { Context } from '../../core/context.js';
import { REMOVAL_NS, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import {
  countInRedis,
  DELIVERY_COUNT_MAX,
  formatId,
  type Group,
  type GroupPosition,
  MIN_ID,
  STREAM,
  type StreamId,
} from '../../structures/stream/index.js';
import { IDS_PER_EFFECT_MAX } from './ids.js';

export interface Recipient {
  readonly key: Bytes;
  readonly group: Bytes;
  readonly consumer: Bytes;
}

export interface Delivery {
  readonly id: StreamId;
  readonly count: number;
}

export interface GroupChange {
  readonly deliveries?: readonly Delivery[];
  /** Whether the consumer only reads its own pending entries again, which does not make it active. */
  readonly isRepeat?: boolean;
  /** Now, unless given. */
  readonly deliveredAt?: number;
  /** Pending entries that the stream no longer has. */
  readonly abandoned?: readonly StreamId[];
  readonly position?: GroupPosition;
}

/** The group must exist. The consumer counts as seen, and is created where it is new. */
export function changeGroup(context: Context, recipient: Recipient, change: GroupChange): void {
  const { db, now, logAs } = context;
  const { key, group: name, consumer } = recipient;
  const { isRepeat, deliveries = [], deliveredAt = now, abandoned = [], position } = change;

  willWork((deliveries.length + abandoned.length) * 3 * REMOVAL_NS);
  const seenAt = db.read(key, STREAM)?.group(name)?.consumer(consumer)?.seenAt;
  const isNew = seenAt === undefined;
  const group = db.write(key, STREAM, isNew ? 'xgroup-createconsumer' : '').openGroup(name);
  if (!group) throw new Error('the group to change is missing');

  group.markSeen(consumer, now);
  if (deliveries.length > 0 && !isRepeat) group.markActive(consumer, now);
  if (isNew) logAs(['XGROUP', 'CREATECONSUMER', key, name, consumer]);
  else if (seenAt !== now && deliveries.length === 0) logAs(emptyReadOf(recipient, group));

  for (const run of runsOf(deliveries, (a, b) => a.count === b.count)) {
    const deliveryCount = Math.min(run[0].count, DELIVERY_COUNT_MAX);
    for (const { id } of run) group.setPending({ id, consumer, deliveredAt, deliveryCount });
    const terms = ['TIME', String(deliveredAt), 'RETRYCOUNT', String(countInRedis(deliveryCount))];
    terms.push(...(isRepeat ? ['JUSTID'] : ['FORCE', 'JUSTID']));
    logAs(['XCLAIM', key, name, consumer, '0', ...run.map(({ id }) => formatId(id)), ...terms]);
  }
  for (const run of runsOf(abandoned, () => true)) {
    for (const id of run) group.acknowledge(id);
    logAs(['XACK', key, name, ...run.map(formatId)]);
  }
  if (position) {
    group.moveTo(position);
    const { lastDeliveredId, entriesRead = -1n } = position;
    logAs(['XGROUP', 'SETID', key, name, formatId(lastDeliveredId), 'ENTRIESREAD', String(entriesRead)]);
  }
}

/** A read of the consumer's history from past its end, which does nothing but mark the consumer as seen. */
function emptyReadOf({ key, group: name, consumer }: Recipient, group: Group): Bytes[] {
  return ['XREADGROUP', 'GROUP', name, consumer, 'STREAMS', key, formatId(group.lastPendingId() ?? MIN_ID)];
}

function runsOf<T>(items: readonly T[], belongTogether: (a: T, b: T) => boolean): T[][] {
  const runs: T[][] = [];
  for (const item of items) {
    const run = runs.at(-1);
    if (run && run.length < IDS_PER_EFFECT_MAX && belongTogether(run[0], item)) run.push(item);
    else runs.push([item]);
  }
  return runs;
}

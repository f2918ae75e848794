// What XREADGROUP hands a consumer from one stream: new entries, idle ones of others, or its own again.

import type { Context } from '../../core/context.js';
import { NULL_ARRAY, type Reply } from '../../protocol/reply.js';
import {
  countInRedis,
  formatId,
  idsAfter,
  type PendingEntry,
  positionAfter,
  type StreamEntry,
  type StreamId,
} from '../../structures/stream/index.js';
import { changeGroup, type Recipient } from './delivery.js';
import type { Quota } from './quota.js';
import { entryReply, readGroup, type StreamAndGroup } from './replies.js';

export interface DeliveryTerms {
  readonly count: number;
  readonly quota: Quota;
  readonly needsAck: boolean;
  /** With this, pending entries that have been idle for so long come first. */
  readonly claimsAfterMs: number | undefined;
}

/** An entry that the stream has lost has no fields. */
type Redelivery = StreamEntry & { readonly pending: PendingEntry };

const oneMoreDelivery = ({ id, pending }: Redelivery) => ({ id, count: pending.deliveryCount + 1 });

function claimableAt({ consumer, deliveredAt }: PendingEntry, claimsAfterMs: number): number {
  return consumer === undefined || claimsAfterMs === 0 ? -Infinity : deliveredAt + claimsAfterMs;
}

function* claimable({ stream, group }: StreamAndGroup, claimsAfterMs: number, now: number): Iterable<Redelivery> {
  for (const pending of group.pendingByAge()) {
    if (claimableAt(pending, claimsAfterMs) > now) return;
    const entry = stream.get(pending.id);
    if (entry) yield { ...entry, pending };
  }
}

/** When a pending entry will next have been idle for long enough. */
export function nextClaimAt({ stream, group }: StreamAndGroup, claimsAfterMs: number): number {
  for (const pending of group.pendingByAge()) if (stream.has(pending.id)) return claimableAt(pending, claimsAfterMs);
  return Infinity;
}

/** Undefined where there is nothing to deliver, and then nothing has changed. */
export function deliverNew(context: Context, recipient: Recipient, terms: DeliveryTerms): Reply[] | undefined {
  const { now } = context;
  const { count, quota, needsAck, claimsAfterMs } = terms;
  const found = readGroup(context.db, recipient.key, recipient.group);
  const { stream, group } = found;
  const claimed = claimsAfterMs === undefined ? [] : quota.take(claimable(found, claimsAfterMs, now), count);
  const fresh = quota.take(stream.entries(idsAfter(group.position.lastDeliveredId)), count - claimed.length);
  if (claimed.length + fresh.length === 0) return undefined;

  const position = fresh.reduce((position, { id }) => positionAfter(stream, position, id), group.position);
  changeGroup(context, recipient, {
    deliveries: claimed.map(oneMoreDelivery).concat(needsAck ? fresh.map(({ id }) => ({ id, count: 1 })) : []),
    position: fresh.length > 0 ? position : undefined,
  });
  if (claimsAfterMs === undefined) return fresh.map(entryReply);
  const claimedRows = claimed.map(({ id, fields, pending }): Reply => {
    return [formatId(id), fields, Math.max(0, now - pending.deliveredAt), countInRedis(pending.deliveryCount)];
  });
  return claimedRows.concat(fresh.map(({ id, fields }) => [formatId(id), fields, 0, 0]));
}

/** The consumer's own pending entries. One that the stream has lost comes without fields, and stays as it is. */
export function deliverAgain(context: Context, recipient: Recipient, terms: DeliveryTerms, after: StreamId): Reply[] {
  const { stream, group } = readGroup(context.db, recipient.key, recipient.group);
  function* history(): Iterable<Redelivery> {
    for (const pending of group.pendingIn(idsAfter(after), recipient.consumer)) {
      yield { id: pending.id, fields: stream.get(pending.id)?.fields ?? [], pending };
    }
  }
  const entries = terms.quota.take(history(), terms.count);
  const deliveries = entries.filter(({ fields }) => fields.length > 0).map(oneMoreDelivery);
  changeGroup(context, recipient, { deliveries, isRepeat: true });
  return entries.map((entry) => (entry.fields.length > 0 ? entryReply(entry) : [formatId(entry.id), NULL_ARRAY]));
}

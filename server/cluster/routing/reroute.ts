import { hashSlotOf } from '../../../common/hash-slot.js';
import type { Client } from '../../core/client.js';
import type { Call } from '../../core/request.js';
import type { GuardedKeys } from '../../pipeline/guarded-keys.js';
import { Push, type ReplyError } from '../../protocol/reply.js';
import type { PubSub } from '../../pubsub/pubsub.js';
import type { Tracking } from '../../pubsub/tracking.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Cluster } from '../cluster.js';

/** Why a client's watch or wait cannot go on here, if it cannot. */
export type EndingOf = (client: Client, call: Call) => ReplyError | undefined;

export interface Watches {
  reroute(hasMoved: (key: Bytes) => boolean, endingOf: EndingOf): void;
}

interface RerouteParts extends Pick<Cluster, 'store' | 'node'> {
  readonly watches: Watches;
  readonly clients: ReadonlyMap<number, Client>;
  readonly guardedKeys: GuardedKeys;
  readonly tracking: Tracking;
  readonly pubsub: PubSub;
}

/** Ends all that clients had going on in slots that left, since no commit here will tell of those keys again. */
export function reroute(
  parts: RerouteParts,
  before: Readonly<Uint8Array>,
  after: Readonly<Uint8Array>,
  endingOf: EndingOf,
): void {
  const hasMoved = (key: Bytes): boolean => before[hashSlotOf(key)] !== after[hashSlotOf(key)];
  const { watches, clients, guardedKeys, tracking, node } = parts;
  watches.reroute(hasMoved, endingOf);
  if (!before.some((was, slot) => was > after[slot])) return;

  guardedKeys.breakWhere(0, hasMoved);
  tracking.invalidateAll();
  for (const client of clients.values()) {
    const ending = client.pendingReply && endingOf(client, client.pendingReply.request);
    if (ending) client.pendingReply?.answer(ending);
  }
  // A leader's commit may yet be undone, which would take back the message and leave the listener deaf.
  if (node.role !== 'leader') dismissShardListeners(parts);
  else
    node.committed().then(
      () => dismissShardListeners(parts),
      () => {},
    );
}

function dismissShardListeners({ pubsub: { shardChannels }, store }: RerouteParts): void {
  for (const [channel, listeners] of shardChannels.byName.entries()) {
    for (const client of store.ownership.shows(channel) ? [] : [...listeners]) {
      shardChannels.remove(client, channel);
      client.push(new Push(['sunsubscribe', channel, shardChannels.countOf(client)]));
    }
  }
}

import { hashSlotOf } from '../../../common/hash-slot.js';
import type { Engine } from '../../engine.js';
import type { QueryRefusal } from '../../pipeline/router.js';
import { Push } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Cluster } from '../cluster.js';

/** Ends all that clients had going on in slots that left, since no commit here will tell of those keys again. */
export function reroute(
  { engine, node }: Cluster,
  before: Readonly<Uint8Array>,
  after: Readonly<Uint8Array>,
  endingOf: QueryRefusal,
): void {
  const hasMoved = (key: Bytes): boolean => before[hashSlotOf(key)] !== after[hashSlotOf(key)];
  // First, because every reply below brings the client's watches up to date.
  engine.onReroute(hasMoved, endingOf);
  if (!before.some((was, slot) => was > after[slot])) return;

  const { clients, blocked, guardedKeys, tracking } = engine;
  guardedKeys.breakWhere(0, hasMoved);
  tracking.invalidateAll();
  for (const client of blocked.size > 0 ? clients.values() : []) {
    const args = blocked.requestOf(client);
    const ending = args && client.lastCommand && endingOf(client, client.lastCommand, args);
    if (ending) blocked.unblock(client, ending);
  }
  // A leader's commit may yet be undone, which would take back the message and leave the listener deaf.
  if (node.role !== 'leader') dismissShardListeners(engine);
  else
    node.committed().then(
      () => dismissShardListeners(engine),
      () => {},
    );
}

function dismissShardListeners({ pubsub: { shardChannels }, store }: Engine): void {
  for (const [channel, listeners] of shardChannels.byName.entries()) {
    for (const client of store.ownership.shows(channel) ? [] : [...listeners]) {
      shardChannels.remove(client, channel);
      client.push(new Push(['sunsubscribe', channel, shardChannels.countOf(client)]));
    }
  }
}

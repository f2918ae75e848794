// What a node answers to the others of its group. The names hold an id or a group, because another node may have taken over
// an address.

import type { Cluster } from '../cluster.js';
import type { State } from './codec.js';
import { serveCopies } from './copy.js';
import type { NodeSnapshots } from './snapshots.js';

export function answerPeers(
  cluster: Cluster,
  snapshots: NodeSnapshots | undefined,
  forkCommitted: () => Promise<State>,
): void {
  const { peers, node } = cluster;
  const refuseIfStranded = (): void => {
    if (node.isStranded) throw new Error('its data may not be of this log');
  };
  peers.handle(`hello/${node.id}`, () => Buffer.alloc(0));
  peers.handle(`snapshot/${node.id}`, async () => {
    refuseIfStranded();
    await snapshots?.take();
    return Buffer.from(String(snapshots?.index ?? 0));
  });
  serveCopies(cluster, () => {
    refuseIfStranded();
    return forkCommitted();
  });
}

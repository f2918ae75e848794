// A snapshot from one node to another. It is made for the occasion, so a node without a disk can give one too.

import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../../../common/errors.js';
import { PEER_FORMAT } from '../../persistence/frames.js';
import { encodeSnapshot } from '../../persistence/snapshot-file.js';
import { contentsOf } from '../../store/entries.js';
import type { Cluster } from '../cluster.js';
import { fileOf, loadSnapshot, type State } from './codec.js';

/** Each can come to hold a copy of all data. One more is refused, and its node asks another or asks again. */
const COPIES_MAX = 2;
const SILENCE_MS_MAX = 10_000;
/** The answer starts with the snapshot's index, as a double. */
const INDEX_BYTES = 8;

async function* piecesOf({ store, index, version }: State): AsyncGenerator<Buffer> {
  const head = Buffer.alloc(INDEX_BYTES);
  head.writeDoubleLE(index);
  yield head;
  for (const piece of encodeSnapshot(version, contentsOf(store), PEER_FORMAT)) {
    yield Buffer.from(piece);
    await nextTurn();
  }
}

export function serveCopies({ peers, node }: Cluster, forkCommitted: () => Promise<State>): void {
  let running = 0;
  peers.handle(`copy/${node.group}`, async () => {
    if (running >= COPIES_MAX) throw new Error('it is giving copies to other nodes');
    running++;
    try {
      const state = await forkCommitted();
      return Readable.from(piecesOf(state), { objectMode: false }).once('close', () => {
        running--;
        state.store.release();
      });
    } catch (error) {
      running--;
      throw error;
    }
  });
}

/** From a node of the group that is past `index`. Followers are asked first, which spares the leader. */
export async function fetchCopy(cluster: Cluster, index: number): Promise<State> {
  const { peers, registry, node } = cluster;
  const leaderId = registry.leadershipOf(node.group)?.id;
  const sources = registry
    .nodesOf(node.group)
    .filter((each) => each.id !== node.id && !each.isLoading && each.index > index)
    .sort((a, b) => Number(a.id === leaderId) - Number(b.id === leaderId));
  const reasons: string[] = [];
  for (const { bus } of sources) {
    try {
      const chunks: Buffer[] = [];
      for await (const chunk of peers.stream(bus, `copy/${node.group}`, '', SILENCE_MS_MAX)) chunks.push(chunk);
      const first = Buffer.concat(chunks.splice(0, INDEX_BYTES));
      const file = fileOf([first.subarray(INDEX_BYTES), ...chunks]);
      if (first.readDoubleLE() > index) return loadSnapshot(cluster, file, 'a copied snapshot', first.readDoubleLE());
    } catch (error) {
      reasons.push(messageOf(error));
    }
  }
  const reason = reasons.join('; ') || 'no node that has one is up';
  throw new Error(`the log has been trimmed past this node's data, so it waits for a snapshot: ${reason}`);
}

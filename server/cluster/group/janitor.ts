// Keeps etcd small. The leader trims the log behind the nodes' snapshots, and has etcd forget its history. When etcd is
// full all the same, nobody can be elected or say what it holds, so any node that meets that clears it up.

import { backoffMs } from '../../../common/backoff.js';
import { messageOf } from '../../../common/errors.js';
import type { Cluster } from '../cluster.js';
import type { GroupLog } from './log.js';
import { type Member, membersOf } from './members.js';
import type { Upkeep } from './upkeep.js';

/** Besides the log, leases and the registry leave history behind. */
const COMPACT_EVERY_MS = 60_000;
const RESCUE_PAUSE_MS_MIN = 1000;
const RESCUE_PAUSE_MS_MAX = 60_000;
const SNAPSHOT_MS_MAX = 300_000;

/** The last entry that two of these snapshots hold, or one in a group of one. */
function safeIndexOf(snapshotIndexes: readonly number[], members: readonly Member[]): number {
  return snapshotIndexes.toSorted((a, b) => b - a)[members.length > 1 ? 1 : 0] ?? 0;
}

export class Janitor {
  /** Up to here the log is gone, as far as this node has seen to that. */
  trimmedIndex = 0;
  /** The last two values of the safe index. */
  #safe = [0, 0];
  #compactedAt = performance.now();
  #isFull = false;
  #rescuedAt = -Infinity;
  #rescuedIndex = -1;
  #failedRescues = 0;

  /** `failedBatches` names this node's own batches whose parts are garbage. */
  constructor(
    private readonly cluster: Cluster,
    private readonly log: GroupLog,
    private readonly upkeep: Upkeep,
    private readonly failedBatches: () => { term: number; batch: number } | undefined,
  ) {
    cluster.etcd.onFull = () => {
      this.#isFull = true;
    };
  }

  /** One at a time. */
  async tend(): Promise<void> {
    const pauseMs = backoffMs(this.#failedRescues, RESCUE_PAUSE_MS_MIN, RESCUE_PAUSE_MS_MAX);
    if (this.#isFull && performance.now() - this.#rescuedAt > pauseMs) await this.#rescue();
    if (this.cluster.node.role !== 'leader') return;
    if (await this.#trim()) this.#compactedAt = -Infinity;
    if (performance.now() - this.#compactedAt > COMPACT_EVERY_MS) await this.#compact();
  }

  /** Counts only snapshots of nodes that are up: one that is down may have lost its disk. */
  async #trim(): Promise<boolean> {
    const { etcd, registry, node } = this.cluster;
    const nodes = registry.nodesOf(node.group);
    const indexes = nodes.map(({ snapshotIndex }) => snapshotIndex);
    if (Math.max(...indexes) <= this.trimmedIndex) return false;
    const safe = safeIndexOf(indexes, await membersOf(etcd, node.group));
    if (safe > this.#safe[1]) this.#safe = [this.#safe[1], safe];
    // A node that is behind or copying is waited for, but only until the next snapshots.
    const slowest = Math.min(...nodes.map(({ index }) => index));
    return this.#trimTo(Math.min(safe, Math.max(slowest, this.#safe[0])));
  }

  async #trimTo(index: number): Promise<boolean> {
    if (index <= this.trimmedIndex) return false;
    await this.log.trim(index, this.cluster.node.record);
    this.trimmedIndex = index;
    return true;
  }

  async #compact(): Promise<void> {
    const { revision } = await this.log.head();
    this.#compactedAt = performance.now();
    await this.upkeep.compact(revision, false);
  }

  async #rescue(): Promise<void> {
    const { etcd, logger, node } = this.cluster;
    // Defragmenting stalls etcd, so a rescue that let no write through is repeated ever more rarely.
    const isRelapse = node.record.index === this.#rescuedIndex;
    this.#rescuedIndex = node.record.index;
    this.#failedRescues = isRelapse ? this.#failedRescues + 1 : 0;
    logger.error('etcd is full, so writes are refused. Taking snapshots, to trim the log and defragment etcd');
    try {
      const members = await membersOf(etcd, node.group);
      await this.#trimTo(safeIndexOf(await Promise.all(members.map((member) => this.#snapshotOn(member))), members));
      await this.log.sweep(this.failedBatches());
      await this.upkeep.makeRoom((await this.log.head()).revision);
      this.#isFull = false;
    } finally {
      this.#rescuedAt = performance.now();
    }
  }

  /** Resolves to the index of its new snapshot, or 0. */
  async #snapshotOn({ id, bus }: Member): Promise<number> {
    const { peers, logger, registry } = this.cluster;
    try {
      // A frozen node would hold up the rescue for as long as a snapshot may take.
      if (!registry.nodes.has(id)) await peers.call(bus, `hello/${id}`);
      return Number(await peers.call(bus, `snapshot/${id}`, '', SNAPSHOT_MS_MAX));
    } catch (error) {
      logger.warn(`the member ${id} takes no snapshot: ${messageOf(error)}`);
      return 0;
    }
  }
}

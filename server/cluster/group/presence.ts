import type { Change, Etcd } from '../etcd.js';
import { type NodeRecord, nodeKeyOf } from '../registry.js';
import { memberKeyOf } from './members.js';

/** A record whose progress alone has changed is written no more often. */
const PROGRESS_EVERY_MS = 1000;

/** A node's lease, and its entry in the registry. Its times decide when a node gives up, never whether it may answer. */
export class Presence {
  /** Set while the node is registered under it. */
  lease: string | undefined;
  /** Granted, and perhaps not registered under yet. */
  #granted: string | undefined;
  #renewedAt = -Infinity;
  #written: NodeRecord | undefined;
  #writtenAt = -Infinity;

  /** A node without a folder is no member of its group. */
  constructor(
    private readonly etcd: Etcd,
    private readonly leaseSeconds: number,
    private readonly isMember: boolean,
  ) {}

  get isInTouch(): boolean {
    return this.lease !== undefined && performance.now() - this.#renewedAt < this.leaseSeconds * 1000;
  }

  /** It has heard from etcd once, and then not for the length of a lease. */
  get hasLostTouch(): boolean {
    return this.#renewedAt > -Infinity && performance.now() - this.#renewedAt >= this.leaseSeconds * 1000;
  }

  /** Keeps the lease alive or gets a new one, and writes the record if it is due. One at a time. */
  async renew(recordOf: () => NodeRecord): Promise<void> {
    const known = this.#granted;
    if (known && !(await this.etcd.keepAlive(known))) this.#forget(known);
    this.#granted ??= await this.etcd.grant(this.leaseSeconds);
    this.#renewedAt = performance.now();

    const [lease, record] = [this.#granted, recordOf()];
    if (this.lease && !this.#isDue(record)) return;
    const changes: Change[] = [{ put: nodeKeyOf(record.id), value: JSON.stringify(record), lease }];
    if (!this.lease && this.isMember) {
      changes.push({ put: memberKeyOf(record.group, record.id), value: JSON.stringify(record.bus) });
    }
    this.#writtenAt = performance.now();
    if ((await this.etcd.transact([], changes)) === undefined) throw new Error("etcd refused this node's entry");
    this.#written = record;
    if (lease === this.#granted) this.lease = lease;
  }

  /** Ends a lease of this node or of an earlier life of it, and with it any leadership on it. */
  async revoke(lease = this.#granted): Promise<void> {
    if (lease === undefined) return;
    this.#forget(lease);
    await this.etcd.revoke(lease);
  }

  #forget(lease: string): void {
    if (lease !== this.#granted) return;
    this.#granted = undefined;
    this.lease = undefined;
  }

  #isDue({ isLoading, snapshotIndex, index, lagMs }: NodeRecord): boolean {
    const written = this.#written;
    if (isLoading !== written?.isLoading || snapshotIndex !== written.snapshotIndex) return true;
    const hasMoved = index !== written.index || lagMs !== written.lagMs;
    return hasMoved && performance.now() - this.#writtenAt >= PROGRESS_EVERY_MS;
  }
}

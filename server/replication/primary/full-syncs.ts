// Runs the full syncs of a server's followers, a few at a time.

import { quoted } from '../../persistence/rdb/error.js';
import type { Entry } from '../../store/entries.js';
import { typeNameOf } from '../../store/value.js';
import { SkippedValue } from '../../structures/extension/skipped.js';
import type { History } from '../history.js';
import { meets, needOfValue } from '../needs.js';
import type { ReplicationParts } from '../parts.js';
import { GONE, type Replica } from './replica.js';
import { Transfer } from './transfer.js';

/** Each holds a fork, which can come to be a copy of all data. Further followers wait their turn. */
const RUNNING_MAX = 4;

export class FullSyncs {
  started = 0;
  #running = 0;
  /** Why the last stock Redis was refused. It asks again every second, and should not cost a search each time. */
  #obstacle: Pick<Entry, 'db' | 'key'> | undefined;

  constructor(
    private readonly parts: Pick<ReplicationParts, 'store' | 'logger'>,
    private readonly history: History,
    private readonly replicas: ReadonlyMap<unknown, Replica>,
    private readonly refuse: (replica: Replica, reason: string) => void,
  ) {}

  startWaiting(): void {
    for (const replica of this.replicas.values()) {
      if (replica.state === 'waiting' && this.#running < RUNNING_MAX) void this.#run(replica);
    }
  }

  async #run(replica: Replica): Promise<void> {
    const { store, logger } = this.parts;
    const { client, wishes } = replica;
    const needsStockTypes = wishes.kind !== 'tidewatch' && !wishes.wantsOnlyData;
    if (needsStockTypes && this.#refusesForObstacle(replica)) return;
    const { id, offset, db } = this.history;
    const transfer = new Transfer(store, { id, offset, db }, wishes);
    this.#running++;
    replica.state = 'preparing';
    if (!wishes.wantsOnlyData) replica.offset = offset;
    try {
      if (needsStockTypes && (await this.#refusesForData(replica, transfer))) return;
      this.started++;
      logger.info(`sending all data to ${client.link.address}`);
      await replica.send(transfer);
      if (wishes.wantsOnlyData) client.leave();
    } catch (error) {
      if (error === GONE) return;
      logger.error({ err: error }, `the full sync of ${client.link.address} failed`);
      client.disconnect();
    } finally {
      transfer.release();
      this.#running--;
      queueMicrotask(() => this.startWaiting());
    }
  }

  #refusesForObstacle(replica: Replica): boolean {
    const { store } = this.parts;
    const obstacle = this.#obstacle;
    const value = obstacle && store.databases[obstacle.db].peek(obstacle.key);
    if (!obstacle || value === undefined || meets(replica.wishes.kind, needOfValue(value))) return false;
    this.refuse(replica, describe({ ...obstacle, value }));
    return true;
  }

  async #refusesForData(replica: Replica, transfer: Transfer): Promise<boolean> {
    for (const entry of transfer.obstacles()) {
      await replica.pause();
      if (!entry) continue;
      this.#obstacle = { db: entry.db, key: entry.key };
      this.parts.logger.warn(`refused to sync ${replica.client.link.address}: ${describe(entry)}`);
      this.refuse(replica, describe(entry));
      return true;
    }
    return false;
  }
}

function describe({ db, key, value }: Pick<Entry, 'db' | 'key' | 'value'>): string {
  const name = `the key ${quoted(key)} of database ${db}`;
  if (needOfValue(value) === 'field-deadlines') {
    return `${name} has fields that expire, which only a follower of Redis 8, Valkey 9 or Tidewatch is sure to load`;
  }
  const cause =
    value instanceof SkippedValue ? 'whose value was skipped here' : 'which only a Tidewatch follower can load';
  return `${name} has the type ${quoted(typeNameOf(value))}, ${cause}`;
}

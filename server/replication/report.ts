// Replication as INFO, ROLE and /ready show it. Fields that Redis has keep its names, since tools look for them.

import type { RoleReport } from '../pipeline/stages/role.js';
import type { Reply } from '../protocol/reply.js';
import type { InfoFields } from '../stats/info.js';
import { countGoodReplicas } from './admission.js';
import type { Follower } from './follower/follower.js';
import type { ReplicaState } from './primary/replica.js';
import type { Replication } from './replication.js';

const NO_ID = '0'.repeat(40);
const REPLICA_STATES: Readonly<Record<ReplicaState, string>> = {
  waiting: 'wait_bgsave',
  preparing: 'wait_bgsave',
  sending: 'send_bulk',
  loading: 'send_bulk',
  online: 'online',
  gone: 'offline',
};
const UNREADY: Readonly<Record<Follower['state'], string | undefined>> = {
  connect: 'the link to the primary is down',
  connecting: 'the link to the primary is down',
  sync: "the primary's data is being loaded",
  connected: undefined,
  stopped: 'replication has stopped: INFO replication has the reason',
};

export class ReplicationReport implements RoleReport {
  constructor(private readonly replication: Replication) {}

  info(): InfoFields {
    const { parts, history, follower, replicas } = this.replication;
    const { backlog, former } = history;
    const lines = replicas.following.map(({ host, wishes, state, ackedOffset, heardAt }, index) => [
      `slave${index}`,
      `ip=${host},port=${wishes.port},state=${REPLICA_STATES[state]},offset=${Math.max(0, ackedOffset)},lag=${this.#secondsSince(heardAt)}`,
    ]);
    const goodReplicas = countGoodReplicas(this.replication);
    return {
      role: follower ? 'slave' : 'master',
      ...(follower && this.#linkFields(follower)),
      connected_slaves: lines.length,
      ...(goodReplicas !== undefined && { min_slaves_good_slaves: goodReplicas }),
      ...Object.fromEntries(lines),
      master_failover_state: 'no-failover',
      master_replid: history.id,
      master_replid2: former?.id ?? NO_ID,
      master_repl_offset: history.offset,
      second_repl_offset: former ? former.offset + 1 : -1,
      repl_backlog_active: Number(backlog !== undefined),
      repl_backlog_size: parts.config.current.replBacklogSize,
      repl_backlog_first_byte_offset: backlog ? backlog.start + 1 : 0,
      repl_backlog_histlen: backlog?.bytes ?? 0,
      slaves_lag_bytes_max: replicas.following.reduce(
        (most, { ackedOffset }) => (ackedOffset < 0 ? most : Math.max(most, history.offset - ackedOffset)),
        0,
      ),
    };
  }

  role(): Reply {
    const { history, follower, replicas } = this.replication;
    if (follower) {
      const { address, state } = follower;
      const offset = state === 'connected' ? history.offset : -1;
      return ['slave', address.host, address.port, state === 'stopped' ? 'none' : state, offset];
    }
    const online = replicas.following.filter(({ state }) => state === 'online');
    const rows = online.map(({ host, wishes, ackedOffset }) => [host, `${wishes.port}`, `${Math.max(0, ackedOffset)}`]);
    return ['master', history.offset, rows];
  }

  whyUnready(): string | undefined {
    const { follower } = this.replication;
    return follower && UNREADY[follower.state];
  }

  #linkFields(follower: Follower): InfoFields {
    const { address, state, heardAt, downSince, download, lag, error, syncs, syncFailures, pausedUntil } = follower;
    const { clock, config, store } = this.replication.parts;
    const lacksData = state === 'stopped' || store.skippedKeyCount > 0;
    const isUp = state === 'connected';
    return {
      master_host: address.host,
      master_port: address.port,
      master_link_status: isUp ? 'up' : 'down',
      master_last_io_seconds_ago: isUp ? this.#secondsSince(heardAt) : -1,
      master_sync_in_progress: Number(state === 'sync'),
      slave_repl_offset: this.replication.history.offset,
      ...(state === 'sync' && { master_sync_total_bytes: download.total, master_sync_read_bytes: download.read }),
      ...(!isUp && { master_link_down_since_seconds: downSince === undefined ? -1 : this.#secondsSince(downSince) }),
      // Sentinel promotes no replica whose priority is 0.
      slave_priority: lacksData ? 0 : config.current.replicaPriority,
      slave_read_only: 1,
      replica_announced: Number(this.replication.parts.config.current.replicaAnnounced),
      master_link_stopped: Number(state === 'stopped'),
      ...(error !== undefined && { master_link_error: error }),
      ...(isUp && lag && { master_lag_bytes: lag.bytes, master_lag_usec: Math.round(lag.ms * 1000) }),
      master_sync_failures: syncFailures.count,
      ...(pausedUntil !== undefined && {
        master_sync_retry_in_seconds: Math.ceil((pausedUntil - clock.monotonic()) / 1000),
      }),
      master_full_syncs: syncs.full,
      master_partial_syncs: syncs.partial,
    };
  }

  #secondsSince(time: number): number {
    return Math.floor((this.replication.parts.clock.monotonic() - time) / 1000);
  }
}

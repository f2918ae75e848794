import { messageOf } from '../../common/errors.js';
import type { Clock } from '../runtime/clock.js';
import type { InfoFields } from '../stats/info.js';
import type { Persistence } from './persistence.js';

/** Redis has two kinds of background save, and tools watch the fields of either. Here a snapshot is both. */
export function persistenceFields({ log, snapshots }: Persistence, clock: Clock): InfoFields {
  const seconds = (ms: number | undefined): number => (ms === undefined ? -1 : Math.floor(ms / 1000));
  const { startedAt, lastError } = snapshots;
  const runningSeconds = seconds(startedAt === undefined ? undefined : clock.monotonic() - startedAt);
  return {
    rdb_changes_since_last_save: snapshots.commitsSince,
    rdb_bgsave_in_progress: Number(snapshots.isRunning),
    rdb_last_save_time: seconds(snapshots.savedAt),
    rdb_last_bgsave_status: lastError === undefined ? 'ok' : 'err',
    rdb_last_bgsave_time_sec: seconds(snapshots.lastDurationMs),
    rdb_current_bgsave_time_sec: runningSeconds,
    rdb_saves: snapshots.count,
    aof_enabled: 1,
    aof_rewrite_in_progress: Number(snapshots.isRunning),
    aof_rewrite_scheduled: Number(snapshots.isScheduled),
    aof_last_rewrite_time_sec: seconds(snapshots.lastDurationMs),
    aof_current_rewrite_time_sec: runningSeconds,
    aof_last_bgrewrite_status: lastError === undefined ? 'ok' : 'err',
    aof_last_write_status: log.failure ? 'err' : 'ok',
    aof_current_size: snapshots.bytes + snapshots.logBytes,
    aof_base_size: snapshots.bytes,
    aof_buffer_length: log.pendingBytes,
    log_written_bytes: log.writtenBytes,
    log_syncs: log.counters.syncs,
    log_sync_usec: Math.round(log.counters.syncMs * 1000),
    log_failures: log.counters.failures,
    snapshot_failures: snapshots.failures,
    ...(log.failure && { log_error: messageOf(log.failure.error) }),
    ...(lastError !== undefined && { snapshot_error: lastError }),
  };
}

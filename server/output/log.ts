import type { Commit } from '../store/commit.js';

/**
 * Where commits go to become durable: nowhere, to the disk, or to etcd. Output waits for it by tickets, which are
 * numbers of the log's own choosing, and rise while it takes writes.
 * A log that has confirmed more calls `OutputQueue.schedule`, and
 * one that fails calls `OutputQueue.retract`.
 */
export interface CommitLog {
  /** Takes each commit, before any other listener hears of it. */
  append(commit: Commit): void;
  /** Starts to write what it has taken. It is called at the end of a turn of the event loop. */
  flush(): void;
  /** For output that is made now. It is 0 where all that such output could show is confirmed already. */
  ticket(): number;
  /** Output with a ticket up to this may leave. */
  readonly confirmed: number;
  /** Backpressure: it holds too much that is not written yet, so further writes must wait. */
  readonly isBehind: boolean;
  /** It takes no writes for now. */
  readonly isFailing: boolean;
}

/** Without files or a cluster, a commit is as durable as it will be the moment it is made. */
export const MEMORY_LOG: CommitLog = {
  append() {},
  flush() {},
  ticket: () => 0,
  confirmed: Infinity,
  isBehind: false,
  isFailing: false,
};

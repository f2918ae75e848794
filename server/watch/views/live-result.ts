import type { ReplyError } from '../../protocol/reply.js';
import type { Dependency } from '../../store/dependency.js';
import type { ReadSet } from '../../store/read-set.js';
import type { Store } from '../../store/store.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Delta } from '../diffs/splices.js';
import type { LastRun } from '../last-run.js';
import type { ResultLimits } from '../limits.js';
import type { PausedRun, Query } from '../query.js';
import type { Changes } from '../triggers/edge.js';
import type { Edges } from '../triggers/edges.js';

/** What a result is given by its view. */
export interface ResultHost {
  readonly query: Query;
  readonly limits: ResultLimits;
  readonly edges: Edges;
  /** Whether anyone who watches takes splices, but none inside rows. */
  readonly hasFlatWatcher: boolean;
  /** Whether all who watch take splices inside rows and texts. */
  readonly hasOnlyNestedWatchers: boolean;
  /** Set for a script. */
  readonly lastRun: LastRun | undefined;
  /** From now on the view is stale after each commit that touches one of these. `snapshot` is where they were read. */
  follow(reads: ReadSet, snapshot?: Store): void;
}

/** One query's result, and a way to keep it current. Every kind of view implements this. */
export interface LiveResult {
  /** Whether a refresh costs in proportion to the change. */
  readonly isIncremental: boolean;
  /** Whether a refresh on a snapshot also follows what it read there. Otherwise one on the live data must come after. */
  readonly followsSnapshots?: boolean;
  /** Set where the last refresh has paused and changed nothing. The next one goes on with it, on a snapshot of the same data. */
  paused?: PausedRun | undefined;
  /** Set while the query fails. */
  readonly error: ReplyError | undefined;
  /** About the length of `json()`. */
  readonly bytes: number;
  json(): Bytes;
  /** Hears, inside each commit, how its dependencies were touched. */
  note?(dependency: Dependency, changes: Changes): void;
  /**
   * Makes it equal a fresh run of the query, on the live data or on a snapshot that is no older than its last refresh.
   * Returns what turns the old result into the new one. That counts only if neither is an error, and `isWanted`.
   */
  refresh(isWanted: boolean, snapshot?: Store, pausesAfterMs?: number): Delta;
}

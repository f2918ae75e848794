import type { Bytes } from '../structures/bytes.js';
import type { ReadSet } from './read-set.js';
import type { UndoLog } from './undo-log.js';

/**
 * Whose work a transaction is, which decides how it sees the data.
 *
 * - `client`: a request. It removes the expired keys that it meets.
 * - `server`: the same for work that no request asked for, such as expiry or eviction.
 * - `replay`: effects from a log or a primary. No key expires under them, since the original's expiries are effects too.
 * - `adoption`: all data is replaced at once, as after a full sync.
 * - `view`: a query that only reads, and sees exactly the current version. No key expires under it.
 */
export type TransactionKind = 'client' | 'server' | 'replay' | 'adoption' | 'view';

/** Throws where the running command may not touch the key. */
export type KeyCheck = (key: Bytes) => void;

export interface WorkLimit {
  /** Set once `work` has thrown it. */
  readonly refusal: object | undefined;
  work(nanoseconds: number): void;
}

/** The terms of one synchronous piece of work on the store. `Store.transact` runs it, and makes one commit of it. */
export class Transaction {
  phase: 'new' | 'running' | 'committing' | 'over' = 'new';
  /** Whether a key that is past its deadline goes when it is looked up. */
  expiresKeys: boolean;
  isImport = false;
  /** The version that the commit must at least have. Without one, it follows from the time. */
  version: number | undefined = undefined;
  /** For an adoption that takes commits back: the last version that stays. */
  undoneAfter: number | undefined = undefined;
  /** Where a view's lookups are recorded. */
  reads: ReadSet | undefined = undefined;
  /** The executor sets these three for each command. Only a client's reads count as hits and misses. */
  countsLookups = false;
  touchesKeys = true;
  checkKey: KeyCheck | undefined = undefined;
  /** The earliest deadline that a key was given. */
  earliestDeadline = Infinity;
  /** Keys that were given a deadline in the past. They expire before the commit, so no view sees them. */
  overdue: [db: number, key: Bytes][] | undefined = undefined;
  /** What may stop the running command's work on indexes. Whoever sets it must take the command back once it has refused. */
  indexingLimit: WorkLimit | undefined = undefined;
  /** Set while a savepoint is open. */
  undoLog: UndoLog | undefined = undefined;

  constructor(
    readonly kind: TransactionKind,
    /** In milliseconds since 1970. The time stands still until the transaction ends. */
    public now: number,
    /** The client whose request this is, or is a part of. */
    readonly author?: object,
  ) {
    this.expiresKeys = kind === 'client' || kind === 'server';
  }

  /** `time` and `version` are those of the commit that is repeated, as far as they are known. */
  static ofReplay(time: number, version?: number): Transaction {
    return Object.assign(new Transaction('replay', time), { version });
  }

  /** A request of a tool that repeats another server's writes. Like a replay, it sees no key expire. */
  static ofImport(now: number, author: object): Transaction {
    return Object.assign(new Transaction('client', now, author), { expiresKeys: false, isImport: true });
  }

  /** A replay's effects may name keys that have logically expired here, and must still find them. */
  get revivesKeys(): boolean {
    return (this.kind === 'replay' || this.isImport) && !this.expiresKeys;
  }

  noteDeadline(db: number, key: Bytes, deadline: number, isPast = deadline < this.now): void {
    this.earliestDeadline = Math.min(this.earliestDeadline, deadline);
    if (!isPast) return;
    this.overdue ??= [];
    this.overdue.push([db, key]);
  }

  /** Records the lookups of `work` in another set. */
  readingInto<T>(reads: ReadSet | undefined, work: () => T): T {
    const outer = this.reads;
    this.reads = reads;
    try {
      return work();
    } finally {
      this.reads = outer;
    }
  }
}

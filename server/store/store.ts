import type { Clock } from '../runtime/clock.js';
import type { Bytes } from '../structures/bytes.js';
import type { CommitListener, ReadSet } from './commit.js';
import { Database } from './database.js';
import { Metadata } from './metadata.js';
import { Scope } from './scope.js';

export const DATABASE_COUNT = 16;
/** A version is the time in milliseconds times this, or one more than the last version if that is larger. */
export const VERSIONS_PER_MS = 1000;

/**
 * The databases and their version. Work goes `begin`, then `endCommand` after each command, then `commit`, all in one
 * synchronous run.
 */
export class Store {
  readonly scope = new Scope();
  readonly databases: readonly Database[];
  readonly metadata: Metadata;
  /** Called after `adopt`. */
  onAdopt: () => void = () => {};
  readonly #listeners: CommitListener[] = [];
  #version: number;
  #origin: Store | undefined;

  constructor(
    readonly clock: Clock,
    origin?: Store,
  ) {
    this.#origin = origin;
    this.#version = origin ? origin.version : clock.now() * VERSIONS_PER_MS;
    this.metadata = new Metadata(this.scope.draft, origin?.metadata);
    this.databases = Array.from(
      { length: DATABASE_COUNT },
      (_, index) => origin?.databases[index].fork(this.scope) ?? new Database(index, this.scope),
    );
  }

  get version(): number {
    return this.#version;
  }

  get memoryBytes(): number {
    let bytes = 0;
    for (const db of this.databases) bytes += db.memoryBytes;
    return bytes;
  }

  /** Makes later versions larger than one that an earlier life of this data reached. */
  advanceVersionTo(version: number): void {
    this.#version = Math.max(this.#version, version);
  }

  /** Takes the version of data that was just loaded, even an earlier one. Nobody may have seen a version yet. */
  startAtVersion(version: number): void {
    this.#version = version;
  }

  onCommit(listener: CommitListener): void {
    this.#listeners.push(listener);
  }

  begin(now = this.clock.now()): void {
    this.scope.now = now;
  }

  /** Settles a command's writes. If it changed anything, `args` is its effect, unless it named others. */
  endCommand(db: number, args: readonly Bytes[]): void {
    const { draft, overdue } = this.scope;
    for (const write of draft.closeWrites()) this.databases[write.db].settle(write);
    draft.endCommand(db, args);
    if (overdue.length > 0 && !this.scope.repeats) this.#expireOverdue();
  }

  /** Runs commands that ran before, here or elsewhere, inside the commit in progress. No key expires under them. */
  repeat<T>(work: () => T): T {
    const { scope } = this;
    const { expires, now } = scope;
    scope.expires = false;
    scope.repeats = true;
    try {
      return work();
    } finally {
      scope.expires = expires;
      scope.repeats = false;
      if (scope.overdue.length > 0) {
        // By our own clock, so that no view sees a lapsed key again.
        scope.now = Math.max(now, this.clock.now());
        this.#expireOverdue();
        scope.now = now;
      }
    }
  }

  /** Announces what changed since `begin`, if anything did. A `version` is that of another node's commit, repeated here. */
  commit(version?: number): void {
    const { draft, now } = this.scope;
    if (draft.isEmpty) return;
    // A lapse takes the least step, to stay behind the versions that the primary has yet to send.
    const wanted = version ?? (this.scope.follows && draft.holdsOnlyLapses ? 0 : now * VERSIONS_PER_MS);
    this.#version = Math.max(this.#version + 1, wanted);
    const commit = draft.finish(this.#version, now);
    for (const listener of this.#listeners) listener(commit);
  }

  /** Replaces all data by that of a store which is not used afterwards, in one commit that has no effects. */
  adopt(loaded: Store, version?: number): void {
    this.begin();
    this.metadata.adopt(loaded.metadata);
    for (const db of this.databases) {
      db.swapWith(loaded.databases[db.index]);
      if (db.expiringSize > 0) this.scope.onDeadline(db.deadlineAt(0));
    }
    this.scope.draft.forgetCommand();
    this.commit(version);
    this.onAdopt();
  }

  /** Runs a read between commits. It sees exactly the current version: no key expires under it. */
  observe<T>(read: () => T, reads?: ReadSet): T {
    const { scope } = this;
    const { expires } = scope;
    scope.expires = false;
    scope.reads = reads;
    try {
      return read();
    } finally {
      scope.expires = expires;
      scope.reads = undefined;
    }
  }

  /**
   * A copy of the store between commits, in which time stands still. It shares all memory with this one, and either
   * side copies a page when it first writes to it. Call `release` on it when done.
   */
  fork(): Store {
    const now = this.clock.now();
    const fork = new Store({ ...this.clock, now: () => now }, this);
    fork.scope.forks = 1;
    fork.scope.servedSlots = this.scope.servedSlots;
    fork.begin();
    this.scope.forks++;
    this.scope.nextGeneration();
    return fork;
  }

  /** Ends a fork. Its data must not be read afterwards. */
  release(): void {
    if (this.#origin) this.#origin.scope.forks--;
    this.#origin = undefined;
  }

  #expireOverdue(): void {
    for (const [index, key] of this.scope.overdue.splice(0)) this.databases[index].has(key);
  }
}

// Keeps a store's data in a folder: logs its commits, takes snapshots, and copes with a disk that fails.
//
// When the log fails, the commits that were not durable are undone by reading the data back from the folder, and their
// clients get an error. Writes are then refused, and reads go on, until the disk works again.

import { backoffMs } from '../../common/backoff.js';
import { messageOf } from '../../common/errors.js';
import type { Client } from '../core/client.js';
import { IMPACT } from '../core/command.js';
import type { CommitLog } from '../output/log.js';
import type { OutputQueue } from '../output/queue.js';
import type { Stage } from '../pipeline/admission.js';
import { ReplyError } from '../protocol/reply.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { ServerStats } from '../stats/server-stats.js';
import type { Commit } from '../store/commit.js';
import type { Store } from '../store/store.js';
import { bytesOfText } from '../structures/bytes.js';
import type { DataFolder } from './folder.js';
import type { LastSyncWriter } from './last-sync.js';
import { type LoadParts, loadFolder } from './load.js';
import { type DiskFailure, Log } from './log.js';
import type { OpenedFolder } from './open-folder.js';
import { replaceData } from './replace.js';
import { Snapshots } from './snapshots.js';
import { Syncs } from './syncs.js';

const RETRY_MS_MIN = 500;
const RETRY_MS_MAX = 10_000;
/** Commits stay in memory while a new log waits for the old one's sync. Past this, further writes wait too. */
const PENDING_BYTES_MAX = 16 * 1024 * 1024;

interface PersistenceParts extends LoadParts {
  readonly store: Store;
  readonly output: OutputQueue;
  readonly stats: ServerStats;
  readonly clients: ReadonlyMap<number, Client>;
}

export class Persistence implements CommitLog {
  isBehind = false;
  readonly log: Log;
  readonly snapshots: Snapshots;
  readonly syncs: Syncs;
  readonly #lastSync: LastSyncWriter;
  #refusal: ReplyError | undefined;
  #cancelRetry: CancelTimer | undefined;
  #retrying: Promise<void> | undefined;
  #isClosed = false;
  #holdsRefusedWrites = false;

  /** `onFatal` is told when the data in memory can no longer be trusted, and must stop the server. */
  constructor(
    private readonly parts: PersistenceParts,
    private readonly folder: DataFolder,
    opened: OpenedFolder,
    private readonly onFatal: (error: Error) => void,
  ) {
    const { store, output } = parts;
    this.#lastSync = opened.lastSync;
    this.log = new Log(parts.clock, opened.segment, opened.version, {
      onDurable: () => output.schedule(),
      onSynced: (position) => {
        this.#lastSync.note(position);
        this.syncs.announce();
      },
      onFailure: (failure, isErased) => this.#onFailure(failure, isErased),
    });
    this.syncs = new Syncs(this.log);
    if (opened.logError) this.log.failAtFlush({ step: 'sync', error: opened.logError });
    this.snapshots = new Snapshots(parts, folder, this.log, opened);

    store.advanceVersionTo(opened.version);
    store.adopt(opened.store);
    this.log.mark(store.version);
    output.waitOn(this);
    parts.config.follow('appendfsync', (policy) => {
      this.log.policy = policy;
      this.log.scheduleSync();
    });
  }

  readonly stage: Stage = (request) =>
    this.log.failure && request.impact === IMPACT.writes ? this.#refusal : undefined;

  append(commit: Commit): void {
    this.log.append(commit);
    this.snapshots.commitsSince++;
    this.parts.output.schedule();
  }

  /** A ticket is a version. In the middle of a transaction it is one that only that transaction's commit can reach. */
  ticket(): number {
    const { version, draft } = this.parts.store;
    if (draft.isEmpty) return this.confirmed === Infinity ? 0 : version;
    return this.log.failure ? 0 : version + 1;
  }

  /** While the log is down, the only commits are expiries, which a restart would repeat anyway. */
  get confirmed(): number {
    const { log } = this;
    return log.failure || log.durableVersion >= log.version ? Infinity : log.durableVersion;
  }

  get isFailing(): boolean {
    return this.log.failure !== undefined;
  }

  flush(): void {
    this.log.flush();
    this.isBehind = !this.log.failure && this.log.pendingBytes > PENDING_BYTES_MAX;
    this.snapshots.startIfDue();
  }

  replaceData(loaded: Store, signal: AbortSignal): Promise<void> {
    const replacer = { store: this.parts.store, folder: this.folder, log: this.log, onFatal: this.onFatal };
    return this.snapshots.takeBy(() => replaceData(replacer, loaded, signal));
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#cancelRetry?.();
    await this.snapshots.stop();
    await this.#retrying;
    let isClean = false;
    try {
      await this.#settle();
      isClean = true;
    } finally {
      await this.log.close();
      await this.#lastSync.close({ isClean });
    }
  }

  async #settle(): Promise<void> {
    try {
      await this.log.settle();
    } catch (error) {
      if (this.log.failure?.step !== 'sync' || this.#holdsRefusedWrites) throw error;
      // The log may have holes, which a power cut would bring to light.
      await this.snapshots.takeLast();
      await this.log.settle();
    }
  }

  #onFailure({ step, error }: DiskFailure, isErased: boolean): void {
    const { logger, store, output, stats, clients } = this.parts;
    const reason = `cannot ${step} the log in ${this.folder.path}: ${messageOf(error)}`;
    logger.error(`${reason}. Writes are refused until the disk works again`);
    if (this.#isClosed) return;
    const why = bytesOfText(`writes are refused because the server cannot ${step} its log: ${messageOf(error)}`);
    const refusal = new ReplyError(why, 'MISCONF');
    this.#refusal = refusal;
    const doubt = 'This one could not be erased from the log, and may take effect if the server is killed';
    const undone = isErased ? refusal : new ReplyError(`${why}. ${doubt}`, 'MISCONF');
    const { durableVersion: confirmed } = this.log;
    const undo = (): void => this.#readBack(confirmed);
    try {
      // The outer transaction keeps blocked writers from being served by the data that comes back.
      store.write(() => {
        for (const { pendingReply } of clients.values())
          if (pendingReply?.request.command.isWrite) pendingReply.answer(refusal);
        if (store.version > confirmed)
          output.retract({ confirmed, errorFor: () => stats.countError(undone), undo, closesPipelines: true });
      });
    } catch (cause) {
      this.#holdsRefusedWrites = true;
      this.onFatal(new Error(`${reason}, and cannot read the data back: ${messageOf(cause)}`));
      return;
    }
    this.#scheduleRetry(0);
  }

  #readBack(version: number): void {
    const loaded = loadFolder(this.parts, this.folder, { upToVersion: version });
    if (loaded.version !== version) throw new Error('records that were written are missing');
    this.parts.store.adopt(loaded.store, { undoneAfter: version });
  }

  /** There is one timer or one attempt at most, however often the log fails and a SAVE mends it meanwhile. */
  #scheduleRetry(failures: number): void {
    if (this.#isClosed || this.#retrying) return;
    this.#cancelRetry?.();
    this.#cancelRetry = this.parts.clock.after(backoffMs(failures, RETRY_MS_MIN, RETRY_MS_MAX), () => {
      const review = (): void => {
        this.#retrying = undefined;
        if (this.log.failure) this.#scheduleRetry(failures + 1);
        else this.parts.logger.warn('the log works again, and writes are accepted');
      };
      this.#retrying = this.#mend().then(review, review);
    });
  }

  async #mend(): Promise<void> {
    const step = this.log.failure?.step;
    if (step === 'write') await this.log.retry();
    else if (step === 'sync') await this.snapshots.take();
  }
}

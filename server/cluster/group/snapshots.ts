import { messageOf } from '../../../common/errors.js';
import type { Saver } from '../../persistence/save-commands.js';
import { SnapshotAge } from '../../persistence/snapshot-age.js';
import { CANCELLED } from '../../persistence/snapshots.js';
import type { Environment } from '../../runtime/environment.js';
import type { InfoFields } from '../../stats/info.js';
import type { State } from './codec.js';
import type { NodeFolder } from './folder.js';

/** However large the data is, this much log starts a snapshot: all groups' logs must fit into etcd. */
const LOG_BYTES_MAX = 256 * 1024 * 1024;
/** A snapshot that failed may have filled the disk, so the next automatic one waits. */
const RETRY_AFTER_MS = 10_000;

export interface SnapshotSource {
  /** Grows with the log. */
  loggedBytes(): number;
  /** Of the last entry in memory. */
  index(): number;
  forkCommitted(): Promise<State>;
  /** Writes whatever else belongs in the folder. */
  saveRest(): Promise<void>;
  onSaved(): void;
}

/** Keeps a recent snapshot in a node's folder. Each node decides for itself when to take one. */
export class NodeSnapshots implements Saver {
  /** Of the last entry in the snapshot on the disk. */
  index = 0;
  bytes = 0;
  savedAt: number;
  lastError: string | undefined;
  readonly #age: SnapshotAge;
  #isWanted = false;
  #loggedBytesThen = 0;
  #count = 0;
  #notBefore = 0;
  #running: Promise<void> | undefined;
  #next: Promise<void> | undefined;
  /** One for the running snapshot and one for the next, oldest first. */
  readonly #attempts = new Set<AbortController>();

  constructor(
    private readonly environment: Environment,
    private readonly folder: NodeFolder,
    private readonly source: SnapshotSource,
    private readonly signal: AbortSignal,
  ) {
    this.savedAt = environment.clock.now();
    this.#age = new SnapshotAge(environment, () => this.startIfDue());
    signal.addEventListener('abort', () => {
      this.#age.clear();
      for (const attempt of this.#attempts) attempt.abort(signal.reason);
    });
  }

  get isRunning(): boolean {
    return this.#running !== undefined;
  }

  get fields(): InfoFields {
    return {
      rdb_bgsave_in_progress: Number(this.isRunning),
      rdb_last_save_time: Math.floor(this.savedAt / 1000),
      rdb_last_bgsave_status: this.lastError === undefined ? 'ok' : 'err',
      rdb_saves: this.#count,
      aof_base_size: this.bytes,
      ...(this.lastError !== undefined && { snapshot_error: this.lastError }),
    };
  }

  /** Resolves when a snapshot of all that is committed now is on the disk. */
  take(): Promise<void> {
    if (this.#next) return this.#next;
    const attempt = new AbortController();
    this.#attempts.add(attempt);
    this.#next = this.settled().then(() => {
      this.#next = undefined;
      this.#running = this.#run(attempt.signal).finally(() => {
        this.#attempts.delete(attempt);
        this.#running = undefined;
      });
      return this.#running;
    });
    return this.#next;
  }

  start(): void {
    this.take().catch(() => {});
  }

  cancel(): boolean {
    const attempt = [...this.#attempts].find(({ signal }) => !signal.aborted);
    attempt?.abort(CANCELLED);
    return attempt !== undefined;
  }

  makeDue(): void {
    this.#isWanted = true;
  }

  startIfDue(): void {
    if (this.isRunning || this.signal.aborted || this.source.index() <= this.index) return;
    this.#age.noteChange();
    const dueBytes = Math.max(this.environment.config.current.snapshotLogBytes, Math.min(this.bytes, LOG_BYTES_MAX));
    const isDue = this.#isWanted || this.#age.isDue || this.source.loggedBytes() - this.#loggedBytesThen >= dueBytes;
    if (isDue && performance.now() >= this.#notBefore) this.start();
  }

  async settled(): Promise<void> {
    await this.#running?.catch(() => {});
  }

  async #run(signal: AbortSignal): Promise<void> {
    this.signal.throwIfAborted();
    const loggedBytes = this.source.loggedBytes();
    const wasDue = this.#isWanted || this.#age.isDue;
    this.#isWanted = false;
    this.#age.clear();
    const state = await this.source.forkCommitted();
    try {
      signal.throwIfAborted();
      if (state.index > this.index) this.bytes = await this.folder.save(state, signal);
      await this.source.saveRest();
    } catch (error) {
      this.#isWanted ||= wasDue;
      this.#notBefore = performance.now() + RETRY_AFTER_MS;
      if (error === CANCELLED) throw error;
      this.lastError = messageOf(error);
      if (!this.signal.aborted) this.environment.logger.error(`cannot take a snapshot: ${this.lastError}`);
      throw error;
    } finally {
      state.store.release();
    }
    this.index = state.index;
    this.savedAt = this.environment.clock.now();
    this.#loggedBytesThen = loggedBytes;
    this.lastError = undefined;
    this.#count++;
    this.source.onSaved();
  }
}

// Takes snapshots of a running server, one at a time, and trims the log behind them.

import { messageOf } from '../../common/errors.js';
import type { Environment } from '../runtime/environment.js';
import { contentsOf } from '../store/entries.js';
import type { Store } from '../store/store.js';
import type { DataFolder } from './folder.js';
import type { Log } from './log.js';
import type { OpenedFolder } from './open-folder.js';
import { SnapshotAge } from './snapshot-age.js';

/** After a snapshot that was cancelled, or failed and may have filled the disk, the next automatic one waits. */
const RETRY_AFTER_MS = 60_000;

/** Ends a snapshot that BGSAVE CANCEL gave up. That is no failure of the disk. */
export const CANCELLED = new Error('it was cancelled');

type SnapshotParts = Environment & { readonly store: Store };

export class Snapshots {
  commitsSince: number;
  savedAt: number;
  bytes: number;
  count = 0;
  failures = 0;
  startedAt: number | undefined;
  lastDurationMs: number | undefined;
  lastError: string | undefined;
  readonly #age: SnapshotAge;
  #stopping = new AbortController();
  /** Set while a snapshot runs that may be given up, which one for a full sync may not. */
  #attempt: AbortController | undefined;
  /** `log.writtenBytes` at the snapshot's version. */
  #logStart: number;
  #notBefore = 0;
  #running: Promise<void> | undefined;
  #next: Promise<void> | undefined;

  constructor(
    private readonly parts: SnapshotParts,
    private readonly folder: DataFolder,
    private readonly log: Log,
    opened: OpenedFolder,
  ) {
    this.#logStart = -opened.logBytes;
    this.commitsSince = opened.commits;
    this.bytes = opened.snapshotBytes;
    this.savedAt = parts.clock.now();
    this.#age = new SnapshotAge(parts, () => this.startIfDue());
  }

  /** What a restart would have to replay. */
  get logBytes(): number {
    return this.log.writtenBytes - this.#logStart;
  }

  get isRunning(): boolean {
    return this.#running !== undefined;
  }

  get isScheduled(): boolean {
    return this.#next !== undefined;
  }

  /** Resolves when a snapshot that holds every commit so far is on the disk. Rejects after logging the reason. */
  take(): Promise<void> {
    if (this.#running) {
      const again = (): Promise<void> => {
        this.#next = undefined;
        return this.take();
      };
      this.#next ??= this.#running.then(again, again);
      return this.#next;
    }
    this.#running = this.#run().finally(() => {
      this.#running = undefined;
      this.#watchAge();
    });
    return this.#running;
  }

  /** Has `write` make the next snapshot, with no other running. It returns the size. */
  async takeBy(write: () => Promise<number>): Promise<void> {
    while (this.#running) await this.#running.catch(() => {});
    this.#running = write()
      .then((bytes) => {
        this.bytes = bytes;
        this.#logStart = this.log.writtenBytes;
        this.commitsSince = 0;
        this.#age.clear();
        this.savedAt = this.parts.clock.now();
      })
      .finally(() => {
        this.#running = undefined;
        this.#watchAge();
      });
    await this.#running;
  }

  start(): void {
    this.take().catch(() => {});
  }

  /** Gives up the snapshot in progress, and returns whether there was one. The log keeps all that it would have held. */
  cancel(): boolean {
    if (!this.#attempt || this.#attempt.signal.aborted) return false;
    this.#attempt.abort(CANCELLED);
    return true;
  }

  /** By age, or once the log is as large as the snapshot, so that it costs a bounded share of all that is written. */
  startIfDue(): void {
    const { config, clock } = this.parts;
    this.#watchAge();
    if (!this.#age.isDue && this.logBytes < Math.max(config.current.snapshotLogBytes, this.bytes)) return;
    if (!this.#running && !this.log.failure && clock.monotonic() >= this.#notBefore) this.start();
  }

  async stop(): Promise<void> {
    this.#stopping.abort(new Error('the server is stopping'));
    this.#attempt?.abort(this.#stopping.signal.reason);
    this.#age.clear();
    await (this.#next ?? this.#running)?.catch(() => {});
  }

  /** One more, after `stop`. */
  async takeLast(): Promise<void> {
    this.#stopping = new AbortController();
    await this.take().finally(() => this.stop());
  }

  #watchAge(): void {
    if (this.commitsSince > 0 && !this.#running && !this.#stopping.signal.aborted) this.#age.noteChange();
  }

  async #run(): Promise<void> {
    const { clock, logger } = this.parts;
    this.startedAt = clock.monotonic();
    this.#age.clear();
    this.#attempt = new AbortController();
    try {
      this.#stopping.signal.throwIfAborted();
      await this.#write(this.#attempt.signal);
      this.lastError = undefined;
      this.savedAt = clock.now();
      this.count++;
    } catch (error) {
      this.#notBefore = clock.monotonic() + RETRY_AFTER_MS;
      if (error === CANCELLED) throw error;
      this.failures++;
      this.lastError = messageOf(error);
      if (!this.#stopping.signal.aborted) logger.error(`cannot take a snapshot: ${this.lastError}`);
      throw error;
    } finally {
      this.#attempt = undefined;
      this.lastDurationMs = clock.monotonic() - this.startedAt;
      this.startedAt = undefined;
    }
  }

  async #write(signal: AbortSignal): Promise<void> {
    const [folder, log] = [this.folder, this.log];
    if (log.failure?.step === 'write') throw log.failure.error;
    // A log that could not be synced may have holes, so nothing may follow it until a snapshot has replaced it.
    const replacesLog = log.failure !== undefined;
    const number = Math.max(log.number, ...(replacesLog ? folder.numbersOf('snapshot') : [])) + 1;
    await folder.createLog(number);
    // Most of the syncing is done here, while replies still leave.
    if (!replacesLog) await log.sync();

    const segment = folder.openLog(number);
    const fork = this.parts.store.fork();
    const { version } = fork;
    const commits = this.commitsSince;
    try {
      log.endFileAt(version);
      const logStart = log.writtenBytes;
      if (!replacesLog) {
        await log.sync();
        log.continueIn(segment, version);
      }
      this.bytes = await folder.writeSnapshot(number, version, contentsOf(fork), signal);
      if (replacesLog) log.continueIn(segment, version);
      this.#logStart = logStart;
      this.commitsSince -= commits;
    } finally {
      fork.release();
      if (log.number !== number) segment.file.close();
    }
    await folder.trimBefore(number);
  }
}

// Writes commits to the current log file. A record is first pending in memory, then written (which survives the death
// of this process), then synced (which survives a power cut). The fsync policy says which of the last two is durable.

import type { Settings } from '../config/settings.js';
import type { CancelTimer, Clock } from '../runtime/clock.js';
import { eraseFrom } from './erase.js';
import type { Segment } from './folder.js';
import { FrameBuffer, firstLineOf } from './frames.js';
import type { LogPosition } from './last-sync.js';
import { type LogRecord, writeRecord } from './log-record.js';

const SYNC_EVERY_MS = 1000;
/** After a failed write, this much must fit before writes are taken again. */
const PROBE_BYTES_MIN = 256 * 1024;
const PROBE_BYTES_MAX = 64 * 1024 * 1024;

export interface DiskFailure {
  /** After a failed sync, what the file holds on the disk is unknown. */
  readonly step: 'write' | 'sync';
  readonly error: unknown;
}

export interface LogEvents {
  onDurable(): void;
  /** It is told before any reply that waited for this sync leaves. */
  onSynced(position: LogPosition): void;
  /** The log is then held, and has dropped all that was not durable. Unless `isErased`, the file may still have that. */
  onFailure(failure: DiskFailure, isErased: boolean): void;
}

interface FileEnd {
  readonly version: number;
  readonly bytes: number;
}

export class Log {
  policy: Settings['appendfsync'] = 'everysec';
  /** In all files, since this object was made. */
  writtenBytes = 0;
  /** The last record that a power cut would leave. What an earlier process wrote may not be synced yet. */
  syncedVersion = -1;
  readonly counters = { syncs: 0, syncMs: 0, failures: 0 };
  readonly #pending = new FrameBuffer();
  #written: FileEnd;
  #durable: FileEnd;
  #syncedBytes = 0;
  /** The last versions for which somebody wants a sync whatever the policy: within a second, and at once. */
  readonly #wanted = { soon: -1, now: -1 };
  #syncing: Promise<void> | undefined;
  #cancelSyncTimer: CancelTimer | undefined;
  /** While it is held, records stay pending. */
  #isHeld = false;
  #failure: DiskFailure | undefined;
  /** It takes effect at the next flush, outside any commit. */
  #comingFailure: DiskFailure | undefined;
  #probeBytes = PROBE_BYTES_MIN;

  /** `version` is that of the last record in `segment` or before it. */
  constructor(
    private readonly clock: Clock,
    private segment: Segment,

    /** Of the last record, pending or not. */
    public version: number,
    private readonly events: LogEvents,
  ) {
    this.#written = { version, bytes: segment.bytes };
    this.#durable = this.#written;
    if (segment.bytes === firstLineOf('log').length) this.mark(version);
  }

  get number(): number {
    return this.segment.number;
  }

  get durableVersion(): number {
    return this.#durable.version;
  }

  get pendingBytes(): number {
    return this.#pending.size;
  }

  get failure(): DiskFailure | undefined {
    return this.#failure;
  }

  append(record: LogRecord): void {
    this.version = record.version;
    try {
      writeRecord(this.#pending, record);
    } catch (error) {
      this.failAtFlush({ step: 'write', error });
    }
  }

  failAtFlush(failure: DiskFailure): void {
    this.#comingFailure ??= failure;
  }

  /** Records a version that no logged commit has, so that later lives of this data stay above it. */
  mark(version: number): void {
    this.append({ version, time: this.clock.now(), effects: [] });
  }

  flush(): void {
    if (this.#comingFailure) this.#fail(this.#comingFailure);
    if (this.#isHeld || this.#pending.size === 0) return;
    const { size } = this.#pending;
    try {
      this.segment.file.writeNow(this.#pending.view(), this.#written.bytes);
    } catch (error) {
      this.#probeBytes = Math.min(Math.max(size, PROBE_BYTES_MIN), PROBE_BYTES_MAX);
      this.#fail({ step: 'write', error });
      return;
    }
    this.#pending.clear();
    this.writtenBytes += size;
    this.#written = { version: this.version, bytes: this.#written.bytes + size };
    if (this.policy !== 'always') this.#durable = this.#written;
    this.scheduleSync();
  }

  /** Has the records so far synced, whatever the policy. */
  requestSync(when: 'soon' | 'now'): void {
    this.#wanted[when] = this.version;
    this.scheduleSync();
  }

  /** Arranges the sync that the policy or a client asks for. */
  scheduleSync(): void {
    const { soon, now } = this.#wanted;
    const isUnsynced = this.#syncedBytes < this.#written.bytes;
    if (this.#durable !== this.#written || (isUnsynced && now > this.syncedVersion)) {
      void this.#startSync();
    } else if (isUnsynced && (this.policy !== 'no' || soon > this.syncedVersion)) {
      this.#cancelSyncTimer ??= this.clock.after(SYNC_EVERY_MS, () => {
        this.#cancelSyncTimer = undefined;
        void this.#startSync();
      });
    }
  }

  /** Resolves when all that is written now is synced. Rejects if the log has failed. */
  async sync(): Promise<void> {
    const { bytes } = this.#written;
    while (this.#syncedBytes < bytes && !this.#failure) await this.#startSync();
    if (this.#failure) throw this.#failure.error;
  }

  /** Ends the current file at `version`. What comes later stays pending until `continueIn`. */
  endFileAt(version: number): void {
    if (this.#failure?.step === 'sync') {
      // A snapshot at this version stands in for what is pending.
      this.#pending.clear();
    } else {
      this.mark(version);
      this.flush();
      if (this.#failure) throw this.#failure.error;
      this.#isHeld = true;
    }
    this.mark(version);
  }

  /** `version` is the one that `endFileAt` was given. All up to it must be on the disk, so no sync is running. */
  continueIn(segment: Segment, version: number): void {
    const old = this.segment.file;
    this.segment = segment;
    this.#resumeAt({ version, bytes: segment.bytes });
    old.close();
  }

  /** Calls `task` at a moment when no sync is running. */
  async whenIdle(task: () => void): Promise<void> {
    while (this.#syncing) await this.#syncing;
    task();
  }

  /** Goes on behind a snapshot that replaces all that was logged. No sync may be running. */
  restartIn(segment: Segment, version: number): void {
    this.#pending.clear();
    this.mark(version);
    this.continueIn(segment, version);
  }

  /** After a failed write: goes on in the same file if the disk takes data again. Two at once would cut off records. */
  async retry(): Promise<void> {
    await this.#cutBack();
    const { file } = this.segment;
    const { bytes } = this.#durable;
    // Zeros, which a crash in between leaves as a torn end.
    await file.write(Buffer.alloc(this.#probeBytes), bytes).finally(() => file.truncate(bytes));
    this.#resumeAt(this.#durable);
  }

  /** Leaves on the disk all that was acknowledged and nothing that was refused, even if the log has failed. */
  async settle(): Promise<void> {
    this.flush();
    await this.sync().catch(() => this.#cutBack());
  }

  async close(): Promise<void> {
    this.#isHeld = true;
    while (this.#syncing) await this.#syncing;
    this.#cancelSyncTimer?.();
    this.segment.file.close();
  }

  /** Ends a failed log at its last durable record and syncs it, which needs no room on the disk. */
  async #cutBack(): Promise<void> {
    await this.#syncing;
    const { file } = this.segment;
    try {
      file.truncate(this.#durable.bytes);
    } finally {
      await file.sync().catch((error: unknown) => {
        this.#failure = { step: 'sync', error };
      });
    }
    if (this.#failure?.step === 'sync') throw this.#failure.error;
    this.#noteSynced(this.#durable);
  }

  #noteSynced({ bytes, version }: FileEnd): void {
    this.#syncedBytes = bytes;
    this.syncedVersion = version;
    this.events.onSynced({ log: this.number, bytes, version });
  }

  #resumeAt(position: FileEnd): void {
    this.#written = position;
    this.#durable = position;
    this.#noteSynced(position);
    this.#failure = undefined;
    this.#isHeld = false;
    this.events.onDurable();
  }

  /** One at a time. All that is written meanwhile shares the next. */
  #startSync(): Promise<void> | undefined {
    if (this.#syncing || this.#failure) return this.#syncing;
    const position = this.#written;
    const startedAt = this.clock.monotonic();
    this.#syncing = this.segment.file.sync().then(
      () => {
        this.#syncing = undefined;
        this.counters.syncs++;
        this.counters.syncMs += this.clock.monotonic() - startedAt;
        if (this.#failure) return;
        this.#noteSynced(position);
        if (position.bytes > this.#durable.bytes) this.#durable = position;
        this.events.onDurable();
        this.scheduleSync();
      },
      (error: unknown) => {
        this.#syncing = undefined;
        this.#fail({ step: 'sync', error });
      },
    );
    return this.#syncing;
  }

  #fail(failure: DiskFailure): void {
    const isFirst = !this.#failure;
    this.#comingFailure = undefined;
    if (isFirst || failure.step === 'sync') this.#failure = failure;
    if (!isFirst) return;
    this.counters.failures++;
    this.#isHeld = true;
    this.#pending.clear();
    this.#written = this.#durable;
    this.version = this.#durable.version;
    const isErased = eraseFrom(this.segment.file, this.#durable.bytes);
    if (this.#durable.bytes === firstLineOf('log').length) this.mark(this.version);
    this.events.onFailure(failure, isErased);
  }
}

// Backups of a running server. Each reads from a fork of the store, and encodes a chunk only when it is asked for one.
// So a slow reader costs no buffer: only the old state of what is written meanwhile, which its fork keeps alive.

import { ReplyError } from '../../protocol/reply.js';
import type { CancelTimer } from '../../runtime/clock.js';
import type { Store } from '../../store/store.js';
import { type BackupFormat, encodeBackup } from './encode.js';

/** Each can come to hold a copy of all data. One more is refused. */
const BACKUPS_MAX = 4;
const TOO_MANY_BACKUPS = new ReplyError(`too many backups are running: the limit is ${BACKUPS_MAX}`);
/** A backup that is not read from for this long is closed. */
const IDLE_SECONDS_MAX = 120;
export const NO_BACKUP = new ReplyError(
  `no backup is open on this connection: one is closed after ${IDLE_SECONDS_MAX} seconds without a read`,
);

export class Backup {
  readonly version: number;
  #open: { readonly fork: Store; readonly chunks: Iterator<Buffer, number> } | undefined;
  #cancelTimer: CancelTimer = () => {};

  constructor(
    private readonly store: Store,
    format: BackupFormat,
    private readonly onClose: () => void,
  ) {
    const fork = store.fork();
    this.version = fork.version;
    this.#open = { fork, chunks: encodeBackup(fork, format, fork.clock.now()) };
    this.#restartTimer();
  }

  /** The next chunk, which may be empty, or at the end the number of keys. Throws NO_BACKUP once it is closed. */
  next(): Buffer | number {
    if (!this.#open) throw NO_BACKUP;
    let isOver = true;
    try {
      const { done = false, value } = this.#open.chunks.next();
      isOver = done;
      return value;
    } finally {
      if (isOver) this.close();
      else this.#restartTimer();
    }
  }

  close(): void {
    this.#cancelTimer();
    this.#open?.fork.release();
    this.#open = undefined;
    this.onClose();
  }

  #restartTimer(): void {
    this.#cancelTimer();
    this.#cancelTimer = this.store.clock.after(IDLE_SECONDS_MAX * 1000, () => this.close());
  }
}

export class Backups {
  readonly #running = new Set<Backup>();

  constructor(private readonly store: Store) {}

  get size(): number {
    return this.#running.size;
  }

  /** Close the backup when its reader goes. Throws a ReplyError at the limit. */
  open(format: BackupFormat): Backup {
    if (this.#running.size >= BACKUPS_MAX) throw TOO_MANY_BACKUPS;
    const backup: Backup = new Backup(this.store, format, () => this.#running.delete(backup));
    this.#running.add(backup);
    return backup;
  }
}

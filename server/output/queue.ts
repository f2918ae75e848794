// The one place where output leaves. At the end of a turn of the event loop it has the log write the turn's commits,
// and then lets out whatever shows only durable data: all replies first, then one slice of the watch fan-out.

import type { Store } from '../store/store.js';
import type { Outbox } from './outbox.js';
import type { Tickets } from './tickets.js';

/** Updates normally come in smaller slices. This bounds a turn where many come at once. */
const FAN_OUT_SLICE_SOCKETS = 128;

/** What stands behind the gate. A log that finishes later calls `Gate.schedule` when `durableVersion` has grown. */
export interface CommitLog {
  /** Everything up to this version is as durable as configured. */
  readonly durableVersion: number;
  /** It takes no writes for now. */
  readonly isFailing?: boolean;
  /** Starts to write the commits that it has not written yet. */
  flush(): void;
}

export class Gate {
  /** Without one, a commit is as durable as it will be the moment it is made. */
  log: CommitLog | undefined = undefined;
  /** Set while this server leads a group. */
  tickets: Tickets | undefined = undefined;
  /** Writes a slice of watch updates. Not called while the last slice is leaving, so under load commits merge. */
  writeUpdates: () => void = () => {};
  readonly #store: Store;
  #replies: Outbox[] = [];
  #fanOut: Outbox[] = [];
  #fanOutAt = 0;
  /** Where the last slice ends in `#fanOut`. Later entries are updates that went out ahead of replies. */
  #sliceEnd = 0;
  readonly #awaitingLog = new Set<Outbox>();
  #isScheduled = false;
  #areUpdatesWanted = false;

  constructor(store: Store) {
    this.#store = store;
  }

  get version(): number {
    return this.#store.version;
  }

  /** In the middle of a commit, a version that only that commit's being durable satisfies. */
  get versionInProgress(): number {
    return this.version + (this.#store.draft.isEmpty ? 0 : 1);
  }

  get durableVersion(): number {
    return this.log ? this.log.durableVersion : Infinity;
  }

  enqueue(outbox: Outbox, queue: 'fan-out' | 'replies'): void {
    if (outbox.queue === queue || outbox.queue === 'replies') return;
    outbox.queue = queue;
    (queue === 'replies' ? this.#replies : this.#fanOut).push(outbox);
    this.schedule();
  }

  /** For a log that is about to write between turns: the replies so far then depend on no later commit. */
  sealReplies(): void {
    for (const outbox of this.#replies) outbox.seal();
  }

  requestUpdates(): void {
    this.#areUpdatesWanted = true;
    this.schedule();
  }

  schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(this.#turn);
  }

  readonly #turn = (): void => {
    this.log?.flush();
    const flushed = this.#replies;
    this.#replies = [];
    if (this.#awaitingLog.size > 0) {
      for (const outbox of this.#awaitingLog) flushed.push(outbox);
      this.#awaitingLog.clear();
    }
    for (const outbox of flushed) this.#flush(outbox);

    if (this.#areUpdatesWanted && this.#fanOutAt >= this.#sliceEnd) {
      this.#areUpdatesWanted = false;
      this.#fanOut = this.#fanOut.slice(this.#fanOutAt);
      this.#fanOutAt = 0;
      this.writeUpdates();
      this.#sliceEnd = this.#fanOut.length;
    }
    const turnEnd = Math.min(this.#fanOut.length, this.#fanOutAt + FAN_OUT_SLICE_SOCKETS);
    while (this.#fanOutAt < turnEnd) {
      const outbox = this.#fanOut[this.#fanOutAt++];
      if (outbox.queue !== 'fan-out') continue;
      this.#flush(outbox);
      flushed.push(outbox);
    }
    if (this.#fanOutAt > 0 && this.#fanOutAt === this.#fanOut.length) {
      this.#fanOut = [];
      this.#fanOutAt = 0;
      this.#sliceEnd = 0;
    }

    this.#isScheduled = false;
    if (this.#areUpdatesWanted || this.#fanOut.length > 0 || this.#replies.length > 0) this.schedule();
    // Last, because relief runs requests.
    for (const outbox of flushed) outbox.checkRelief();
  };

  #flush(outbox: Outbox): void {
    outbox.queue = 'none';
    if (!outbox.flush()) this.#awaitingLog.add(outbox);
  }
}

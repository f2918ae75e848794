// The one place where output leaves. At the end of a turn of the event loop it has the log write the turn's commits,
// and then lets out whatever shows only durable data: all replies first, then one slice of the watch fan-out.

import type { Store } from '../store/store.js';
import type { Outbox } from './outbox.js';

/** About a millisecond of socket writes. Then requests get a turn, so that a large audience does not delay writers. */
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
  /** Writes a round of watch updates. Not called while the last round is leaving, so under load commits merge. */
  startRound: () => void = () => {};
  readonly #store: Store;
  #replies: Outbox[] = [];
  #fanOut: Outbox[] = [];
  #fanOutAt = 0;
  /** Where the last round ends in `#fanOut`. Later entries are updates that went out ahead of replies. */
  #roundEnd = 0;
  readonly #awaitingLog = new Set<Outbox>();
  #isScheduled = false;
  #isRoundWanted = false;

  constructor(store: Store) {
    this.#store = store;
  }

  get version(): number {
    return this.#store.version;
  }

  /** In the middle of a commit, a version that only that commit's being durable satisfies. */
  get versionInProgress(): number {
    return this.version + (this.#store.scope.draft.isEmpty ? 0 : 1);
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

  requestRound(): void {
    this.#isRoundWanted = true;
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

    if (this.#isRoundWanted && this.#fanOutAt >= this.#roundEnd) {
      this.#isRoundWanted = false;
      this.#fanOut = this.#fanOut.slice(this.#fanOutAt);
      this.#fanOutAt = 0;
      this.startRound();
      this.#roundEnd = this.#fanOut.length;
    }
    const sliceEnd = Math.min(this.#fanOut.length, this.#fanOutAt + FAN_OUT_SLICE_SOCKETS);
    while (this.#fanOutAt < sliceEnd) {
      const outbox = this.#fanOut[this.#fanOutAt++];
      if (outbox.queue !== 'fan-out') continue;
      this.#flush(outbox);
      flushed.push(outbox);
    }
    if (this.#fanOutAt > 0 && this.#fanOutAt === this.#fanOut.length) {
      this.#fanOut = [];
      this.#fanOutAt = 0;
      this.#roundEnd = 0;
    }

    this.#isScheduled = false;
    if (this.#isRoundWanted || this.#fanOut.length > 0 || this.#replies.length > 0) this.schedule();
    // Last, because relief runs requests.
    for (const outbox of flushed) outbox.checkRelief();
  };

  #flush(outbox: Outbox): void {
    outbox.queue = 'none';
    if (!outbox.flush()) this.#awaitingLog.add(outbox);
  }
}

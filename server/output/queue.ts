// The one place where output leaves. At the end of a turn of the event loop it does three things, in order:
//
//   1. It has the log write that turn's commits.
//   2. It flushes the outboxes with new replies, and those that were waiting for the log.
//   3. It serves one slice of the fan-out: each of those connections makes its watch update, and is flushed.
//
// The fan-out goes in passes. A pass visits the connections that had an update due when it began. An update is made only
// when its connection's turn comes, so under load many commits merge into one update, and none is older than one pass.

import { assert } from '../runtime/assert.js';
import type { Store } from '../store/store.js';
import type { OutputLimiter } from './limiter.js';
import { type CommitLog, MEMORY_LOG } from './log.js';
import type { Dispatch, Outbox } from './outbox.js';
import { type LogFailure, type Recipient, retract } from './retraction.js';

/** Under a millisecond of socket writes. Then requests get a turn, so that a large audience does not delay writers. */
const SLICE_CONNECTIONS = 100;

/** Whoever keeps the views. `beginPass` lists the connections that have an update due, by `fanOutTo`. */
export interface PassListener {
  beginPass(): void;
  endPass(): void;
}

export class OutputQueue implements Dispatch {
  readonly #passListeners: PassListener[] = [];
  readonly #flushListeners: (() => void)[] = [];
  #log = MEMORY_LOG;
  #toFlush: Outbox[] = [];
  readonly #awaitingLog = new Set<Outbox>();
  readonly #tasks: { readonly ticket: number; readonly run: () => void }[] = [];
  /** The connections of the pass in progress, and those for the next. */
  #pass: Outbox[] = [];
  #passAt = 0;
  #nextPass: Outbox[] = [];
  #isPassWanted = false;
  #isScheduled = false;

  /** Make it before anything else listens to the store, so that the log is the first to hear of a commit. */
  constructor(
    private readonly store: Store,
    private readonly recipients: ReadonlyMap<number, Recipient>,
    readonly limiter: OutputLimiter,
  ) {
    store.onCommit((commit) => this.#log.append(commit));
  }

  get log(): CommitLog {
    return this.#log;
  }

  get hasRepliesDue(): boolean {
    return this.#toFlush.length > 0;
  }

  /** From now on `log` gets every commit with its effects, and all output waits for it. */
  waitOn(log: CommitLog): void {
    assert(this.#log === MEMORY_LOG, 'a server has one log');
    this.#log = log;
    this.store.recordEffects();
  }

  /** Takes back the output that the log will never confirm, and then the commits that it may show. */
  retract(failure: LogFailure): void {
    // The outer transaction keeps blocked clients waiting until all output is in order again.
    this.store.write(() => retract(this.recipients.values(), failure));
    this.schedule();
  }

  flushSoon(outbox: Outbox): void {
    if (outbox.isToBeFlushed) return;
    outbox.isToBeFlushed = true;
    this.#toFlush.push(outbox);
    this.schedule();
  }

  /** Has the connection's barrier make its update in the next pass, unless it is listed already. */
  fanOutTo(outbox: Outbox): void {
    if (outbox.isInFanOut) return;
    outbox.isInFanOut = true;
    this.#nextPass.push(outbox);
    this.requestPass();
  }

  requestPass(): void {
    this.#isPassWanted = true;
    this.schedule();
  }

  /** Makes the updates of all listed connections now, at this version. They still leave in slices. */
  makeAllUpdates(): void {
    for (const { barrier } of this.#pass.slice(this.#passAt).concat(this.#nextPass)) barrier?.catchUp();
  }

  /** Runs `task` when output that is made now would leave. */
  afterConfirmed(run: () => void): void {
    this.#tasks.push({ ticket: this.#log.ticket(), run });
    this.schedule();
  }

  onPass(listener: PassListener): void {
    this.#passListeners.push(listener);
  }

  /** `listener` is called after each flush of the log, which may have ended its backpressure. */
  onLogFlush(listener: () => void): void {
    this.#flushListeners.push(listener);
  }

  schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(this.#turn);
  }

  readonly #turn = (): void => {
    this.#log.flush();
    for (const listener of this.#flushListeners) listener();
    const { confirmed } = this.#log;
    const flushed = this.#toFlush;
    this.#toFlush = [];
    if (this.#awaitingLog.size > 0) {
      for (const outbox of this.#awaitingLog) flushed.push(outbox);
      this.#awaitingLog.clear();
    }
    for (const outbox of flushed) {
      outbox.isToBeFlushed = false;
      this.#flush(outbox, confirmed);
    }
    if (this.#isPassWanted && this.#pass.length === 0) this.#beginPass(confirmed, flushed);
    else if (this.#pass.length > 0) this.#serveSlice(confirmed, flushed);
    while (this.#tasks.length > 0 && this.#tasks[0].ticket <= confirmed) this.#tasks.shift()?.run();

    this.#isScheduled = false;
    if (this.#isPassWanted || this.#pass.length > 0 || this.#toFlush.length > 0) this.schedule();
    // Backpressure is lifted last, because a connection that can take more runs its next requests at once.
    for (const outbox of flushed) outbox.checkRelief();
  };

  #beginPass(confirmed: number, flushed: Outbox[]): void {
    for (const listener of this.#passListeners) listener.beginPass();
    this.#pass = this.#nextPass;
    this.#nextPass = [];
    this.#isPassWanted = false;
    this.#serveSlice(confirmed, flushed);
  }

  #serveSlice(confirmed: number, flushed: Outbox[]): void {
    for (const end = Math.min(this.#pass.length, this.#passAt + SLICE_CONNECTIONS); this.#passAt < end; ) {
      const outbox = this.#pass[this.#passAt++];
      outbox.barrier?.catchUp();
      outbox.isInFanOut = false;
      this.#flush(outbox, confirmed);
      flushed.push(outbox);
    }
    if (this.#passAt < this.#pass.length) return;
    this.#pass = [];
    this.#passAt = 0;
    for (const listener of this.#passListeners) listener.endPass();
  }

  #flush(outbox: Outbox, confirmed: number): void {
    if (!outbox.flush(confirmed)) this.#awaitingLog.add(outbox);
  }
}

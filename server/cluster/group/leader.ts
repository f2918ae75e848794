// One term of leadership.
//
// Requests run at once, on the data in memory, and their output waits for the end of their batch. A batch gathers all
// that happens while the one before is with etcd. If it has commits, they are appended as one entry, behind the fence.
// If it has only reads, etcd is asked whether the term is still on. Either way etcd answers after the requests ran, so
// what they saw was current when they ran, however long this process was frozen before or after. No clock is involved.
//
// When a batch fails, so does the open one, which was built on it. Their commits are undone and their output retracted.

import type { Piece } from '../../output/piece.js';
import type { OutputQueue } from '../../output/queue.js';
import { FrameBuffer } from '../../persistence/frames.js';
import { type LogRecord, writeRecord } from '../../persistence/log-record.js';
import type { ReplyError } from '../../protocol/reply.js';
import type { ServerStats } from '../../stats/server-stats.js';
import { VERSIONS_PER_MS } from '../../store/store.js';
import type { Cluster } from '../cluster.js';
import { ETCD_FULL, NOT_COMMITTED, UNCERTAIN } from '../errors.js';
import type { Leadership } from '../registry.js';
import { Checkpoint } from './checkpoint.js';
import { bodyOf, type State } from './codec.js';
import type { Fate, GroupLog } from './log.js';
import type { Replica } from './replica.js';

/** Once the open batch holds this much, further writes wait in their connections. */
const BATCH_BYTES_MAX = 2 * 1024 * 1024;

export type LeaderState = 'open' | 'full' | 'leaving' | 'over';

export interface LeaderEvents {
  /** Nothing may write to the store from now on, until `onChange` finds the state `open`. */
  stopWrites(): void;
  onChange(): void;
  /** The data in memory can no longer be trusted. */
  onFault(error: unknown): void;
}

class Batch {
  /** Something waits for it. */
  isWanted = false;
  readonly forks: { keep(state: State): void; fail(error: ReplyError): void }[] = [];
  readonly ended: Promise<ReplyError | undefined>;
  end: (error?: ReplyError) => void = () => {};

  constructor(readonly number: number) {
    this.ended = new Promise((end) => {
      this.end = end;
    });
  }
}

type LeaderParts = Pick<Cluster, 'store' | 'replayer'> & { readonly output: OutputQueue; readonly stats: ServerStats };

export class Leader {
  state: LeaderState = 'open';
  /** The number of the last batch that is settled. A batch's number is the ticket of its output. */
  confirmed = 0;
  /** The last batch that etcd had no room for. */
  lastFullBatch = 0;
  readonly #checkpoint: Checkpoint;
  /** The open batch's commits, and the version of the last. */
  readonly #records = new FrameBuffer();
  #recordedVersion = 0;
  /** The store's version after the last confirmed batch. */
  #keptVersion: number;
  #open = new Batch(1);
  #sent: Batch | undefined;
  #isDeposed = false;

  constructor(
    private readonly parts: LeaderParts,
    private readonly log: GroupLog,
    private readonly replica: Replica,
    readonly leadership: Leadership,
    private readonly events: LeaderEvents,
  ) {
    const { store } = parts;
    const { clock } = store;
    this.#checkpoint = new Checkpoint(store, parts.replayer, replica.position);
    this.#keptVersion = store.version;
    // Every version that this leader shows is then in the log, and later leaders stay above it.
    store.advanceVersionTo(Math.max(store.version + 1, clock.now() * VERSIONS_PER_MS));
    this.append({ version: store.version, time: clock.now(), effects: [] });
  }

  get pendingBytes(): number {
    return this.#records.size;
  }

  get isBehind(): boolean {
    return this.#records.size > BATCH_BYTES_MAX;
  }

  ticket(): number {
    if (!this.parts.store.draft.isEmpty) this.want();
    return this.#open.isWanted ? this.#open.number : (this.#sent?.number ?? 0);
  }

  /** Has all output from now on wait for etcd to confirm the term. */
  want(): void {
    if (this.#open.isWanted || this.state === 'over') return;
    this.#open.isWanted = true;
    // The output queue may be in the middle of its turn, and would then not schedule another.
    queueMicrotask(() => this.parts.output.schedule());
  }

  append(record: LogRecord): void {
    try {
      writeRecord(this.#records, record);
    } catch (error) {
      this.events.onFault(error);
    }
    this.#recordedVersion = record.version;
    this.want();
  }

  async committed(): Promise<void> {
    this.want();
    const error = await this.#open.ended;
    if (error) throw error;
  }

  /** Resolves to the data as of the end of the open batch, once that is committed. */
  forkCommitted(): Promise<State> {
    this.want();
    return new Promise((keep, fail) => this.#open.forks.push({ keep, fail }));
  }

  /** At the end of each turn of the event loop. */
  flush(): void {
    if (!this.#sent && this.#open.isWanted && this.state !== 'over') this.#send().catch(this.events.onFault);
  }

  /** Called on each tick. It asks for a new checkpoint if that is old, and takes writes again once etcd has room. */
  async tend(): Promise<void> {
    if (this.#checkpoint.isOld) this.want();
    if (this.state !== 'full' || !(await this.log.hasRoom(this.leadership)) || this.state !== 'full') return;
    this.state = 'open';
    this.events.onChange();
  }

  /** Takes no more writes, and ends once those that it took are settled. */
  async handOver(): Promise<void> {
    if (this.state === 'over') return;
    this.state = 'leaving';
    this.events.stopWrites();
    this.events.onChange();
    await this.committed().catch(() => {});
    await this.depose();
  }

  /** Ends as soon as the fate of the batch that is with etcd is settled. */
  async depose(): Promise<void> {
    this.#isDeposed = true;
    if (this.#sent) await this.#sent.ended;
    else if (this.state !== 'over') this.#fail('failed');
  }

  async #send(): Promise<void> {
    const { store, output } = this.parts;
    const batch = this.#open;
    this.#open = new Batch(batch.number + 1);
    this.#sent = batch;
    const before = this.replica.position;
    const entry = this.#records.size > 0 ? { index: before.index + 1, body: bodyOf(this.#records) } : undefined;
    const position = entry ? { index: entry.index, version: this.#recordedVersion } : before;
    const { version } = store;
    this.#records.clear();
    if (this.#checkpoint.isOld) batch.forks.push({ keep: (state) => this.#checkpoint.renew(state), fail() {} });
    const states = batch.forks.map(() => ({ ...position, store: store.fork() }));

    const fate = await (entry
      ? this.log.append(this.leadership, batch.number, entry, position.version)
      : this.#confirm());
    if (fate !== 'committed') {
      for (const state of states) state.store.release();
      this.#fail(fate, entry !== undefined);
      return;
    }
    if (entry) {
      this.#checkpoint.add(entry);
      this.replica.advance(position, entry.body.length);
    }
    this.#keptVersion = version;
    this.confirmed = batch.number;
    this.#sent = undefined;
    for (const [at, { keep }] of batch.forks.entries()) keep(states[at]);
    batch.end();
    output.schedule();
    if (this.#isDeposed) this.#fail('failed');
  }

  async #confirm(): Promise<Fate> {
    return (await this.log.confirm(this.leadership)) ? 'committed' : 'failed';
  }

  #fail(fate: Exclude<Fate, 'committed'>, hasSentCommits = false): void {
    const { output, stats } = this.parts;
    if (fate !== 'full' || this.#isDeposed) this.state = 'over';
    else if (this.state === 'open') this.state = 'full';
    this.events.stopWrites();

    const [sent, open] = [this.#sent, this.#open];
    const error = fate === 'full' ? ETCD_FULL : NOT_COMMITTED;
    const uncertain = fate === 'uncertain' ? sent?.number : undefined;
    const { confirmed } = this;
    const hasCommits = hasSentCommits || this.#records.size > 0;
    if (fate === 'full') this.lastFullBatch = open.number;
    this.#records.clear();
    this.#sent = undefined;
    this.#open = new Batch(open.number + 1);
    this.confirmed = open.number;
    const errorFor = ({ shows, ticket }: Piece): ReplyError =>
      stats.countError(shows === 'outside' || (shows === 'write' && ticket === uncertain) ? UNCERTAIN : error);
    output.retract({ confirmed, errorFor, undo: hasCommits ? () => this.#undo() : undefined, closesPipelines: false });
    for (const batch of sent ? [sent, open] : [open]) {
      for (const { fail } of batch.forks) fail(error);
      batch.end(batch.number === uncertain ? UNCERTAIN : error);
    }
    if (this.state === 'over') this.#checkpoint.release();
    this.events.onChange();
  }

  #undo(): void {
    const { store } = this.parts;
    this.#checkpoint.restore(this.replica.position, this.#keptVersion);
    this.#keptVersion = store.version;
  }
}

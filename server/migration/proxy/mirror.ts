// The queue of jobs for the secondary, and the one connection that carries them, a batch at a time.
//
// No client ever waits for anything here. A job leaves the queue in one of three ways: it ran, it was refused, or its
// fate is unknown. It is sent again only if the secondary said that it did not run, and nothing after it ran either.

import { setTimeout as sleep } from 'node:timers/promises';
import { retryDelayMs } from '../../../common/backoff.js';
import { messageOf } from '../../../common/errors.js';
import { type Peer, RefusedError } from '../peer/peer.js';
import { Queue } from '../peer/queue.js';
import { isList, Refusal, type Value } from '../peer/reply-reader.js';
import { type BatchResult, type Fate, type Job, type PlacedStep, runsScript, sendBatch, withBody } from './batch.js';
import { sameReply } from './replies.js';
import type { Fault, Report } from './report.js';
import { Secondary, type SecondaryOptions } from './secondary.js';

/** A batch holds up the secondary's other clients, and shares one fate if the connection breaks. */
const BATCH_JOBS_MAX = 512;
const BATCH_BYTES_MAX = 1024 * 1024;
const RETRY_DELAY_MS_MAX = 2000;
/** What a job and a string cost beside their content. */
const JOB_BYTES = 300;
const STRING_BYTES = 32;

/** These say that the command was not run, and may be later. */
const PASSING_CODES = new Set(['LOADING', 'TRYAGAIN', 'COMPACTED', 'BUSY', 'CLUSTERDOWN', 'MOVED', 'REDIRECT', 'ASK']);

interface Queued {
  job: Job;
  readonly bytes: number;
  readonly since: number;
}

export interface MirrorOptions extends SecondaryOptions {
  readonly queueBytesMax: number;
}

function bytesOf(value: Value | undefined): number {
  if (isList(value)) return value.reduce((sum: number, item) => sum + bytesOf(item), STRING_BYTES);
  return typeof value === 'string' ? STRING_BYTES + value.length : 0;
}

/** A cluster says UNCERTAIN of a write that it may have committed. */
function faultOf({ code }: Refusal): Fault {
  return code === 'UNCERTAIN' ? 'unknown' : 'refused';
}

/** A script that gave such an error has run. The server's own would have come before the transaction. */
function isScriptsOwn(step: PlacedStep, { code }: Refusal): boolean {
  return runsScript(step) && PASSING_CODES.has(code);
}

/** For a script that wrote and then failed on the primary. Redis 6 turns a script's WRONGTYPE into ERR. */
function failedAlike({ expected }: PlacedStep, { code }: Refusal): boolean {
  return expected instanceof Refusal && (code === expected.code || code === 'ERR' || code === 'WRONGTYPE');
}

export class Mirror {
  readonly secondary: Secondary;
  readonly #report: Report;
  readonly #queue = new Queue<Queued>();
  /** Taken from the queue, and not yet settled. */
  #batch: Queued[] = [];
  #bytes = 0;
  #refusesCrossSlot = false;
  #working: Promise<void> | undefined;
  readonly #stop = new AbortController();

  constructor(private readonly options: MirrorOptions) {
    const { report } = options;
    this.#report = report;
    this.secondary = new Secondary(options, this.#stop.signal);
    report.gauge('queue_length', 'Writes and reads that wait for the secondary', () => this.#length);
    report.gauge('queue_bytes', 'What they take', () => this.#bytes);
    report.gauge('lag_seconds', 'How long the oldest of them has waited', () => {
      const oldest = this.#batch[0] ?? this.#queue.first;
      return oldest ? (performance.now() - oldest.since) / 1000 : 0;
    });
  }

  /** The share of the queue that is in use. */
  get fullness(): number {
    return this.#bytes / this.options.queueBytesMax;
  }

  /** A job that does not fit is dropped. */
  add(job: Job): void {
    const bytes = job.steps.reduce((sum, { args, expected }) => sum + bytesOf(args) + bytesOf(expected), JOB_BYTES);
    if (this.#bytes + bytes > this.options.queueBytesMax) {
      this.#giveUp(job, 'dropped', 'the queue is full');
      return;
    }
    this.#bytes += bytes;
    this.#queue.push({ job, bytes, since: performance.now() });
    this.#working ??= this.#work();
  }

  /** Resolves once the queue is empty. */
  async idle(): Promise<void> {
    await this.#working;
  }

  /** What is still queued is dropped. */
  async close(): Promise<void> {
    this.#stop.abort();
    await this.#working;
    for (const { job } of [...this.#batch, ...this.#queue.takeAll()]) this.#giveUp(job, 'dropped', 'the proxy stopped');
  }

  /** A cluster takes no transaction across slots, and none that loads a function. */
  get #batchJobsMax(): number {
    return this.secondary.isCluster || this.#refusesCrossSlot ? 1 : BATCH_JOBS_MAX;
  }

  get #length(): number {
    return this.#batch.length + this.#queue.length;
  }

  async #work(): Promise<void> {
    const { signal } = this.#stop;
    // The writes of this turn make one batch.
    await new Promise(setImmediate);
    for (let failures = 0; this.#length > 0 && !signal.aborted; ) {
      if (await this.#attempt()) failures = 0;
      else await sleep(retryDelayMs(failures++, RETRY_DELAY_MS_MAX), undefined, { signal }).catch(() => {});
    }
    this.#working = undefined;
  }

  /** Returns whether the next attempt may follow at once. */
  async #attempt(): Promise<boolean> {
    let peer: Peer;
    try {
      peer = await this.secondary.connect();
      this.#fillBatch();
      await this.#checkDatabases(peer);
    } catch (error) {
      if (!this.#stop.signal.aborted) this.#report.warn('the secondary is out of reach', messageOf(error));
      return false;
    }
    const sent = this.#batch.slice(0, this.#batchJobsMax);
    if (sent.length === 0 || !peer.isOpen) return true;
    try {
      return this.#settle(
        sent,
        await sendBatch(
          peer,
          sent.map(({ job }) => ({ ...job, steps: job.steps.map((step) => this.secondary.fit(step)) })),
        ),
      );
    } catch (error) {
      peer.close();
      for (const { job } of sent) this.#giveUp(job, 'unknown', messageOf(error));
      this.#remove(sent);
      return false;
    }
  }

  #fillBatch(): void {
    let bytes = this.#batch.reduce((sum, queued) => sum + queued.bytes, 0);
    for (let next = this.#queue.first; next && this.#batch.length < this.#batchJobsMax; next = this.#queue.first) {
      bytes += next.bytes;
      if (bytes > BATCH_BYTES_MAX && this.#batch.length > 0) return;
      this.#batch.push(next);
      this.#queue.shift();
    }
  }

  /** A SELECT that failed in a transaction would leave the writes after it in the wrong database. */
  async #checkDatabases(peer: Peer): Promise<void> {
    for (const db of new Set(this.#batch.flatMap(({ job }) => job.steps.map((step) => step.db)))) {
      if (db === 0 || this.secondary.databases.has(db)) continue;
      const [reply] = await Promise.all([peer.send(['SELECT', String(db)]), peer.send(['SELECT', '0'])]);
      if (!(reply instanceof Refusal)) {
        this.secondary.databases.add(db);
        continue;
      }
      if (this.#isPassing(reply)) throw new RefusedError(peer.address, 'SELECT', reply);
      const homeless = this.#batch.filter(({ job }) => job.steps.some((step) => step.db === db));
      for (const { job } of homeless) this.#giveUp(job, 'refused', reply.summary);
      this.#remove(homeless);
    }
  }

  #settle(sent: readonly Queued[], { fates, refusal }: BatchResult): boolean {
    const obstacles = sent.map(({ job }, i) => refusal ?? this.#obstacleOf(job, fates[i]));
    if (sent.length > 1 && obstacles.some((obstacle) => obstacle?.code === 'CROSSSLOT')) {
      this.#refusesCrossSlot = true;
      return true;
    }
    const lastRun = fates.findLastIndex(({ kind }, i) => kind === 'ran' && !obstacles[i]);
    const settled: Queued[] = [];
    let passing: Refusal | undefined;
    for (const [i, queued] of sent.entries()) {
      const [{ job }, fate, obstacle] = [queued, fates[i], obstacles[i]];
      if (obstacle && i > lastRun && this.#isPassing(obstacle, job.steps[0].script)) {
        passing ??= obstacle;
        if (obstacle.code === 'NOSCRIPT') queued.job = { ...job, steps: job.steps.map(withBody) };
      } else if (obstacle) {
        this.#giveUp(job, faultOf(obstacle), obstacle.summary);
        settled.push(queued);
      } else if (fate.kind === 'ran') {
        this.#judge(job, fate.replies);
        settled.push(queued);
      }
    }
    this.#remove(settled);
    if (!passing) return true;
    this.#report.retry(passing.code);
    this.secondary.heed(passing);
    return passing.code === 'NOSCRIPT';
  }

  /** The error that kept all of a job from running, if any did. */
  #obstacleOf({ steps }: Job, fate: Fate): Refusal | undefined {
    if (fate.kind !== 'ran') return fate.kind === 'turned-away' ? fate.refusal : undefined;
    const [first] = fate.replies;
    const wasStopped = (reply: Value, i: number): boolean =>
      reply instanceof Refusal && this.#isPassing(reply, steps[i].script) && !isScriptsOwn(steps[i], reply);
    return first instanceof Refusal && fate.replies.every(wasStopped) ? first : undefined;
  }

  #isPassing(refusal: Refusal, script?: string): boolean {
    const { code } = refusal;
    return (
      PASSING_CODES.has(code) || this.secondary.isNotLeading(refusal) || (code === 'NOSCRIPT' && script !== undefined)
    );
  }

  #judge(job: Job, replies: readonly Value[]): void {
    if (job.onRead) {
      job.onRead(replies[0]);
      return;
    }
    for (const [i, step] of job.isProvisional ? [] : job.steps.entries()) {
      const [{ args, expected }, reply] = [step, replies[i]];
      if (reply instanceof Refusal) {
        if (failedAlike(step, reply) || step.harmlessError?.test(reply.line)) continue;
        this.#report.fault(faultOf(reply), job.subject, reply.summary);
        return;
      }
      if (expected === undefined || sameReply(args[0].toLowerCase(), expected, reply)) continue;
      this.#report.fault('diverged', job.subject);
      return;
    }
    this.#report.mirrored(1);
  }

  #giveUp(job: Job, fault: Fault, reason: string): void {
    if (job.onRead) job.onRead(undefined);
    else this.#report.fault(fault, job.subject, reason);
  }

  #remove(done: readonly Queued[]): void {
    const gone = new Set(done);
    this.#batch = this.#batch.filter((queued) => !gone.has(queued));
    for (const { bytes } of done) this.#bytes -= bytes;
  }
}

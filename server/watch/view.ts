import { randomBytes } from 'node:crypto';
import type { User } from '../core/user.js';
import { errorFields } from '../protocol/json.js';
import type { ReplyError } from '../protocol/reply.js';
import type { ReadSet } from '../store/read-set.js';
import type { Bytes } from '../structures/bytes.js';
import { History } from './history.js';
import { ResultLimits } from './limits.js';
import type { Query } from './query.js';
import { REPLACED } from './splices.js';
import type { KeyRouter } from './triggers/key-router.js';
import { createLiveResult } from './views/index.js';
import type { LiveResult } from './views/live-result.js';

/** No other process, past or future, makes the same epochs. */
const EPOCH_PREFIX = randomBytes(9).toString('base64url');
let lastSerial = 0;

export interface ViewSubscriber {
  readonly user: User;
  viewChanged(): void;
  /** The run that has just ended read these for the first time. It comes before `viewChanged`. */
  viewReadMore(reads: ReadSet): void;
  /** The view is stale and its refresh has been put off, or that is over. */
  viewDeferred(isDeferred: boolean): void;
}

/** The one live copy of a query's result, shared by all who watch it. */
export class View {
  readonly id: string;
  readonly serial = ++lastSerial;
  readonly subscribers = new Set<ViewSubscriber>();
  /** The version at which the result was last found to have changed. */
  changedAt: number;
  isStale = false;
  /** No later than the commit that last made it stale, by the monotonic clock. */
  staleSince = 0;
  /** What a refresh takes, for results that are not incremental. */
  costMs = 0;
  lastCostMs = 0;
  refreshes = 0;
  /** What the first run and all refreshes have taken. */
  spentMs = 0;
  readonly #result: LiveResult;
  readonly #limits: ResultLimits;
  readonly #history: History;
  /** Before this version, it may have read keys that it no longer does. */
  #narrowedAt = 0;
  #json: Bytes | undefined;

  constructor(
    readonly query: Query,
    router: KeyRouter,
    version: number,
    onStale: (view: View) => void,
  ) {
    this.id = query.id;
    query.watchers = this.subscribers;
    this.changedAt = version;
    this.#limits = new ResultLimits(query.parts);
    this.#history = new History(version);
    this.#result = createLiveResult(query, router, this.#limits, () => {
      if (this.isStale) return;
      this.isStale = true;
      onStale(this);
    });
  }

  get epoch(): string {
    return `${EPOCH_PREFIX}.${this.serial.toString(36)}`;
  }

  get isIncremental(): boolean {
    return this.#result.isIncremental;
  }

  get error(): ReplyError | undefined {
    return this.#result.error;
  }

  get bytes(): number {
    return this.#result.bytes;
  }

  get reads(): ReadSet | undefined {
    return this.#result.reads;
  }

  /** The whole value, or an object with the error. */
  get json(): Bytes {
    this.#json ??= this.error ? `{${this.#errorField(this.error)}}` : this.#result.json();
    return this.#json;
  }

  /** The JSON field that brings a client from the result as of `version`, or from nothing, to the current one. */
  fieldSince(version: number | undefined): Bytes {
    if (this.error) return this.#errorField(this.error);
    const splices = version === undefined ? undefined : this.#history.since(version);
    return splices === undefined ? `"value":${this.json}` : `"splices":[${splices}]`;
  }

  /** Whether all of the history after a version comes from what it reads now, or from what the user may read. */
  mayReplay(user: User, version: number): boolean {
    return version >= this.#narrowedAt || this.query.isOpenTo(user);
  }

  /** Returns whether the result changed. */
  refresh(version: number): boolean {
    this.isStale = false;
    this.refreshes++;
    const readBefore = this.reads;
    const delta = this.#result.refresh();
    if (readBefore && this.reads) this.#compareReads(readBefore, this.reads, version);
    if (this.error) this.#limits.release();
    if (delta === undefined) return false;
    if (delta === REPLACED) this.#history.restart(version);
    else this.#history.add(version, delta, this.bytes);
    this.changedAt = version;
    this.#json = undefined;
    for (const subscriber of this.subscribers) subscriber.viewChanged();
    return true;
  }

  /** Whoever holds an earlier version than this gets the whole value next. */
  forgetHistory(version: number): void {
    this.#history.restart(version);
  }

  close(): void {
    this.isStale = false;
    this.#result.close();
    this.#limits.release();
  }

  #compareReads(before: ReadSet, after: ReadSet, version: number): void {
    if (this.query.unnamedIn(before, after)) this.#narrowedAt = version;
    const added = this.query.unnamedIn(after, before);
    if (added) for (const subscriber of this.subscribers) subscriber.viewReadMore(added);
  }

  #errorField(error: ReplyError): Bytes {
    return `"error":{${errorFields(error)}}`;
  }
}

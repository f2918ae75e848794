// Keeps one channel to the server for all callers, and replaces it when it ends. Work that must not share a channel
// borrows another from the lender.

import { retryDelayMs } from '../../common/backoff.js';
import { Listeners } from '../events/listeners.js';
import { after, type Cancel, onAbort } from '../events/timing.js';
import { afterSignIn, type Settings, type SignInOptions } from '../options.js';
import { TidewatchError, userChanged } from '../protocol/errors.js';
import type { Update } from '../protocol/messages.js';
import { Channel } from './channel.js';
import { Lender } from './lender.js';
import type { Dial } from './link.js';
import { Renewal } from './renewal.js';
import { isRenewable, mayBeLetInLater, shakeHands } from './sign-in.js';

/** A connection that ends sooner counts as a failed attempt, so that the delays keep growing. */
const STABLE_MS = 2000;

export type ConnectionState =
  | { readonly status: 'connecting' }
  | { readonly status: 'connected' }
  /** `retryAt` is the time of the next attempt, or of the one under way, as `Date.now()` counts. */
  | { readonly status: 'reconnecting'; readonly error: TidewatchError; readonly retryAt: number }
  /** The error's code is `CLOSED` after `close()`. Any other is the server's refusal to let the client in. */
  | { readonly status: 'closed'; readonly error: TidewatchError };

export const CONNECTING: ConnectionState = { status: 'connecting' };

export interface ConnectionEvents {
  /** The channel is ready, or has signed in again. Commands that waited are sent after this. */
  ready(channel: Channel): void;
  update(update: Update): void;
  lost(): void;
  /** In place of `lost`. Nothing that the old user was shown may stay. */
  userChanged?(): void;
  closed(error: TidewatchError): void;
}

/** Whether the server has turned down the credentials or the database. */
function isRejection({ code, message }: TidewatchError): boolean {
  return /^(WRONGPASS|NOAUTH|NOPERM|ERR)$/.test(code) && !/max number/.test(message);
}

export class Connection {
  state = CONNECTING;
  options: Settings;
  readonly listeners = new Listeners();
  readonly #dial: Dial;
  readonly #events: ConnectionEvents;
  /** The offline queue. */
  readonly #waiting = new Set<(outcome: Channel | TidewatchError) => void>();
  readonly #lender = new Lender(this, (onClose) => this.#open(false, onClose));
  #channel: Channel | undefined;
  #renewal: Renewal | undefined;
  #failures = 0;
  #connectedAt = Infinity;
  /** Of the next attempt. */
  #cancelTimer: Cancel | undefined;

  constructor(dial: Dial, options: Settings, events: ConnectionEvents) {
    this.#dial = dial;
    this.options = options;
    this.#events = events;
  }

  /** Makes the first attempt, unless that is done. */
  start(): void {
    if (this.state === CONNECTING) this.reconnect();
  }

  reconnect(): void {
    if (this.#channel || this.state.status === 'closed') return;
    this.#cancelTimer?.();
    const channel: Channel = this.#open(true, (error) => channel === this.#channel && this.#onLoss(error));
    this.#channel = channel;
    shakeHands(channel, this.options).then(
      (expiresAt) => channel.error || this.#onReady(channel, expiresAt),
      // The channel is closed, and that was dealt with.
      () => {},
    );
  }

  /** Ends all that the old user has going on, and connects anew. */
  signIn(credentials?: SignInOptions): void {
    if (this.state.status === 'closed') return;
    this.options = afterSignIn(this.options, credentials);
    this.state = CONNECTING;
    this.#failures = 0;
    const [shared, error] = [this.#channel, userChanged()];
    this.#channel = undefined;
    shared?.close(error);
    this.#lender.closeAll(error);
    for (const finish of this.#waiting) finish(error);
    this.#events.userChanged?.();
    this.reconnect();
    this.listeners.notify();
  }

  /** Calls `work` with the shared channel: now, or in its turn once there is one. */
  use<T>(work: (channel: Channel) => Promise<T>, signal?: AbortSignal): Promise<T> {
    this.start();
    const { state } = this;
    const { offlineCommandsMax = 10_000, offlineWaitMsMax = 10_000 } = this.options;
    if (state.status === 'connected' && this.#channel) {
      this.#renewal?.checkExpiry();
      if (this.#renewal?.state !== 'doubting') return work(this.#channel);
    }
    return new Promise((resolve, reject) => {
      if (state.status === 'closed') throw state.error;
      if (this.#waiting.size >= offlineCommandsMax) throw this.#offline('too many commands are waiting');
      const finish = (outcome: Channel | TidewatchError): void => {
        this.#waiting.delete(finish);
        for (const cancel of cancels) cancel();
        if (outcome instanceof Channel) resolve(work(outcome));
        else reject(outcome);
      };
      const giveUp = (): void => finish(this.#offline('the command waited too long'));
      const cancels = [after(offlineWaitMsMax, giveUp), onAbort(signal, giveUp)];
      this.#waiting.add(finish);
    });
  }

  borrow<T>(work: (channel: Channel) => Promise<T>, staysClean: boolean, signal?: AbortSignal): Promise<T> {
    return this.#lender.lend(work, staysClean, signal);
  }

  close(error: TidewatchError): void {
    if (this.state.status === 'closed') return;
    this.state = { status: 'closed', error };
    this.#cancelTimer?.();
    this.#channel?.close(error);
    for (const finish of this.#waiting) finish(error);
    this.#events.closed(error);
    this.listeners.notify();
  }

  #open(isShared: boolean, close: (error: TidewatchError) => void): Channel {
    const heartbeatMs = this.options.heartbeatMs ?? 10_000;
    return new Channel(this.#dial, heartbeatMs, isShared, { update: this.#events.update, close });
  }

  #offline(problem: string): TidewatchError {
    const cause = 'error' in this.state ? this.state.error : undefined;
    return new TidewatchError('OFFLINE', `${problem} for a connection${cause ? `: ${cause.message}` : ''}`, { cause });
  }

  #onReady(channel: Channel, expiresAt: number): void {
    this.state = { status: 'connected' };
    this.#connectedAt = Date.now();
    this.#renewal = Renewal.start(channel, this.options, expiresAt, (isRenewed) => this.#onResume(channel, isRenewed));
    this.#events.ready(channel);
    for (const finish of this.#waiting) finish(channel);
    this.listeners.notify();
  }

  #onResume(channel: Channel, isRenewed: boolean): void {
    if (isRenewed) {
      this.#lender.noteRenewal();
      this.#events.ready(channel);
    }
    for (const finish of this.#waiting) finish(channel);
  }

  #onLoss(error: TidewatchError): void {
    this.#channel = undefined;
    this.#cancelTimer?.();
    this.#lender.closeAll(error);
    if (isRejection(error) && !mayBeLetInLater(this.options)) this.close(error);
    if (this.state.status === 'closed') return;
    if (Date.now() - this.#connectedAt > STABLE_MS) this.#failures = 0;
    this.#connectedAt = Infinity;
    // Quick repeats of a mistyped password would use up the address's allowance of failed sign-ins.
    if (isRejection(error) && !isRenewable(this.options)) this.#failures = Infinity;
    const delayMs = retryDelayMs(this.#failures++, this.options.retryDelayMsMax);
    this.#cancelTimer = after(delayMs, () => this.reconnect());
    this.state = { status: 'reconnecting', error, retryAt: Date.now() + delayMs };
    this.#events.lost();
    this.listeners.notify();
  }
}

// Keeps one channel signed in, for a client that can fetch tokens. It signs in again when half of a token's time is left.
//
// That can come too late: the process slept, its clock is wrong, or a command was blocked. A refusal then raises a
// doubt. Since a script can fail with any error, the server is asked whether the channel is really signed out before
// anything is sent again. A sign-in that fails after the expiry ends the channel.

import { after, type Cancel } from '../events/timing.js';
import type { Settings } from '../options.js';
import { errorOf, TidewatchError } from '../protocol/errors.js';
import { type Channel, PROBE } from './channel.js';
import { expiryOf, isRenewable, type SignIn, signInOf } from './sign-in.js';

const DELAY_MS_MIN = 250;

export class Renewal {
  /** `doubting` outlasts a channel that ends meanwhile. */
  state: 'waiting' | 'renewing' | 'doubting' = 'waiting';
  readonly #channel: Channel;
  readonly #settings: Settings;
  readonly #onResume: ((isRenewed: boolean) => void) | undefined;
  #expiresAt: number;
  #cancelTimer: Cancel | undefined;

  /** Undefined where there is nothing to renew, or nothing to renew it with. */
  static start(
    channel: Channel,
    settings: Settings,
    expiresAt: number,
    onResume?: (isRenewed: boolean) => void,
  ): Renewal | undefined {
    const isNeeded = !channel.error && expiresAt < Infinity && isRenewable(settings);
    return isNeeded ? new Renewal(channel, settings, expiresAt, onResume) : undefined;
  }

  private constructor(
    channel: Channel,
    settings: Settings,
    expiresAt: number,
    onResume?: (isRenewed: boolean) => void,
  ) {
    this.#channel = channel;
    this.#settings = settings;
    this.#expiresAt = expiresAt;
    this.#onResume = onResume;
    channel.doubtSignIn = () => this.#doubt();
    channel.closeListeners.add(() => this.#cancelTimer?.());
    this.#schedule();
  }

  /** Raises a doubt if the token's time is over, since a timer does not count the time that a device sleeps. */
  checkExpiry(): void {
    if (Date.now() >= this.#expiresAt) this.#doubt();
  }

  #schedule(): void {
    // Half of the time that is left, which leaves room to try again.
    this.#cancelTimer = after(Math.max(DELAY_MS_MIN, (this.#expiresAt - Date.now()) / 2), () => {
      this.state = 'renewing';
      void this.#run();
    });
  }

  #doubt(): void {
    const wasWaiting = this.state === 'waiting';
    if (this.state === 'doubting') return;
    this.state = 'doubting';
    void this.#channel.suspend();
    if (wasWaiting) void this.#run();
  }

  /** A sign-in would wait behind a blocked command, and be queued in a transaction. */
  get #mustWait(): boolean {
    return this.state === 'renewing' && (this.#channel.isBlocked || this.#channel.isInMulti);
  }

  async #run(): Promise<void> {
    const channel = this.#channel;
    this.#cancelTimer?.();
    let [isSignedOut, isRenewed] = [false, false];
    try {
      // While the old token holds, requests go on during the fetch.
      const early = this.state === 'renewing' && !this.#mustWait ? await this.#fetch() : undefined;
      if (this.#mustWait) return;
      await channel.suspend();
      if (channel.isInMulti) return;
      if (this.state === 'doubting') {
        const answer = await channel.overtake(PROBE);
        isSignedOut = answer.type === 'error' && answer.code === 'NOAUTH';
      }
      const signIn = early ?? ((isSignedOut || Date.now() >= this.#expiresAt) && (await this.#fetch()));
      if (!signIn) return;
      const answer = await channel.overtake(signIn);
      if (answer.type === 'error') throw errorOf(answer);
      this.#expiresAt = expiryOf(signIn);
      isRenewed = true;
    } catch (cause) {
      if (isSignedOut || this.state === 'doubting' || Date.now() >= this.#expiresAt) {
        channel.close(new TidewatchError('OFFLINE', `the token expired: ${cause}`, { cause }));
      }
    } finally {
      if (!channel.error) this.#finish(isSignedOut, isRenewed);
    }
  }

  #fetch(): Promise<SignIn | undefined> {
    if (this.#channel.error) throw this.#channel.error;
    return signInOf(this.#settings, this.#channel);
  }

  #finish(wasSignedOut: boolean, isRenewed: boolean): void {
    this.state = 'waiting';
    if (this.#expiresAt < Infinity) this.#schedule();
    this.#channel.resume(wasSignedOut);
    if (!this.#channel.error) this.#onResume?.(isRenewed);
  }
}

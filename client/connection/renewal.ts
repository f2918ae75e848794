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
      // The answer to this comes after those of all earlier requests, and says why any of them was refused.
      const probed = channel.overtake(PROBE);
      const earlyRefusal = early && this.#present(early);
      const probe = await probed;
      isSignedOut = probe.type === 'error' && probe.code === 'NOAUTH';
      let refusal = await earlyRefusal;
      isRenewed = early !== undefined && !refusal;
      // A token that was fetched before a sleep has expired as well.
      if (!isRenewed && (isSignedOut || Date.now() >= this.#expiresAt)) {
        refusal = await this.#present(await this.#fetch());
        isRenewed = !refusal;
      }
      if (refusal) throw refusal;
    } catch (cause) {
      if (isSignedOut || this.state === 'doubting' || Date.now() >= this.#expiresAt) {
        channel.close(new TidewatchError('OFFLINE', `the token expired: ${cause}`, { cause }));
      }
    } finally {
      if (!channel.error) this.#finish(isSignedOut, isRenewed);
    }
  }

  async #fetch(): Promise<SignIn> {
    if (this.#channel.error) throw this.#channel.error;
    const signIn = await signInOf(this.#settings, this.#channel);
    if (!signIn) throw new TypeError('there are no credentials');
    return signIn;
  }

  /** Gives the refusal, if there is one. */
  async #present(signIn: SignIn): Promise<TidewatchError | undefined> {
    const answer = await this.#channel.overtake(signIn);
    if (answer.type === 'error') return errorOf(answer);
    this.#expiresAt = expiryOf(signIn);
    return undefined;
  }

  #finish(wasSignedOut: boolean, isRenewed: boolean): void {
    this.state = 'waiting';
    if (this.#expiresAt < Infinity) this.#schedule();
    this.#channel.resume(wasSignedOut);
    if (!this.#channel.error) this.#onResume?.(isRenewed);
  }
}

// The views that one channel watches, and the subscriptions that each serves.
//
// The server may give differently spelt queries one view, and only its answer tells. So an unwatch can end a view that a
// request just before it has asked for. Answers come in order, and so that request's answer finds the unwatch still open.

import { retryDelayMs } from '../../common/backoff.js';
import type { Channel } from '../connection/channel.js';
import { after } from '../events/timing.js';
import type { Subscription } from './subscription.js';

export class Views {
  readonly #served = new Map<string, Set<Subscription>>();
  readonly #viewOf = new Map<Subscription, string>();
  /** How many unwatches of each view have no answer yet. */
  readonly #leaving = new Map<string, number>();

  constructor(readonly channel: Channel) {}

  servedBy(view: string): Subscription[] {
    return [...(this.#served.get(view) ?? [])];
  }

  /** Returns false where an unwatch is about to end the view, so that it must be asked for again. */
  add(view: string, subscription: Subscription): boolean {
    this.#served.set(view, (this.#served.get(view) ?? new Set()).add(subscription));
    this.#viewOf.set(subscription, view);
    return !this.#leaving.has(view);
  }

  /** Unwatches the view with its last subscription, unless the server has ended it. */
  remove(subscription: Subscription, hasEnded = false): void {
    const view = this.#viewOf.get(subscription);
    if (view === undefined) return;
    this.#viewOf.delete(subscription);
    const served = this.#served.get(view);
    served?.delete(subscription);
    if (served?.size) return;
    this.#served.delete(view);
    if (!hasEnded) this.#unwatch(view, 0);
  }

  #unwatch(view: string, refusals: number): void {
    const { channel } = this;
    if (channel.error || this.#served.has(view)) return;
    this.#leaving.set(view, (this.#leaving.get(view) ?? 0) + 1);
    channel.request({ type: 'unwatch', view }, (answer) => {
      const left = (this.#leaving.get(view) ?? 0) - 1;
      if (left > 0) this.#leaving.set(view, left);
      else this.#leaving.delete(view);
      if (channel.error || answer.type !== 'error' || answer.code !== 'BUDGET') return;
      const cancel = after(retryDelayMs(refusals), () => {
        forget();
        this.#unwatch(view, refusals + 1);
      });
      const forget = channel.closeListeners.add(cancel);
    });
  }
}

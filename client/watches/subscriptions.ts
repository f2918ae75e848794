// The queries that the program wants, and their upkeep on whichever channel is current.
//
// Listeners never see half of a step: every view of an update, and every view that resumes after a reconnect, has its
// new state before the first listener runs.

import { retryDelayMs } from '../../common/backoff.js';
import type { Channel } from '../connection/channel.js';
import type { ConnectionEvents } from '../connection/connection.js';
import { after, type Cancel } from '../events/timing.js';
import type { TidewatchError } from '../protocol/errors.js';
import type { Answer, Change, Update, WireString } from '../protocol/messages.js';
import { Subscription } from './subscription.js';

/** `show` returns whether it changed the state. */
function showAll(subscriptions: Iterable<Subscription>, show: (subscription: Subscription) => boolean): void {
  for (const subscription of [...subscriptions].filter(show)) subscription.listeners.notify();
}

export class Subscriptions implements ConnectionEvents {
  readonly #byQuery = new Map<string, Subscription>();
  /** The views that the channel watches. The server may serve differently spelt queries from one. */
  readonly #byView = new Map<string, Set<Subscription>>();
  readonly #changed = new Set<Subscription>();
  readonly #resuming = new Set<Subscription>();
  readonly #retryDelayMsMax: number | undefined;
  #channel: Channel | undefined;
  #closedBy: TidewatchError | undefined;
  #askedCount = 0;
  #needsSweep = false;

  constructor(retryDelayMsMax?: number) {
    this.#retryDelayMsMax = retryDelayMsMax;
  }

  find(query: WireString[]): Subscription | undefined {
    return this.#byQuery.get(JSON.stringify(query));
  }

  /** The query is wanted until the returned function is called. */
  add(query: WireString[], listener: () => void): [Subscription, Cancel] {
    const subscription = this.find(query) ?? new Subscription(query);
    const remove = subscription.listeners.add(listener);
    this.#byQuery.set(JSON.stringify(query), subscription);
    if (this.#closedBy) subscription.fail(this.#closedBy);
    this.#ask(subscription);
    const release = (): void => {
      remove();
      this.#needsSweep = true;
      // Later, so that a watch that is closed and opened again at once, as React does, costs nothing.
      queueMicrotask(() => this.#sweep());
    };
    return [subscription, release];
  }

  ready(channel: Channel): void {
    const isNew = channel !== this.#channel;
    this.#channel = channel;
    for (const subscription of this.#byQuery.values()) {
      if (isNew) this.#resuming.add(subscription);
      this.#ask(subscription);
    }
  }

  readonly update = ({ version, changes }: Update): void => {
    for (const change of changes) {
      for (const subscription of this.#byView.get(change.view) ?? []) this.#apply(subscription, change, version);
    }
    this.#publish();
  };

  lost(): void {
    this.#forgetChannel();
    showAll(this.#byQuery.values(), (subscription) => subscription.lost());
  }

  closed(error: TidewatchError): void {
    this.#closedBy = error;
    this.#forgetChannel();
    showAll(this.#byQuery.values(), (subscription) => subscription.fail(error));
  }

  #forgetChannel(): void {
    this.#channel = undefined;
    this.#askedCount = 0;
    this.#byView.clear();
    this.#resuming.clear();
    this.#changed.clear();
    for (const subscription of this.#byQuery.values()) {
      subscription.isAsked = false;
      subscription.cancel?.();
    }
    this.#sweep();
  }

  #ask(subscription: Subscription): void {
    const channel = this.#channel;
    if (!channel || subscription.isAsked) return;
    subscription.isAsked = true;
    subscription.cancel?.();
    this.#askedCount++;
    channel.request(
      { type: 'watch', query: subscription.query, resume: subscription.resume, nested: true },
      (answer) => {
        if (!channel.error) this.#onAnswer(subscription, answer);
      },
    );
  }

  #onAnswer(subscription: Subscription, answer: Answer): void {
    this.#askedCount--;
    this.#resuming.delete(subscription);
    if (answer.type === 'watching') {
      subscription.epoch = answer.epoch;
      subscription.refusals = 0;
      this.#byView.set(answer.view, (this.#byView.get(answer.view) ?? new Set()).add(subscription));
      this.#apply(subscription, answer, answer.version);
    } else if (answer.type === 'error') {
      subscription.receive({ error: answer });
      this.#changed.add(subscription);
      this.#askLater(subscription);
    }
    this.#sweep();
    this.#publish();
  }

  #apply(subscription: Subscription, change: Change, version: number): void {
    subscription.receive(change, version);
    this.#changed.add(subscription);
    // Losing the right to a view, or its slot, ends the watch, where any other error leaves it in place.
    if ('error' in change && /^(NOAUTH|NOPERM|MOVED)$/.test(change.error.code)) {
      this.#byView.get(change.view)?.delete(subscription);
      this.#askLater(subscription);
    }
  }

  /** What the server refuses now it may accept later: a key's type can change, and so can a user's rights. */
  #askLater(subscription: Subscription): void {
    subscription.isAsked = false;
    const delayMs = retryDelayMs(subscription.refusals++, this.#retryDelayMsMax);
    subscription.cancel = after(delayMs, () => this.#ask(subscription));
  }

  #publish(): void {
    if (this.#resuming.size > 0) return;
    const changed = [...this.#changed];
    this.#changed.clear();
    showAll(changed, (subscription) => subscription.publish());
  }

  /** Forgets what nobody wants. It waits for open requests, any of which may be for a view that it would unwatch. */
  #sweep(): void {
    if (!this.#needsSweep || this.#askedCount > 0) return;
    this.#needsSweep = false;
    for (const [key, subscription] of this.#byQuery) {
      if (subscription.listeners.size > 0) continue;
      subscription.cancel?.();
      this.#byQuery.delete(key);
    }
    for (const [view, served] of this.#byView) {
      for (const subscription of served) if (subscription.listeners.size === 0) served.delete(subscription);
      if (served.size > 0) continue;
      this.#byView.delete(view);
      this.#channel?.request({ type: 'unwatch', view }, () => {});
    }
  }
}

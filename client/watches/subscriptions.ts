// The queries that the program wants, and their upkeep on whichever channel is current.
//
// Listeners never see half of a step: every view of an update, and every view that resumes after a reconnect or a new
// sign-in, has its new state before the first listener runs.
//
// An answer from a node that is behind is passed over, and the watch is asked for again: see timeline.ts.

import { retryDelayMs } from '../../common/backoff.js';
import type { Channel } from '../connection/channel.js';
import type { ConnectionEvents } from '../connection/connection.js';
import { after, type Cancel, soon } from '../events/timing.js';
import type { TidewatchError } from '../protocol/errors.js';
import type { Answer, Change, Update, WireString } from '../protocol/messages.js';
import { delayAfterRefusal, hasEnded, isSignOut } from './refusals.js';
import { Subscription } from './subscription.js';
import { Timeline } from './timeline.js';
import { Views } from './views.js';

/** A watch that ends sooner counts as refused, so that the delays keep growing. */
const STABLE_MS = 2000;

/** `show` returns whether it changed the state. */
function showAll(subscriptions: Iterable<Subscription>, show: (subscription: Subscription) => boolean): void {
  for (const subscription of [...subscriptions].filter(show)) subscription.listeners.notify();
}

export class Subscriptions implements ConnectionEvents {
  readonly #byQuery = new Map<string, Subscription>();
  readonly #changed = new Set<Subscription>();
  readonly #resuming = new Set<Subscription>();
  readonly #timeline = new Timeline();
  readonly #retryDelayMsMax: number | undefined;
  readonly #onBehind: ((attempts: number) => void) | undefined;
  #views: Views | undefined;
  #closedBy: TidewatchError | undefined;

  constructor(retryDelayMsMax?: number, onBehind?: (attempts: number) => void) {
    this.#retryDelayMsMax = retryDelayMsMax;
    this.#onBehind = onBehind;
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
      // Later, so that a watch that is closed and opened again at once, as React does, costs nothing.
      soon(() => this.#dropIfUnwanted(subscription) && this.#publish());
    };
    return [subscription, release];
  }

  /** Asks for a refused query at once, as `add` does. */
  retry(subscription: Subscription): void {
    this.#ask(subscription);
  }

  ready(channel: Channel): void {
    const isNew = channel !== this.#views?.channel;
    if (isNew) this.#views = new Views(channel);
    for (const subscription of this.#byQuery.values()) {
      if (isNew) this.#resuming.add(subscription);
      this.#ask(subscription);
    }
  }

  readonly update = ({ version, changes }: Update): void => {
    this.#timeline.noteVersion(version);
    const signedOut: Subscription[] = [];
    const doubtSignIn = this.#views?.channel.doubtSignIn;
    for (const change of changes) {
      for (const subscription of this.#views?.servedBy(change.view) ?? []) {
        if (!(doubtSignIn && 'error' in change && isSignOut(change.error))) this.#apply(subscription, change, version);
        else if (subscription.phase === 'watched') signedOut.push(subscription);
      }
    }
    if (signedOut.length > 0) doubtSignIn?.();
    for (const subscription of signedOut) {
      subscription.phase = 'idle';
      this.#changed.delete(subscription);
      this.#resuming.add(subscription);
      this.#ask(subscription);
    }
    showAll(signedOut, (subscription) => subscription.lost());
    this.#publish();
  };

  lost(): void {
    this.#forgetChannel((subscription) => subscription.lost());
  }

  userChanged(): void {
    this.#forgetChannel((subscription) => subscription.clear());
  }

  closed(error: TidewatchError): void {
    this.#closedBy = error;
    this.#forgetChannel((subscription) => subscription.fail(error));
  }

  #forgetChannel(show: (subscription: Subscription) => boolean): void {
    this.#views = undefined;
    this.#timeline.endChannel();
    this.#resuming.clear();
    this.#changed.clear();
    for (const subscription of this.#byQuery.values()) {
      subscription.phase = 'idle';
      subscription.refusals = 0;
      subscription.cancel?.();
      this.#dropIfUnwanted(subscription);
    }
    showAll(this.#byQuery.values(), show);
  }

  /** `isTrusted` says that the node leads, so that its answer counts whatever its version. */
  #ask(subscription: Subscription, isTrusted = false): void {
    const views = this.#views;
    if (!views || subscription.phase === 'asked' || subscription.phase === 'watched') return;
    subscription.phase = 'asked';
    subscription.cancel?.();
    const { query, resume } = subscription;
    views.channel.request({ type: 'watch', query, resume, nested: true }, (answer) => {
      if (views !== this.#views || views.channel.error) return;
      subscription.phase = 'idle';
      const keepsView = answer.type !== 'watching' || views.add(answer.view, subscription);
      if (!this.#dropIfUnwanted(subscription)) {
        if (keepsView) this.#onAnswer(views.channel, subscription, answer, isTrusted);
        else this.#ask(subscription, isTrusted);
      }
      this.#publish();
    });
  }

  #onAnswer(channel: Channel, subscription: Subscription, answer: Answer, isTrusted: boolean): void {
    if (answer.type === 'watching') {
      this.#timeline.noteVersion(answer.version);
      if (isTrusted) this.#timeline.noteLeader();
    }
    if (!isTrusted && this.#timeline.isBehind(channel, subscription, answer)) {
      this.#askLater(subscription, retryDelayMs(subscription.refusals, this.#retryDelayMsMax), 'behind');
      this.#timeline.askWhetherLeader(channel, () => {
        for (const each of this.#byQuery.values()) if (each.phase === 'behind') this.#ask(each, true);
      });
      this.#onBehind?.(subscription.refusals);
      return;
    }
    this.#resuming.delete(subscription);
    if (answer.type === 'watching') {
      subscription.phase = 'watched';
      subscription.epoch = answer.epoch;
      subscription.watchedAt = Date.now();
      this.#apply(subscription, answer, answer.version);
    } else if (answer.type === 'error') {
      subscription.receive({ error: answer });
      this.#changed.add(subscription);
      this.#askLater(subscription, delayAfterRefusal(answer, subscription, this.#retryDelayMsMax));
    }
  }

  #apply(subscription: Subscription, change: Change, version: number): void {
    const ended = hasEnded(change);
    if (ended === 'yes') this.#views?.remove(subscription, true);
    // A value shows that a watch which seemed to have ended is still in place.
    if (subscription.phase === 'unsure' && 'value' in change) {
      subscription.phase = 'watched';
      subscription.cancel?.();
    }
    if (subscription.phase !== 'watched') return;
    subscription.receive(change, version);
    this.#changed.add(subscription);
    if (ended === 'no') {
      subscription.version = version;
      return;
    }
    if (Date.now() - subscription.watchedAt > STABLE_MS) subscription.refusals = 0;
    const delayMs = retryDelayMs(subscription.refusals, this.#retryDelayMsMax);
    this.#askLater(subscription, delayMs, ended === 'yes' ? 'idle' : 'unsure');
  }

  /** What the server refuses now it may accept later: a key's type can change, and so can a user's rights. */
  #askLater(subscription: Subscription, delayMs: number | undefined, phase: Subscription['phase'] = 'idle'): void {
    subscription.phase = phase;
    subscription.refusals++;
    if (delayMs !== undefined) subscription.cancel = after(delayMs, () => this.#ask(subscription));
  }

  #publish(): void {
    if (this.#resuming.size > 0) return;
    const changed = [...this.#changed];
    this.#changed.clear();
    showAll(changed, (subscription) => subscription.publish());
  }

  /** One that has been asked for stays until its answer, which names the view to unwatch. */
  #dropIfUnwanted(subscription: Subscription): boolean {
    if (subscription.listeners.size > 0 || subscription.phase === 'asked') return false;
    if (this.find(subscription.query) === subscription) this.#byQuery.delete(JSON.stringify(subscription.query));
    subscription.cancel?.();
    this.#resuming.delete(subscription);
    this.#changed.delete(subscription);
    this.#views?.remove(subscription);
    return true;
  }
}

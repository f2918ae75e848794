// What one connection has yet to be told, and the writing of that.

import type { Logger } from 'pino';
import type { Client } from '../core/client.js';
import type { MemoryGuard } from '../memory/guard.js';
import type { Shows } from '../output/piece.js';
import type { Push } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';
import { changeOf, type Ending, lastWholeValue, type Messages, updateOf, wholeValueOf } from './messages.js';
import type { Snapshot } from './snapshot.js';
import type { Subscription } from './subscription.js';

export interface UpdateServices {
  readonly messages: Messages;
  readonly sent: { updates: number; bytes: number };
  readonly memory: MemoryGuard;
  readonly logger: Logger;
}

/** One subscription's part of an update: a change as JSON, or a message of its own. */
export interface Part {
  /** The client will then hold the result as of this version. */
  readonly version: number;
  readonly content: Bytes | Push;
}

/** An update as of a snapshot, while it is put together. */
export interface PendingUpdate {
  readonly snapshot: Snapshot;
  readonly awaited: Set<Subscription>;
  readonly parts: Map<Subscription, Part>;
}

export class Updates {
  /** A chain, latest first: an array for each of thousands of waiting watchers would lengthen every scavenge. */
  #lastBehind: Subscription | undefined;
  /** Watches that are over, whose last change has not been written. */
  #endings: Ending[] = [];

  constructor(
    private readonly client: Client,
    private readonly services: UpdateServices,
  ) {}

  get isOwing(): boolean {
    return this.#lastBehind !== undefined || this.#endings.length > 0;
  }

  addBehind(subscription: Subscription): void {
    subscription.earlierBehind = this.#lastBehind;
    this.#lastBehind = subscription;
  }

  addEnding(ending: Ending): void {
    this.#endings.push(ending);
  }

  discard(): void {
    this.#takeBehind();
    this.#takeEndings();
  }

  /** In the order in which they fell behind, without those that have been ended since. */
  behind(): Subscription[] {
    const behind: Subscription[] = [];
    for (let each = this.#lastBehind; each; each = each.earlierBehind) if (each.isBehind) behind.push(each);
    return behind.reverse();
  }

  partOf(subscription: Subscription, { store }: Snapshot): Part {
    const { view, dialect } = subscription;
    const content = this.#encoding(() =>
      dialect.kind === 'diffs' ? changeOf(subscription) : wholeValueOf(view, dialect, store),
    );
    return { version: view.changedAt, content: content ?? '' };
  }

  /** All of the connection's views must be current. */
  writeCurrent(): void {
    if (this.isOwing) this.#encoding(() => this.#writeUpdates(this.#takeBehind(), this.#takeEndings()));
  }

  /** It must await no more views. */
  writePending({ snapshot, parts }: PendingUpdate): void {
    const contents = Array.from(parts.values(), ({ content }) => content);
    this.#encoding(() => {
      this.#writeChanges(
        snapshot.version,
        contents.filter((content) => typeof content === 'string'),
        this.#takeEndings(),
      );
      for (const content of contents) if (typeof content !== 'string') this.#write(content);
    });
    for (const [subscription, { version }] of parts) subscription.version = version;
    for (const subscription of this.#takeBehind()) {
      subscription.isBehind = false;
      if (subscription.version !== subscription.view.changedAt) subscription.viewChanged();
    }
  }

  #takeBehind(): Subscription[] {
    const behind = this.behind();
    while (this.#lastBehind) {
      const subscription: Subscription = this.#lastBehind;
      this.#lastBehind = subscription.earlierBehind;
      subscription.earlierBehind = undefined;
    }
    return behind;
  }

  #takeEndings(): readonly Ending[] {
    const endings = this.#endings;
    if (endings.length > 0) this.#endings = [];
    return endings;
  }

  #writeUpdates(behind: readonly Subscription[], endings: readonly Ending[]): void {
    const { messages } = this.services;
    const { version } = this.client.context.store;
    messages.moveTo(version);
    const diffs = behind.every(wantsDiffs) ? behind : behind.filter(wantsDiffs);
    if (endings.length > 0) this.#writeChanges(version, diffs.map(changeOf), endings);
    else if (diffs.length > 0) this.#write(messages.update(diffs));
    for (const subscription of behind) {
      const { view, dialect } = subscription;
      if (dialect.kind !== 'diffs') this.#write(messages.wholeValue(view, dialect));
      subscription.version = view.changedAt;
      subscription.isBehind = false;
    }
  }

  #writeChanges(version: number, changes: readonly Bytes[], endings: readonly Ending[]): void {
    const ended = endings.filter(wantsDiffs);
    if (changes.length + ended.length > 0)
      this.#write(updateOf(version, changes, ended), ended.length > 0 ? 'watch' : 'update');
    for (const ending of endings) {
      if (ending.dialect.kind !== 'diffs') this.#write(lastWholeValue(ending, ending.dialect), 'watch');
    }
  }

  #write(push: Push, shows: Shows = 'update'): void {
    const bytes = this.client.link.encodePush(push);
    this.client.outbox.write(bytes, shows);
    this.services.sent.updates++;
    this.services.sent.bytes += bytes.length;
  }

  /** Several huge results at once can pass V8's limit on a string, or memory. Better no connection than a stale one. */
  #encoding<T>(work: () => T): T | undefined {
    try {
      return this.services.memory.separately(work);
    } catch (error) {
      this.services.logger.warn(
        { err: error, client: this.client.id },
        'closing a watcher whose update cannot be encoded',
      );
      this.client.outbox.destroy();
      return undefined;
    }
  }
}

function wantsDiffs({ dialect }: Subscription | Ending): boolean {
  return dialect.kind === 'diffs';
}

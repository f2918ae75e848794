// CLIENT TRACKING: tells clients when keys that they may have cached change.
//
// A client in the default mode is told once for each read, and the key is then forgotten. One that broadcasts is told
// of every key under its prefixes. As in Redis, a key is its name, in whichever database. The table never forgets a key
// without telling its readers, which is what makes their caches safe.

import type { Config } from '../config/config.js';
import { Client } from '../core/client.js';
import type { Command } from '../core/command.js';
import { Tracker, type TrackingOptions } from '../core/tracker.js';
import type { Args } from '../protocol/arguments.js';
import { Push } from '../protocol/reply.js';
import { type Commit, isBookkeeping } from '../store/commit.js';
import type { Store } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';
import { MultiMap } from '../structures/multi-map.js';
import type { PubSub } from './pubsub.js';

/** Past either of these, as past `tracking-table-max-keys`, the oldest keys are invalidated early. */
const KEY_BYTES_MAX = 256 * 1024 * 1024;
const READS_MAX = 8_000_000;
/** Finding a Map's oldest entry takes a walk over those deleted before it, so a large table sheds this part at once. */
const SHED_FRACTION = 1 / 512;

export class Tracking {
  readonly #trackers = new Set<Tracker>();
  readonly #byKey = new MultiMap<Bytes, Tracker>();
  readonly #byPrefix = new MultiMap<Bytes, Tracker>();
  #keyBytes = 0;
  #reads = 0;

  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly clients: ReadonlyMap<number, Client>,
    private readonly pubsub: PubSub,
  ) {
    store.onCommit((commit) => this.#onCommit(commit));
    config.follow('trackingTableMaxKeys', () => this.#shed());
  }

  get counts(): { clients: number; keys: number; reads: number; prefixes: number } {
    return { clients: this.#trackers.size, keys: this.#byKey.size, reads: this.#reads, prefixes: this.#byPrefix.size };
  }

  /** Turns tracking on, or changes its options and adds prefixes. */
  start(client: Client, options: TrackingOptions, prefixes: readonly Bytes[]): void {
    const tracker = client.tracker ?? new Tracker(client, options);
    tracker.options = options;
    tracker.isRedirectBroken = false;
    tracker.makesException &&= options.mode !== 'default';
    client.tracker = tracker;
    client.onReset(this.stop);
    this.#trackers.add(tracker);
    for (const prefix of prefixes) {
      tracker.prefixes.add(prefix);
      this.#byPrefix.add(prefix, tracker);
    }
  }

  readonly stop = (client: Client): void => {
    const { tracker } = client;
    if (!tracker) return;
    client.tracker = undefined;
    this.#trackers.delete(tracker);
    for (const key of tracker.keys) this.#forget(tracker, key);
    for (const prefix of tracker.prefixes) this.#byPrefix.delete(prefix, tracker);
  };

  noteCall(tracker: Tracker, command: Command, args: Args): void {
    const { mode } = tracker.options;
    if (!command.isReadonly || mode === 'bcast' || (mode === 'optin') !== tracker.makesException) return;
    // A script is tracked by the reads that it makes, whichever keys it declares.
    if (command.group === 'scripting') return;
    for (const { index } of command.keyPositions(args)) this.#remember(tracker, args[index]);
  }

  #remember(tracker: Tracker, key: Bytes): void {
    if (tracker.keys.has(key)) return;
    tracker.keys.add(key);
    this.#byKey.add(key, tracker);
    this.#reads++;
    this.#keyBytes += key.length;
    this.#shed();
  }

  invalidateAll(): void {
    for (const tracker of this.#trackers) {
      for (const key of tracker.keys) this.#forget(tracker, key);
      this.#tell(tracker, null);
    }
  }

  /** Null stands for every key. */
  #tell(tracker: Tracker, keys: readonly Bytes[] | null): void {
    // Sent ahead of a reply that it concerns, the message would leave that reply cached for good.
    if (this.store.transaction.author === tracker.client) this.store.afterCommit(() => this.#send(tracker, keys));
    else this.#send(tracker, keys);
  }

  #send(tracker: Tracker, keys: readonly Bytes[] | null): void {
    const { client } = tracker;
    const { redirect } = tracker.options;
    const target = redirect === 0 ? client : this.clients.get(redirect);
    if (!target) {
      tracker.isRedirectBroken = true;
      if (client.protocol === 3) client.push(new Push(['tracking-redir-broken', redirect]));
    } else if (target.protocol === 3) {
      target.push(new Push(['invalidate', keys]));
    } else if (redirect !== 0 && this.pubsub.isSubscriber(target)) {
      target.push(new Push(['message', '__redis__:invalidate', keys]));
    }
  }

  #forget(tracker: Tracker, key: Bytes): void {
    tracker.keys.delete(key);
    this.#byKey.delete(key, tracker);
    this.#reads--;
    this.#keyBytes -= key.length;
  }

  #isFullerThan(fraction: number): boolean {
    return (
      this.#byKey.size > Math.ceil(this.config.current.trackingTableMaxKeys * fraction) ||
      this.#reads > READS_MAX * fraction ||
      this.#keyBytes > KEY_BYTES_MAX * fraction
    );
  }

  #shed(): void {
    if (!this.#isFullerThan(1)) return;
    for (const key of this.#byKey.keys()) {
      this.#invalidate(key, undefined);
      if (!this.#isFullerThan(1 - SHED_FRACTION)) return;
    }
  }

  /** A writer that is not told keeps its entry: it may have read the key again after writing, in the same commit. */
  #invalidate(key: Bytes, unaware: Tracker | undefined): void {
    for (const tracker of this.#byKey.get(key) ?? []) {
      if (tracker === unaware) continue;
      this.#forget(tracker, key);
      this.#tell(tracker, [key]);
    }
  }

  #onCommit({ changes, replacements, transaction: { author } }: Commit): void {
    if (this.#trackers.size === 0) return;
    if (replacements.length > 0) {
      this.invalidateAll();
      return;
    }
    const writer = author instanceof Client ? author.tracker : undefined;
    const unaware = writer?.options.skipsOwnWrites ? writer : undefined;
    // An expiry is nobody's write, whichever command met it.
    const expired = new Set<Bytes>();
    const edits = changes.filter((change) => !isBookkeeping(change) && this.store.ownership.shows(change.key));
    for (const { key, event } of edits) {
      const isExpiry = event === 'expired' || event === 'hexpired';
      if (isExpiry) expired.add(key);
      this.#invalidate(key, isExpiry ? undefined : unaware);
    }
    if (this.#byPrefix.size === 0) return;
    const keys = [...new Set(edits.map(({ key }) => key))];
    for (const [prefix, trackers] of this.#byPrefix.entries()) {
      const matching = keys.filter((key) => key.startsWith(prefix));
      for (const tracker of matching.length > 0 ? trackers : []) {
        const told = tracker === unaware ? matching.filter((key) => expired.has(key)) : matching;
        if (told.length > 0) this.#tell(tracker, told);
      }
    }
  }
}

// WAIT and WAITAOF: clients that wait for followers to confirm the writes so far, or for logs to sync them.

import type { SyncDemand } from '../../commands/waits.js';
import type { Context } from '../../core/context.js';
import { Later } from '../../core/deferred.js';
import type { Syncs } from '../../persistence/syncs.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import type { Feed } from './feed.js';
import type { Replicas } from './replicas.js';

const NO_LOG = new ReplyError('WAITAOF cannot be used when numlocal is set but appendonly is disabled.');

export class Waits {
  readonly #waiting = new Set<() => void>();
  #isAsking = false;

  constructor(
    private readonly replicas: Replicas,
    private readonly feed: Feed,
    private readonly syncs: Syncs | undefined,
  ) {}

  /** Call it when a follower has confirmed more. */
  review(): void {
    for (const check of this.#waiting) check();
  }

  replyFor(wanted: number, timeoutMs: number): number | Later {
    const offset = this.replicas.writtenOffset;
    const count = (): number => this.replicas.countAt(offset);
    if (count() >= wanted) return count();
    return new Later({
      timeoutMs,
      get timeoutReply(): number {
        return count();
      },
      start: (pending) => {
        const check = (): void => void (count() >= wanted && pending.answer());
        this.#waiting.add(check);
        this.#ask();
        return () => this.#waiting.delete(check);
      },
    });
  }

  replyForSyncs({ store, caller }: Context, { local, followers, timeoutMs }: SyncDemand): Reply | Later {
    const { replicas, syncs } = this;
    if (local > 0 && !syncs) throw NO_LOG;
    // What a running transaction has written is in no log yet.
    const [version, offset] = store.draft.isEmpty ? [syncs?.latest ?? 0, replicas.writtenOffset] : [Infinity, Infinity];
    const localCount = (): number => Number(syncs?.covers(version) ?? false);
    const counts = (): Reply => [localCount(), replicas.countAt(offset, 'syncedOffset')];
    const isMet = (): boolean => localCount() >= local && replicas.countAt(offset, 'syncedOffset') >= followers;
    if (isMet()) return counts();
    return new Later({
      timeoutMs,
      get timeoutReply(): Reply {
        return counts();
      },
      start: (pending) => {
        const check = (): void => void (isMet() && pending.answer());
        this.#waiting.add(check);
        pending.whenOver(syncs?.onSync(check));
        // A visitor must not keep the disk syncing without a break.
        if (local > 0) syncs?.request(caller?.user.visitor ? 'soon' : 'now');
        if (followers > 0) this.#ask();
        return () => this.#waiting.delete(check);
      },
    });
  }

  /** Once for all who begin to wait in one turn of the event loop. */
  #ask(): void {
    if (this.#isAsking || this.replicas.isEmpty) return;
    this.#isAsking = true;
    setImmediate(() => {
      this.#isAsking = false;
      if (this.feed.isOn) this.feed.signal('REPLCONF', 'GETACK', '*');
    });
  }
}

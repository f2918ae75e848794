// This node's copy of its group's data, and how it keeps up while another node leads. A follower watches only the head
// of the log, and fetches the entries itself. So a slow one is sent nothing that it did not ask for, and a broken or
// compacted watch loses nothing.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../../../common/errors.js';
import type { Cluster } from '../cluster.js';
import { Checkpoint } from './checkpoint.js';
import { applyBody, type LogPlace, type State } from './codec.js';
import type { Entry, GroupLog } from './log.js';

/** What etcd keeps for an entry beside its body. */
const ENTRY_BYTES = 400;
/** Then clients get a turn. */
const SLICE_MS_MAX = 5;

/** An entry cannot be applied. The store is as it was before that entry. */
export class Divergence extends Error {}

export class Replica {
  /** What the store holds, apart from a leader's open batches. */
  position: LogPlace = { index: 0, version: 0 };
  /** Of all entries that this process has applied or appended. */
  loggedBytes = 0;
  isApplying = false;
  #head = 0;
  /** Heads that were heard of and are not reached yet: the earliest, and the latest. */
  #awaited: { index: number; since: number }[] = [];
  #stopWatching: (() => void) | undefined;
  /** The way back from an entry that fails half-way. There is none while no entries come. */
  #checkpoint: Checkpoint | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly log: GroupLog,
    private readonly onNews: () => void,
  ) {}

  /** For how long an entry has been known of and not applied. */
  get lagMs(): number {
    return this.#awaited.length > 0 ? Math.round(performance.now() - this.#awaited[0].since) : 0;
  }

  advance(position: LogPlace, bodyBytes: number): void {
    this.position = position;
    this.loggedBytes += ENTRY_BYTES + bodyBytes;
    if (this.#awaited.length > 0) this.#awaited = this.#awaited.filter(({ index }) => index > position.index);
  }

  adopt({ store, index, version }: State): void {
    this.#dropCheckpoint();
    this.cluster.store.adopt(store, { version });
    this.advance({ index, version }, 0);
  }

  /**
   * Applies the log up to the head, as it was last heard of or with `asksEtcd` as it is now. Resolves to false where
   * the next entry has been trimmed.
   */
  async catchUp(asksEtcd: boolean, signal: AbortSignal): Promise<boolean> {
    if (this.#checkpoint?.isOld) this.#dropCheckpoint();
    if (asksEtcd || !this.#stopWatching) await this.#readHead(signal);
    const head = this.#head;
    let sliceEndsAt = performance.now() + SLICE_MS_MAX;
    while (this.position.index < head) {
      const { index } = this.position;
      for await (const entry of this.log.entriesAfter(index, head)) {
        if (performance.now() > sliceEndsAt)
          sliceEndsAt = await nextTurn().then(() => performance.now() + SLICE_MS_MAX);
        signal.throwIfAborted();
        // Without the watch, these may be entries of another history.
        if (!this.#stopWatching) break;
        this.#apply(entry);
      }
      if (!this.#stopWatching) return this.catchUp(true, signal);
      if (this.position.index === index) return false;
    }
    return true;
  }

  /** For a node that leads, or follows no more. */
  pause(): void {
    this.#endWatch();
    this.#dropCheckpoint();
  }

  #endWatch(): void {
    this.#stopWatching?.();
    this.#stopWatching = undefined;
  }

  #dropCheckpoint(): void {
    this.#checkpoint?.release();
    this.#checkpoint = undefined;
  }

  async #readHead(signal: AbortSignal): Promise<void> {
    const { index, revision } = await this.log.head(Math.max(this.position.index, this.#head));
    // Only a watch that has never broken shows that this is still the same log.
    if (!this.#stopWatching) await this.log.audit(this.position);
    signal.throwIfAborted();
    this.#hear(index);
    this.#stopWatching ??= this.cluster.etcd.watch(
      { key: this.log.headKey },
      revision,
      (changes) => {
        if (changes.some(({ isDeleted }) => isDeleted)) this.#endWatch();
        else for (const { value } of changes) this.#hear(Number(value));
        this.onNews();
      },
      () => {
        this.#stopWatching = undefined;
      },
    );
  }

  #hear(index: number): void {
    if (index <= this.#head) return;
    this.#head = index;
    if (index <= this.position.index) return;
    this.#awaited[Math.min(this.#awaited.length, 1)] = { index, since: performance.now() };
  }

  #apply({ index, body }: Entry): void {
    const { store, replayer } = this.cluster;
    const { version } = store;
    if (this.#checkpoint?.isOld) this.#dropCheckpoint();
    this.#checkpoint ??= new Checkpoint(store, replayer, this.position);
    this.isApplying = true;
    try {
      // The outer transaction keeps blocked readers waiting until the whole entry is applied.
      store.write(() => this.advance({ index, version: applyBody(replayer, store, body) }, body.length));
      this.#checkpoint.add({ index, body });
    } catch (cause) {
      this.#checkpoint.restore(this.position, version);
      throw new Divergence(`cannot apply entry ${index} of the group's log: ${messageOf(cause)}`, { cause });
    } finally {
      this.isApplying = false;
    }
  }
}

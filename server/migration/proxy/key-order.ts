// Makes the order in which the primary runs writes to one key known to the proxy.
//
// Replies on different connections arrive in any order, so only one connection at a time may have requests for a key
// in flight. Each key in use has a queue of turns, and a turn is a run of locks of one owner. A lock joins the end
// of all its queues at once, and may go when it is in the first turn of each. So a lock waits only for older ones,
// and none can deadlock or starve. One more queue is shared by all, except that a lock for every key has it alone.
//
// A key's database is ignored, so MOVE and COPY need no thought.

import type { Bytes } from '../../structures/bytes.js';

const EVERY_KEY = Symbol('every key');
const SHARED = {};

export interface Owner {
  /** One of its locks may now go. */
  onTurn(): void;
}

interface Turn {
  readonly queue: KeyQueue;
  readonly owner: object;
  lockCount: number;
  waiting: KeyLock[];
}

interface KeyQueue {
  readonly key: Bytes | typeof EVERY_KEY;
  readonly turns: Turn[];
  /** One owner's replies come in order, so nothing is in flight once this is answered. */
  lastSent?: KeyLock;
}

export class KeyLock {
  readonly turns: Turn[] = [];
  readonly followers: (() => void)[] = [];
  waitCount = 0;

  constructor(readonly owner: Owner) {}

  get mayGo(): boolean {
    return this.waitCount === 0;
  }
}

export class KeyOrder {
  readonly #queues = new Map<KeyQueue['key'], KeyQueue>();
  /** How many blocking writes wait on each key. They can hold no lock, since another write must end their wait. */
  readonly #blockedCounts = new Map<Bytes, number>();

  /** No keys stand for every key. */
  take(owner: Owner, keys: readonly Bytes[]): KeyLock {
    const lock = new KeyLock(owner);
    this.#join(lock, EVERY_KEY, keys.length === 0 ? owner : SHARED);
    for (const key of keys) this.#join(lock, key, owner);
    return lock;
  }

  markSent(lock: KeyLock): void {
    for (const { queue, owner } of lock.turns) if (owner !== SHARED) queue.lastSent = lock;
  }

  /** Its request is answered, or never will be. */
  release(lock: KeyLock): void {
    const woken: KeyLock[] = [];
    for (const turn of lock.turns) {
      const { queue } = turn;
      if (queue.lastSent === lock) queue.lastSent = undefined;
      if (--turn.lockCount > 0) continue;
      queue.turns.splice(queue.turns.indexOf(turn), 1);
      if (queue.turns.length === 0) this.#queues.delete(queue.key);
      for (const next of queue.turns[0]?.waiting.splice(0) ?? []) if (--next.waitCount === 0) woken.push(next);
    }
    for (const follower of lock.followers) follower();
    for (const { owner } of woken) owner.onTurn();
  }

  /** Calls `task` once the writes to these keys that are now in flight are answered. */
  afterInFlight(keys: readonly Bytes[], task: () => void): void {
    const queues = [this.#queues.get(EVERY_KEY), ...keys.map((key) => this.#queues.get(key))];
    const locks = new Set(queues.flatMap((queue) => queue?.lastSent ?? []));
    let left = locks.size;
    if (left === 0) task();
    for (const lock of locks) lock.followers.push(() => --left === 0 && task());
  }

  countBlocked(keys: readonly Bytes[], change: 1 | -1): void {
    for (const key of keys) {
      const count = (this.#blockedCounts.get(key) ?? 0) + change;
      if (count > 0) this.#blockedCounts.set(key, count);
      else this.#blockedCounts.delete(key);
    }
  }

  hasBlocked(keys: readonly Bytes[]): boolean {
    return keys.some((key) => this.#blockedCounts.has(key));
  }

  #join(lock: KeyLock, key: KeyQueue['key'], owner: object): void {
    let queue = this.#queues.get(key);
    if (!queue) {
      queue = { key, turns: [] };
      this.#queues.set(key, queue);
    }
    if (queue.turns.at(-1)?.owner !== owner) queue.turns.push({ queue, owner, lockCount: 0, waiting: [] });
    const turn = queue.turns[queue.turns.length - 1];
    turn.lockCount++;
    lock.turns.push(turn);
    if (turn === queue.turns[0]) return;
    turn.waiting.push(lock);
    lock.waitCount++;
  }
}

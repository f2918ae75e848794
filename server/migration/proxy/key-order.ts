// Makes the order in which the primary runs writes to one key known to the proxy.
//
// Replies on different connections arrive in any order, so only one connection at a time may have requests for a key
// in flight. Each key in use has a lane of turns, and a turn is a run of tickets of one owner. A ticket joins the end
// of all its lanes at once, and may go when it is in the first turn of each. So a ticket waits only for older ones,
// and none can deadlock or starve. One more lane is shared by all, except that a ticket for every key has it alone.
//
// A key's database is ignored, so MOVE and COPY need no thought.

import type { Bytes } from '../../structures/bytes.js';

const EVERY_KEY = Symbol('every key');
const SHARED = {};

export interface Owner {
  /** One of its tickets may now go. */
  onTurn(): void;
}

interface Turn {
  readonly lane: Lane;
  readonly owner: object;
  ticketCount: number;
  waiting: Ticket[];
}

interface Lane {
  readonly key: Bytes | typeof EVERY_KEY;
  readonly turns: Turn[];
  /** One owner's replies come in order, so nothing is in flight once this is answered. */
  lastSent?: Ticket;
}

export class Ticket {
  readonly turns: Turn[] = [];
  readonly followers: (() => void)[] = [];
  waitCount = 0;

  constructor(readonly owner: Owner) {}

  get mayGo(): boolean {
    return this.waitCount === 0;
  }
}

export class KeyOrder {
  readonly #lanes = new Map<Lane['key'], Lane>();
  /** How many blocking writes wait on each key. They can hold no ticket, since another write must end their wait. */
  readonly #blockedCounts = new Map<Bytes, number>();

  /** No keys stand for every key. */
  take(owner: Owner, keys: readonly Bytes[]): Ticket {
    const ticket = new Ticket(owner);
    this.#join(ticket, EVERY_KEY, keys.length === 0 ? owner : SHARED);
    for (const key of keys) this.#join(ticket, key, owner);
    return ticket;
  }

  markSent(ticket: Ticket): void {
    for (const { lane, owner } of ticket.turns) if (owner !== SHARED) lane.lastSent = ticket;
  }

  /** Its request is answered, or never will be. */
  release(ticket: Ticket): void {
    const woken: Ticket[] = [];
    for (const turn of ticket.turns) {
      const { lane } = turn;
      if (lane.lastSent === ticket) lane.lastSent = undefined;
      if (--turn.ticketCount > 0) continue;
      lane.turns.splice(lane.turns.indexOf(turn), 1);
      if (lane.turns.length === 0) this.#lanes.delete(lane.key);
      for (const next of lane.turns[0]?.waiting.splice(0) ?? []) if (--next.waitCount === 0) woken.push(next);
    }
    for (const follower of ticket.followers) follower();
    for (const { owner } of woken) owner.onTurn();
  }

  /** Calls `task` once the writes to these keys that are now in flight are answered. */
  afterInFlight(keys: readonly Bytes[], task: () => void): void {
    const lanes = [this.#lanes.get(EVERY_KEY), ...keys.map((key) => this.#lanes.get(key))];
    const tickets = new Set(lanes.flatMap((lane) => lane?.lastSent ?? []));
    let left = tickets.size;
    if (left === 0) task();
    for (const ticket of tickets) ticket.followers.push(() => --left === 0 && task());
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

  #join(ticket: Ticket, key: Lane['key'], owner: object): void {
    let lane = this.#lanes.get(key);
    if (!lane) {
      lane = { key, turns: [] };
      this.#lanes.set(key, lane);
    }
    if (lane.turns.at(-1)?.owner !== owner) lane.turns.push({ lane, owner, ticketCount: 0, waiting: [] });
    const turn = lane.turns[lane.turns.length - 1];
    turn.ticketCount++;
    ticket.turns.push(turn);
    if (turn === lane.turns[0]) return;
    turn.waiting.push(ticket);
    ticket.waitCount++;
  }
}

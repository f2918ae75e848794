// A parked client takes no requests: its next ones wait in its transport. Whoever parks it holds the handle that ends
// this. A handle that is over does nothing, so its holder need not care whether the client has gone meanwhile.

import type { Pace } from '../budgets/pace.js';
import { type Reply, ReplyError } from '../protocol/reply.js';
import { assert } from '../runtime/assert.js';
import type { Client } from './client.js';
import { type Deferred, Wait } from './deferred.js';
import { queuedBytesOf } from './multi.js';
import type { Request } from './request.js';

export class Parked {
  /** `onEnd` is called once, however it ends. `retry` runs the request that was parked, if one was. */
  constructor(
    readonly client: Client,
    private readonly onEnd?: () => void,
    private readonly retry?: () => void,
  ) {
    assert(!client.parked, 'a client is parked once at a time');
    client.parked = this;
  }

  /** Lets the client's requests run again, from the parked one on. */
  resume(): void {
    if (!this.end()) return;
    this.retry?.();
    this.client.link.pump();
  }

  /** Frees the client, and runs nothing. Returns whether it was still parked by this. */
  end(): boolean {
    if (this.client.parked !== this) return false;
    this.client.parked = undefined;
    this.onEnd?.();
    return true;
  }
}

/** For a visitor who must rest. `park` makes the handle, and calls its argument when that ends. */
export function parkDuringRest(pace: Pace, park: (onEnd: () => void) => Parked): Parked {
  const parked: Parked = park(pace.afterRest(() => parked.resume()));
  return parked;
}

/** Parks a client whose request has run and has no reply yet. */
export class PendingReply extends Parked {
  isAnswered = false;
  #bytes: number | undefined;
  readonly #cleanups: (() => void)[] = [];

  constructor(
    readonly request: Request,
    private readonly deferred: Deferred,
  ) {
    super(request.client, () => this.#stopWaiting());
    // The executor has counted the call. As in Redis, a wait for data counts only once it is answered.
    if (deferred instanceof Wait) request.command.stats.calls--;
  }

  get hasTimeout(): boolean {
    return Boolean(this.deferred.terms.timeoutMs);
  }

  /** What keeping its request takes. */
  get bytes(): number {
    this.#bytes ??= queuedBytesOf(this.request.args);
    return this.#bytes;
  }

  /** Has `cleanup` called when the wait is over, which it may be already. */
  whenOver(cleanup: (() => void) | undefined): void {
    if (this.isAnswered) cleanup?.();
    else if (cleanup) this.#cleanups.push(cleanup);
  }

  /** Ends the wait with `reply`, or as its timeout would. */
  readonly answer = (reply: Reply = this.deferred.terms.timeoutReply): void => {
    if (this.isAnswered) return;
    const { stats } = this.request.command;
    if (this.deferred instanceof Wait) stats.calls++;
    if (reply instanceof ReplyError) stats.failedCalls++;
    this.#send(reply);
  };

  /** Ends the wait because the request may no longer run. */
  refuse(error: ReplyError): void {
    if (this.isAnswered) return;
    this.request.command.stats.rejectedCalls++;
    this.#send(error);
  }

  #send(reply: Reply): void {
    const { client } = this.request;
    this.#stopWaiting();
    // A reply brings watch updates with it, and those must not show half a transaction.
    client.context.store.afterCommit(() => {
      if (!this.end()) return;
      client.activeAt = client.context.store.clock.now();
      client.answer(this.request, reply);
      queueMicrotask(() => client.link.pump());
    });
  }

  #stopWaiting(): void {
    this.isAnswered = true;
    for (const cleanup of this.#cleanups.splice(0)) cleanup();
  }
}

// Repeats a share of the reads on the secondary. Such a read takes its place among the writes, in the order of keys and
// in the queue, so lag alone cannot make it differ. Time can: a key may expire while the read waits.

import type { Endpoint } from '../peer/endpoint.js';
import { Peer } from '../peer/peer.js';
import { Refusal, type Value } from '../peer/reply-reader.js';
import type { Job } from './batch.js';
import type { Call } from './catalog.js';
import type { KeyOrder } from './key-order.js';
import type { Mirror } from './mirror.js';
import { sameReply } from './replies.js';
import type { Report } from './report.js';

/** A read with a larger reply is not repeated. */
export const SHADOW_REPLY_BYTES_MAX = 1024 * 1024;
/** Reads never take the room that writes may need. */
const QUEUE_FULLNESS_MAX = 0.25;
/** While so many differences are being checked with the primary, a further one counts as inconclusive. */
const CHECKS_MAX = 1024;

interface ShadowOptions {
  readonly share: number;
  readonly primary: Endpoint;
  readonly order: KeyOrder;
  readonly mirror: Mirror;
  readonly report: Report;
}

export class Shadows {
  /** Until a copy is complete, the secondary is known to differ. */
  isPaused = false;
  readonly #stop = new AbortController();
  #primary: Promise<Peer> | undefined;
  #checkCount = 0;

  constructor(private readonly options: ShadowOptions) {}

  wantsOne(): boolean {
    const { share, mirror } = this.options;
    return !this.isPaused && Math.random() < share && mirror.fullness < QUEUE_FULLNESS_MAX;
  }

  jobOf(call: Call, db: number, expected: Value): Job | undefined {
    const { order, report, mirror } = this.options;
    // A blocked pop may have happened without the proxy having heard of it.
    if (order.hasBlocked(call.keys) || mirror.fullness >= QUEUE_FULLNESS_MAX) return undefined;
    const subject = { name: call.name, db, key: call.keys[0] };
    const onRead = async (reply: Value | undefined): Promise<void> => {
      if (reply === undefined) report.shadow('inconclusive', subject);
      else if (sameReply(call.name, expected, reply)) report.shadow('match', subject);
      else report.shadow((await this.#stillHolds(call, db, expected)) ? 'mismatch' : 'inconclusive', subject);
    };
    return { subject, steps: [{ db, args: call.args, expected }], onRead };
  }

  close(): void {
    this.#stop.abort();
  }

  /** Whether the primary would give the same reply now, so that nothing can have expired. */
  async #stillHolds({ name, args }: Call, db: number, expected: Value): Promise<boolean> {
    if (this.#checkCount === CHECKS_MAX) return false;
    this.#checkCount++;
    this.#primary ??= Peer.open(this.options.primary, this.#stop.signal);
    const opening = this.#primary;
    try {
      const peer = await opening;
      const [, reply] = await Promise.all([peer.send(['SELECT', String(db)]), peer.send(args)]);
      // Without the right to check, it is better to report too much than nothing.
      return (reply instanceof Refusal && reply.code === 'NOPERM') || sameReply(name, expected, reply);
    } catch {
      if (this.#primary === opening) this.#primary = undefined;
      return false;
    } finally {
      this.#checkCount--;
    }
  }
}

// For a log that must vouch for reads as well as writes, and that takes output back without closing connections.
// Such a log works in numbered rounds. Output gets the number of the last round that it depends on, as its ticket.

import type { Client } from '../core/client.js';
import type { ReplyError } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';

/** Encodes an error in place of a reply that was encoded before. */
export type Recall = (error: ReplyError) => Bytes;

/** A reply that depends on the data. */
export interface Claim {
  /** `figures` may be stale, but may not count what was undone. An `outside` command has acted beyond the log. */
  readonly kind: 'read' | 'write' | 'figures' | 'outside';
  readonly recall: Recall;
}

/**
 * What becomes of output whose round fails.
 *
 * - A `Claim` is replaced by an error.
 * - `neutral` shows no data, and is sent.
 * - `message` is dropped.
 * - `update` is dropped, and its watcher is sent whole values.
 * - `irrevocable` has changed what its connection is watching or reading. If it may show undone data, that is closed.
 */
export type Nature = Claim | 'neutral' | 'message' | 'update' | 'irrevocable';

export interface Piece {
  readonly bytes: Bytes;
  readonly ticket: number;
  readonly nature: Nature;
}

export interface Tickets {
  /** Output with a ticket up to this may leave. The log calls `Gate.schedule` when it has grown. */
  readonly cleared: number;
  /** For output that is made now. */
  issue(): number;
  /** Of the reply that this client is being given now. */
  natureOfReply(client: Client): Nature;
}

import type { ReplyError } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';

/**
 * What a piece of output shows of the data, which decides what becomes of it if the log fails first.
 *
 * - `nothing`: it is sent as it is.
 * - `figures`: counts, such as INFO's. They may be stale, but are replaced by an error if commits are undone.
 * - `read` and `write`: replaced by an error.
 * - `outside`: the same, for a command that has also acted outside the log, as MIGRATE does.
 * - `message`: dropped.
 * - `update`: dropped if commits are undone, and the watcher is then sent whole values.
 * - `watch` and `copy`: later output builds on it, so its connection is closed if commits are undone.
 */
export type Shows = 'nothing' | 'figures' | 'read' | 'write' | 'outside' | 'message' | 'update' | 'watch' | 'copy';

/** Encodes an error in place of a reply that was encoded before. */
export type Recall = (error: ReplyError) => Bytes;

/** Knows the reply that is being sent. It is asked only where that reply has to wait. */
export interface ReplySource {
  readonly replyShows: Shows;
  recallOfReply(): Recall;
}

/** Output that cannot leave yet. */
export interface Piece {
  readonly bytes: Bytes;
  readonly ticket: number;
  readonly shows: Shows;
  /** Only a reply has one. */
  readonly recall: Recall | undefined;
}

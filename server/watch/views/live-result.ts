import type { ReplyError } from '../../protocol/reply.js';
import type { ReadSet } from '../../store/read-set.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Delta } from '../splices.js';

/**
 * One query's result, and a way to keep it current. Every kind of view implements this.
 *
 * It is built at the current version, with a callback that it must call when a commit may have changed the result.
 * After `refresh` it equals a fresh run of the query, and the returned delta turns the old result into the new one.
 * The delta is undefined exactly when they are equal, and REPLACED when either is an error.
 */
export interface LiveResult {
  /**
   * Whether a refresh costs in proportion to the change. Such results are all refreshed together and never put off.
   * The others are refreshed only while someone watches, and less often when they are costly.
   */
  readonly isIncremental: boolean;
  /** Set while the query fails. */
  readonly error: ReplyError | undefined;
  /** About the length of `json()`. */
  readonly bytes: number;
  /** What the last run read. Absent where the result can come only from the keys that the query names. */
  readonly reads?: ReadSet;
  json(): Bytes;
  refresh(): Delta;
  /** Stops following commits. */
  close(): void;
}

export function isSameError(a: ReplyError | undefined, b: ReplyError | undefined): boolean {
  return a?.code === b?.code && a?.message === b?.message;
}

// What the commands that work on a string's bytes or bits have in common.

import { WIRE_STRING_BYTES_MAX } from '../../config/schema/limits.js';
import type { Context } from '../../core/context.js';
import { ReplyError } from '../../protocol/reply.js';
import { replyTooLarge } from '../../protocol/reply-size.js';
import type { ReadonlyValue } from '../../store/value.js';
import { ByteString, STRING_BYTES_MAX, type StoredString } from '../../structures/byte-string.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Counter } from '../counters.js';

const TOO_LONG = new ReplyError('string exceeds maximum allowed size (proto-max-bulk-len)');

export function isString(value: ReadonlyValue | undefined): value is StoredString {
  return typeof value === 'string' || value instanceof ByteString;
}

export function checkStringLength(length: number): void {
  if (length > STRING_BYTES_MAX) throw TOO_LONG;
}

/** A string that is too long for a reply can be read in parts only. The log's replay sends no replies. */
export function checkReplyLength({ settings, hasClient }: Context, length: number): void {
  const bytesMax = hasClient ? settings.maxReplySize : WIRE_STRING_BYTES_MAX;
  if (length > bytesMax) throw replyTooLarge(bytesMax);
}

/** A key's whole string, for a reply. One that is too long is refused before it is copied, or its key is changed. */
export function readForReply(context: Context, key: Bytes): Bytes | null {
  const string = context.db.readStoredString(key);
  if (string === undefined) return null;
  checkReplyLength(context, string.length);
  return typeof string === 'string' ? string : string.slice();
}

/** Whether both indexes count from the end, and in the wrong order. Clamping them would hide that. */
export function isBackwards(first: Counter, last: Counter): boolean {
  return first < 0 && first > last;
}

/**
 * The half-open span between two inclusive indexes, which count from the end where negative. As in Redis, an index
 * before the start means the start, even if it is the last.
 */
export function spanOf(first: Counter, last: Counter, length: number): [start: number, end: number] {
  const resolve = (index: number): number => (index < 0 ? Math.max(0, length + index) : index);
  const end = Math.min(resolve(Number(last)) + 1, length);
  return [Math.min(resolve(Number(first)), end), end];
}

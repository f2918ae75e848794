// Ids as requests and effects write them: `ms-sequence`, or `ms` alone.

import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import {
  formatId,
  ID_HALF_MAX,
  type IdHalf,
  type IdRange,
  MAX_ID,
  MIN_ID,
  nextId,
  previousId,
  type StreamId,
  toId,
} from '../../structures/stream/index.js';

export const INVALID_ID = new ReplyError('Invalid stream ID specified as stream command argument');
const INVALID_START = new ReplyError('invalid start ID for the interval');
const INVALID_END = new ReplyError('invalid end ID for the interval');

/** Further ids go into another effect. */
export const IDS_PER_EFFECT_MAX = 1000;

/** Logs `head` with the ids after it, in as many effects as that takes. */
export function logWithIds({ logAs }: Context, head: Args, ids: readonly StreamId[]): void {
  for (let at = 0; at < ids.length; at += IDS_PER_EFFECT_MAX) {
    logAs(head.concat(ids.slice(at, at + IDS_PER_EFFECT_MAX).map(formatId)));
  }
}

export function parseId(text: Bytes, missingSequence?: IdHalf): StreamId {
  const id = toId(text, missingSequence);
  if (id === undefined) throw INVALID_ID;
  return id;
}

/** An id, or `-` or `+` for the lowest and highest of all. */
export function parseBound(text: Bytes, missingSequence?: IdHalf): StreamId {
  return text === '-' ? MIN_ID : text === '+' ? MAX_ID : parseId(text, missingSequence);
}

/** The lowest id of a range. After `(`, the id itself is left out. */
export function parseStart(text: Bytes): StreamId {
  const id = text[0] === '(' ? nextId(parseId(text.slice(1))) : parseBound(text);
  if (id === undefined) throw INVALID_START;
  return id;
}

function parseEnd(text: Bytes): StreamId {
  const id = text[0] === '(' ? previousId(parseId(text.slice(1), ID_HALF_MAX)) : parseBound(text, ID_HALF_MAX);
  if (id === undefined) throw INVALID_END;
  return id;
}

export function parseRange(start: Bytes, end: Bytes): IdRange {
  return { min: parseStart(start), max: parseEnd(end) };
}

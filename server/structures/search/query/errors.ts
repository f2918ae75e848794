import type { Bytes } from '../../bytes.js';

/** An error quotes no more of a query than this. */
const QUOTED_BYTES_MAX = 128;

/** A query that cannot be run. The message is RediSearch's where it has one, and its first word is never a user's. */
export class QueryError {
  constructor(readonly message: Bytes) {}
}

export function excerptOf(text: Bytes): Bytes {
  return text.slice(0, QUOTED_BYTES_MAX);
}

export function errorAt(what: string, { offset, text }: { offset: number; text: Bytes }): QueryError {
  return new QueryError(`${what} at offset ${offset} near ${excerptOf(text)}`);
}

export function unsupported(what: string): QueryError {
  return new QueryError(`ERR ${what} is not supported`);
}

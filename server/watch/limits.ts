import { ReplyError } from '../engine/reply.js';

/** A result past either limit is an error, until it shrinks. Its JSON then always fits in one string. */
export const RESULT_ROWS_MAX = 1024 * 1024;
export const RESULT_BYTES_MAX = 64 * 1024 * 1024;
export const RESULT_TOO_LARGE = new ReplyError(
  `result is too large to watch: the limits are ${RESULT_ROWS_MAX} rows and 64 MiB`,
);

/** A view keeps its query for as long as it lives. */
export const QUERY_BYTES_MAX = 1024 * 1024;
export const QUERY_TOO_LARGE = new ReplyError('query is too large to watch: the limit is 1 MiB');

export const WATCHES_PER_CONNECTION_MAX = 20_000;
export const TOO_MANY_WATCHES = new ReplyError(
  `too many watches on this connection: the limit is ${WATCHES_PER_CONNECTION_MAX}`,
);

/** Views that nobody watches make room first. */
export const VIEWS_MAX = 250_000;
export const TOO_MANY_VIEWS = new ReplyError(`too many different queries are watched: the limit is ${VIEWS_MAX}`);

/** How long a view outlives its last watcher, for one who returns. */
export const VIEW_LINGER_MS = 30_000;

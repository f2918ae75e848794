/** Exponential backoff: the delay doubles with each failure in a row, from `firstMs` up to `maxMs`. */
export function backoffMs(failures: number, firstMs: number, maxMs: number): number {
  return Math.min(maxMs, firstMs * 2 ** failures);
}

/** A backoff of which half is random, so that clients that lost a server together do not all return at once. */
export function retryDelayMs(failures: number, maxMs = 5000, firstMs = 100, random = Math.random): number {
  return (backoffMs(failures, firstMs, maxMs) * (1 + random())) / 2;
}

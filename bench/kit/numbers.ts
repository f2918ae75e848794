export function times<T>(count: number, make: (i: number) => T): T[] {
  return Array.from({ length: count }, (_, i) => make(i));
}

export const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

export const geometricMean = (values: readonly number[]): number => Math.exp(sum(values.map(Math.log)) / values.length);

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

const SMALLEST_MS = 0.001;
const BUCKET_LOG = Math.log(1.005);

/** Percentiles of millions of delays, to half a percent. */
export class Delays {
  count = 0;
  readonly #buckets = new Uint32Array(5000);

  add(ms: number): void {
    this.#buckets[Math.round(Math.log(Math.max(1, ms / SMALLEST_MS)) / BUCKET_LOG)]++;
    this.count++;
  }

  percentile(percent: number): number {
    if (this.count === 0) throw new Error('nothing was timed');
    let seen = 0;
    const bucket = this.#buckets.findIndex((count) => {
      seen += count;
      return seen >= (this.count * percent) / 100;
    });
    return SMALLEST_MS * Math.exp(bucket * BUCKET_LOG);
  }
}

/** Each doubling of a duration is cut into 2^3 buckets, so a percentile is at most an eighth too high. */
const PRECISION_BITS = 3;
const BUCKETS_PER_DOUBLING = 1 << PRECISION_BITS;
/** Durations are counted in steps of 1/16 µs, up to about a minute. A longer one counts as that. */
const STEPS_PER_MICROSECOND = 16;
const STEPS_MAX = 2 ** 30 - 1;

function bucketOf(steps: number): number {
  const shift = Math.max(0, 31 - Math.clz32(steps) - PRECISION_BITS);
  return (shift << PRECISION_BITS) + (steps >> shift);
}

/** The microseconds that all of a bucket's durations are below. */
function limitOf(bucket: number): number {
  const shift = Math.max(0, (bucket >> PRECISION_BITS) - 1);
  return ((bucket - shift * BUCKETS_PER_DOUBLING + 1) * 2 ** shift) / STEPS_PER_MICROSECOND;
}

/** How long a command's calls took. */
export class LatencyHistogram {
  count = 0;
  /** Made at the first call: most commands never get one. */
  #buckets: Float64Array | undefined;

  record(microseconds: number): void {
    this.#buckets ??= new Float64Array(bucketOf(STEPS_MAX) + 1);
    this.#buckets[bucketOf(Math.min(microseconds * STEPS_PER_MICROSECOND, STEPS_MAX) | 0)]++;
    this.count++;
  }

  /** For each bucket in use, its limit in microseconds and the number of calls that took less. */
  cumulative(): [limit: number, calls: number][] {
    const rows: [number, number][] = [];
    let calls = 0;
    this.#buckets?.forEach((count, bucket) => {
      calls += count;
      if (count > 0) rows.push([limitOf(bucket), calls]);
    });
    return rows;
  }

  percentile(percent: number): number {
    return this.cumulative().find(([, calls]) => calls * 100 >= this.count * percent)?.[0] ?? 0;
  }
}

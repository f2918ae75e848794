// INFO has counters that only grow. A point of a chart is the difference between two readings.

export interface Reading {
  /** By the browser's monotonic clock. */
  readonly atMs: number;
  readonly fields: ReadonlyMap<string, string>;
}

/** A figure is undefined where it is not known: across a restart, or for the delay while nothing was sent. */
export interface Sample {
  readonly atMs: number;
  readonly commandsPerSecond: number | undefined;
  readonly usedBytes: number;
  readonly residentBytes: number;
  readonly medianDelayMicroseconds: number | undefined;
  readonly p99DelayMicroseconds: number | undefined;
}

export function parseInfo(text: string): Map<string, string> {
  return new Map(Array.from(text.matchAll(/^(\w+):(.*)$/gm), ([, name, value]) => [name, value]));
}

/** For each limit in microseconds, the passes that took less. */
function histogramOf({ fields }: Reading): [limit: number, passes: number][] {
  const buckets = fields.get('update_delay_histogram_usec')?.matchAll(/([\d.]+)=(\d+)/g) ?? [];
  return Array.from(buckets, ([, limit, passes]) => [Number(limit), Number(passes)]);
}

/** Of the passes between two readings. */
function delayPercentile(before: Reading, after: Reading, percent: number): number | undefined {
  const earlier = histogramOf(before);
  const added = histogramOf(after).map(([limit, passes]) => ({
    limit,
    passes: passes - (earlier.findLast(([other]) => other <= limit)?.[1] ?? 0),
  }));
  const total = added.at(-1)?.passes ?? 0;
  return total > 0 ? added.find(({ passes }) => passes * 100 >= total * percent)?.limit : undefined;
}

export function sampleOf(before: Reading | undefined, after: Reading): Sample {
  const growthOf = (name: string): number => Number(after.fields.get(name)) - Number(before?.fields.get(name));
  const commands = growthOf('total_commands_processed');
  const seconds = growthOf('server_time_usec') / 1e6;
  const isSameRun = before?.fields.get('run_id') === after.fields.get('run_id');
  const base = isSameRun && commands >= 0 && seconds > 0 ? before : undefined;
  return {
    atMs: after.atMs,
    commandsPerSecond: base && Math.round(commands / seconds),
    usedBytes: Number(after.fields.get('used_memory')),
    residentBytes: Number(after.fields.get('used_memory_rss')),
    medianDelayMicroseconds: base && delayPercentile(base, after, 50),
    p99DelayMicroseconds: base && delayPercentile(base, after, 99),
  };
}

// What Node and V8 tell of this process's memory.

import os from 'node:os';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { resourceLimits } from 'node:worker_threads';

export const MB = 1024 * 1024;
/** V8's limit includes its young generation, where nothing can stay. This is the most that Node 24 gives that. */
const YOUNG_BYTES_MAX = 192 * MB;
const HEAP_FLAG = /--max[-_]old[-_]space[-_]size=(\d+)/g;

/** The machine's, or the cgroup's where that is less. */
export function machineMemoryBytes(): number {
  return Math.min(os.totalmem(), process.constrainedMemory() || Infinity);
}

/** What `--max-old-space-size` says, on Node's command line or in NODE_OPTIONS. */
export function flaggedHeapBytes(): number | undefined {
  const flags = [...`${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`.matchAll(HEAP_FLAG)];
  return Number(flags.at(-1)?.[1]) * MB || undefined;
}

/** What the objects that last may take before V8 ends the process. */
export function heapLimitBytes(): number {
  const whole = getHeapStatistics().heap_size_limit;
  const named = flaggedHeapBytes() ?? (resourceLimits.maxOldGenerationSizeMb ?? Infinity) * MB;
  return named < whole ? named : whole - Math.min(YOUNG_BYTES_MAX, whole / 8);
}

let collector: ((options?: { type: 'minor' }) => void) | undefined;

export function collectGarbage(generations: 'young' | 'all'): void {
  if (!collector) {
    // V8 gives up early, at 80% of its limit, if collections take most of the time. Under refused writes they may.
    setFlagsFromString('--no-detect-ineffective-gcs-near-heap-limit');
    setFlagsFromString('--expose-gc');
    collector = runInNewContext('gc');
  }
  if (generations === 'all') collector?.();
  // Dead Buffers are freed in the background, and the next collection waits for that.
  collector?.({ type: 'minor' });
}

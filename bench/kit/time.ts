import { setTimeout as sleep } from 'node:timers/promises';

export { sleep };

// The first call of each is slow, and would skew the offset.
performance.now();
process.hrtime.bigint();
const OFFSET_MS = Number(process.hrtime.bigint()) / 1e6 - performance.now();

/** Milliseconds on the system's monotonic clock, so that times from different processes compare. */
export const now = (): number => performance.now() + OFFSET_MS;

export async function millisecondsOf(work: () => Promise<unknown>): Promise<number> {
  const startedAt = now();
  await work();
  return now() - startedAt;
}

export async function until(what: string, holds: () => boolean | Promise<boolean>, secondsMax = 30): Promise<void> {
  const deadline = now() + secondsMax * 1000;
  while (!(await holds())) {
    if (now() > deadline) throw new Error(`waited ${secondsMax} s in vain for ${what}`);
    await sleep(20);
  }
}

/** Starts a measurement of this process's CPU time, in percent of one core. */
export function cpuMeter(): () => number {
  const [startedAt, before] = [now(), process.cpuUsage()];
  return () => {
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 10 / (now() - startedAt);
  };
}

/** The tables of one sketch. Its DUMP then fits in a reply. A larger one is refused, and one that would grow past it is full. */
export const SKETCH_BYTES_MAX = 256 * 1024 * 1024;
/** The rows of a count-min or Top-K sketch, each of which every item visits. */
export const DEPTH_MAX = 128;
/** How many times larger a filter's next layer may be, as in RedisBloom. */
export const EXPANSION_MAX = 32768;
/** It takes 40 probes for each item, and a lower rate could never be observed. */
export const ERROR_RATE_MIN = 1e-12;
/** Cells that one command may visit at worst, which takes about a second. One that could visit more is refused. */
export const COMMAND_STEPS_MAX = 2 ** 26;

import { STEP_NS, willWork } from '../allowance.js';

/** Parameters or work beyond a limit, found before anything was allocated or changed. The message is for the user. */
export class OverLimit {
  constructor(readonly message: string) {}
}

export function checkLimit(what: string, value: number, max: number): void {
  if (value > max) throw new OverLimit(`${what} is above the limit of ${max}`);
}

export function checkBytes(bytes: number): void {
  checkLimit("the sketch's size in bytes", bytes, SKETCH_BYTES_MAX);
}

export function checkErrorRate(errorRate: number): void {
  if (errorRate < ERROR_RATE_MIN) throw new OverLimit(`the error rate is below the limit of ${ERROR_RATE_MIN}`);
}

export function checkSteps(steps: number): void {
  if (steps > COMMAND_STEPS_MAX) {
    throw new OverLimit(`too much work for one command: up to ${steps} steps, and the limit is ${COMMAND_STEPS_MAX}`);
  }
  // Each cell is at a random place in memory.
  willWork(steps * 4 * STEP_NS);
}

/** For tallies, which a restored value may have set anywhere. */
export function saturated(count: number): number {
  return Math.max(0, Math.min(count, Number.MAX_SAFE_INTEGER));
}

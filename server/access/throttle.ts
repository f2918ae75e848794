// Slows down the guessing of passwords, by where it comes from.
//
// Each failure puts its source into debt, which time pays off. Attempts from a source that owes too much stand in one
// line, however many connections they use. Right ones stand there too, or the lack of a quick yes would be a no. They
// add no debt, so they pass in one go, and once the guessing stops a source is free within one failure's cost.

import { isIPv6 } from 'node:net';
import type { CancelTimer, Clock } from '../runtime/clock.js';

/** So a source gets four guesses a second. */
const FAILURE_COST_MS = 250;
/** Typing errors, or a pool that connects with an old password, cost no wait up to here. */
const FREE_FAILURES = 20;
/** An attempt that would wait longer, or behind more others, is turned away unchecked. */
const WAIT_MS_MAX = 2000;
const LINE_LENGTH_MAX = 1024;
/** Past this, the half that failed longest ago is forgotten. */
const SOURCES_MAX = 65_536;

export interface Attempt {
  /** It calls `charge` if it fails. */
  run(): void;
  turnAway(): void;
}

interface Line {
  /** Each with the time at which it is turned away. */
  readonly attempts: Map<Attempt, number>;
  cancelTimer: CancelTimer;
}

/** The host of a `host:port`. One subscriber has a whole /64 of IPv6. */
export function sourceOf(address: string): string {
  const host = address.replace(/:[^:]*$/, '').replace(/^\[(?:::ffff:(?=\d+\.))?|(%.*)?\]$/gi, '');
  if (!isIPv6(host)) return host;
  const [head, tail = []] = host.split('::').map((half) => (half === '' ? [] : half.split(':')));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(':');
}

export class Throttle {
  /** When each source's debt is paid off. The latest to fail comes last. */
  #paidAt = new Map<string, number>();
  readonly #lines = new Map<string, Line>();

  constructor(private readonly clock: Clock) {}

  get size(): number {
    return this.#paidAt.size;
  }

  /** Whether an attempt may run at once. */
  isFree(source: string): boolean {
    return !this.#lines.has(source) && this.#waitMs(source) <= 0;
  }

  charge(source: string): void {
    const paidAt = Math.max(this.#paidAt.get(source) ?? 0, this.clock.monotonic()) + FAILURE_COST_MS;
    this.#paidAt.delete(source);
    if (this.size >= SOURCES_MAX) this.#paidAt = new Map([...this.#paidAt].slice(SOURCES_MAX / 2));
    this.#paidAt.set(source, paidAt);
  }

  /** Runs the attempt or turns it away, later in either case. Returns what takes it out of the line. */
  enqueue(source: string, attempt: Attempt): () => void {
    const line = this.#lines.get(source) ?? { attempts: new Map(), cancelTimer: this.#serveLater(source) };
    this.#lines.set(source, line);
    if (line.attempts.size < LINE_LENGTH_MAX) line.attempts.set(attempt, this.clock.monotonic() + WAIT_MS_MAX);
    else queueMicrotask(() => attempt.turnAway());
    return () => void line.attempts.delete(attempt);
  }

  stop(): void {
    for (const { attempts, cancelTimer } of this.#lines.values()) {
      cancelTimer();
      for (const attempt of attempts.keys()) attempt.turnAway();
    }
    this.#lines.clear();
  }

  #waitMs(source: string): number {
    const paidAt = this.#paidAt.get(source);
    return paidAt === undefined ? 0 : paidAt - this.clock.monotonic() - (FREE_FAILURES - 1) * FAILURE_COST_MS;
  }

  #serveLater(source: string): CancelTimer {
    return this.clock.after(this.#waitMs(source), () => this.#serve(source));
  }

  #serve(source: string): void {
    const line = this.#lines.get(source);
    if (!line) return;
    for (const [attempt, endsAt] of line.attempts) {
      const mayRun = this.#waitMs(source) <= 0;
      if (!mayRun && endsAt > this.clock.monotonic()) break;
      line.attempts.delete(attempt);
      if (mayRun) attempt.run();
      else attempt.turnAway();
    }
    if (line.attempts.size > 0) line.cancelTimer = this.#serveLater(source);
    else this.#lines.delete(source);
  }
}

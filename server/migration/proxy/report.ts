// What the proxy counts and logs.

import type { Logger } from 'pino';
import { Counter, Gauge, Registry } from 'prom-client';
import { quoted } from '../../persistence/rdb/error.js';
import type { Bytes } from '../../structures/bytes.js';

const PREFIX = 'tidewatch_proxy_';
/** Of each kind of warning, so many are logged in a period. The rest are summed up at its end. */
const WARNINGS_PER_PERIOD_MAX = 10;
const WARNING_PERIOD_MS = 10_000;

/** The ways in which a write can leave the secondary unequal to the primary. */
const FAULTS = {
  dropped: 'a write was dropped before it was sent to the secondary',
  refused: 'the secondary refused a write',
  unknown: 'it is not known whether both servers applied a write',
  diverged: 'the secondary answered a write differently',
  inexact: 'an approximate trim may have cut elsewhere on the secondary',
} as const;
const SHADOW_RESULTS = ['match', 'mismatch', 'inconclusive'] as const;

export type Fault = keyof typeof FAULTS;

/** What a log line may say of a request. Values stay out of logs. */
export interface Subject {
  readonly name: string;
  readonly db: number;
  readonly key: Bytes | undefined;
}

export class Report {
  readonly registry = new Registry();
  readonly #writes = this.#counter('writes_total', 'Writes by what became of them', 'result');
  readonly #retries = this.#counter('retries_total', 'Retries of what the secondary did not apply', 'reason');
  readonly #shadows = this.#counter('shadow_reads_total', 'Reads that were repeated on the secondary', 'result');
  readonly #warningCounts = new Map<string, number>();
  readonly #timer = setInterval(() => this.#endPeriod(), WARNING_PERIOD_MS).unref();
  mirroredCount = 0;
  faultCount = 0;

  constructor(readonly logger: Logger) {
    for (const result of ['mirrored', ...Object.keys(FAULTS)]) this.#writes.inc({ result }, 0);
    for (const result of SHADOW_RESULTS) this.#shadows.inc({ result }, 0);
  }

  gauge(name: string, help: string, read: () => number): void {
    const collect = (): void => gauge.set(read());
    const gauge = new Gauge({ name: PREFIX + name, help, registers: [this.registry], collect });
  }

  mirrored(count: number): void {
    this.mirroredCount += count;
    this.#writes.inc({ result: 'mirrored' }, count);
  }

  fault(result: Fault, subject: Subject, reason?: string): void {
    this.faultCount++;
    this.#writes.inc({ result });
    this.warn(FAULTS[result], reason, subject);
  }

  /** `reason` is one of a few fixed words. */
  retry(reason: string): void {
    this.#retries.inc({ reason });
    this.warn('the secondary did not apply a write, which will be sent again', reason);
  }

  shadow(result: (typeof SHADOW_RESULTS)[number], subject: Subject): void {
    this.#shadows.inc({ result });
    if (result === 'mismatch') this.warn('the secondary answered a read differently', undefined, subject);
  }

  /** `message` is a fixed text. */
  warn(message: string, reason?: string, subject?: Subject): void {
    const count = (this.#warningCounts.get(message) ?? 0) + 1;
    this.#warningCounts.set(message, count);
    if (count > WARNINGS_PER_PERIOD_MAX) return;
    const key = subject?.key === undefined ? undefined : quoted(subject.key).replaceAll('"', '');
    this.logger.warn({ command: subject?.name.slice(0, 64), db: subject?.db, key, reason }, message);
  }

  close(): void {
    clearInterval(this.#timer);
    this.#endPeriod();
  }

  #endPeriod(): void {
    for (const [message, count] of this.#warningCounts) {
      if (count > WARNINGS_PER_PERIOD_MAX) this.logger.warn({ moreTimes: count - WARNINGS_PER_PERIOD_MAX }, message);
    }
    this.#warningCounts.clear();
  }

  #counter(name: string, help: string, label: string): Counter {
    return new Counter({ name: PREFIX + name, help, labelNames: [label], registers: [this.registry] });
  }
}

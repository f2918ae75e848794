import type { OutputQueue } from '../output/queue.js';
import type { Clock } from '../runtime/clock.js';
import { LatencyHistogram } from '../stats/histogram.js';
import type { InfoFields } from '../stats/info.js';

/** Passes pile up only while the log stalls. Further ones are measured as one, from the earliest of their commits. */
const UNSENT_PASSES_MAX = 64;

/** Measures each pass of the fan-out, from the first commit that made one of its views stale to its last socket write. */
export class UpdateDelay {
  #histogram = new LatencyHistogram();
  #totalMicroseconds = 0;
  #owedSince = Infinity;
  #passSince = Infinity;
  #unsentPasses = 0;

  constructor(
    private readonly clock: Clock,
    private readonly output: OutputQueue,
  ) {}

  /** A watched view has changed, through a commit at this time. */
  owe(since: number): void {
    this.#owedSince = Math.min(this.#owedSince, since);
  }

  beginPass(): void {
    if (this.#unsentPasses === UNSENT_PASSES_MAX) return;
    this.#passSince = this.#owedSince;
    this.#owedSince = Infinity;
  }

  /** Call it once the pass's updates are in their outboxes. */
  endPass(): void {
    const since = this.#passSince;
    if (since === Infinity) return;
    this.#passSince = Infinity;
    this.#unsentPasses++;
    this.output.afterConfirmed(() => this.#record(since));
  }

  fields(): InfoFields {
    const histogram = this.#histogram;
    const buckets = histogram.cumulative().map(([limit, passes]) => `${limit}=${passes}`);
    return {
      update_rounds: histogram.count,
      update_delay_total_usec: Math.round(this.#totalMicroseconds),
      update_delay_p50_usec: histogram.percentile(50),
      update_delay_p99_usec: histogram.percentile(99),
      update_delay_histogram_usec: buckets.join(','),
    };
  }

  reset(): void {
    this.#histogram = new LatencyHistogram();
    this.#totalMicroseconds = 0;
  }

  #record(since: number): void {
    const microseconds = (this.clock.monotonic() - since) * 1000;
    this.#histogram.record(microseconds);
    this.#totalMicroseconds += microseconds;
    this.#unsentPasses--;
    if (this.#owedSince !== Infinity) this.output.requestPass();
  }
}

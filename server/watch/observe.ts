// What an operator can see of live queries: how long updates take to leave, and what each view costs.

import type { CommandFamily } from '../core/command.js';
import { abridged } from '../diagnostics/slow-log.js';
import type { OutputQueue } from '../output/queue.js';
import { ArgumentCursor } from '../protocol/arguments.js';
import { parseBetween } from '../protocol/numbers.js';
import { mapOf, type Reply } from '../protocol/reply.js';
import type { Clock } from '../runtime/clock.js';
import { LatencyHistogram } from '../stats/histogram.js';
import type { InfoFields } from '../stats/info.js';
import type { ViewRegistry } from './registry.js';
import type { View } from './view.js';

/** Passes pile up only while the log stalls. Further ones are measured as one, from the earliest of their commits. */
const UNSENT_PASSES_MAX = 64;
const LISTED_VIEWS_DEFAULT = 100;
/** Keeps the reply under about 5 MB. A larger count is refused. */
const LISTED_VIEWS_MAX = 1000;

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

/** One pass that holds at most twice `count` views, where sorting them all would pause the server. */
function costliest(views: Iterable<View>, count: number): View[] {
  const best = (candidates: View[]): View[] => candidates.sort((a, b) => b.spentMs - a.spentMs).slice(0, count);
  let kept: View[] = [];
  let floorMs = -Infinity;
  for (const view of views) {
    if (view.spentMs <= floorMs || kept.push(view) < 2 * count) continue;
    kept = best(kept);
    floorMs = kept[count - 1].spentMs;
  }
  return best(kept);
}

function describe(view: View): Reply {
  return mapOf({
    id: view.id,
    db: view.query.db,
    query: abridged(view.query.command, view.query.args),
    watchers: view.subscribers.size,
    strategy: view.isIncremental ? 'incremental' : 'rerun',
    refreshes: view.refreshes,
    usec: Math.round(view.spentMs * 1000),
    bytes: view.bytes,
    error: view.error?.code ?? null,
  });
}

export function viewCommands(registry: ViewRegistry): CommandFamily {
  return {
    group: 'watch',
    commands: [
      {
        name: 'queryviews',
        summary: 'Lists the views that have taken the most time, with their queries and watchers.',
        syntax: '[COUNT count]',
        flags: ['admin', 'noscript', 'loading', 'stale'],
        shows: 'figures',
        run(_context, args) {
          const cursor = new ArgumentCursor(args, 1);
          const count = cursor.accept('count')
            ? parseBetween(cursor.next(), 1, LISTED_VIEWS_MAX)
            : LISTED_VIEWS_DEFAULT;
          cursor.end();
          return costliest(registry.values(), count).map(describe);
        },
      },
    ],
  };
}

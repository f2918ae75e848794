// CLUSTER SLOT-STATS: for each slot that is served here its keys, and on request what its requests have cost this node.

import { HASH_SLOT_COUNT } from '../../../common/hash-slot.js';
import type { Config } from '../../config/config.js';
import type { AnswerListener } from '../../core/client.js';
import type { Handler } from '../../core/command.js';
import { subcommandSyntaxError } from '../../core/command-table.js';
import { type Args, ArgumentCursor, respBytesOf } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { mapOf, ReplyError } from '../../protocol/reply.js';
import type { Ledger } from './ledger.js';
import { covers, joinPlacements, type Placement, parseHashSlot, placementOf } from './spans.js';

const BAD_LIMIT = new ReplyError(`Limit has to lie in between 1 and ${HASH_SLOT_COUNT} (maximum number of slots).`);
const REPEATED_OPTION = new ReplyError('Multiple filters of the same type are disallowed.');

type Costs = Readonly<Record<'cpu-usec' | 'network-bytes-in' | 'network-bytes-out', Float64Array>>;
/** A figure for each slot, by the metric's name. */
type Metrics = ReadonlyMap<string, ArrayLike<number>>;

function noCosts(): Costs {
  const zeros = (): Float64Array => new Float64Array(HASH_SLOT_COUNT);
  return { 'cpu-usec': zeros(), 'network-bytes-in': zeros(), 'network-bytes-out': zeros() };
}

function inRange(slots: number[], args: Args): number[] {
  const [start, end] = args.slice(3).map(parseHashSlot);
  if (start > end) throw new ReplyError(`Start slot number ${start} is greater than end slot number ${end}`);
  return slots.filter((slot) => covers({ start, end }, slot));
}

function inOrder(slots: number[], args: Args, metrics: Metrics): number[] {
  const figures = metrics.get(args[3].toLowerCase());
  if (!figures) throw new ReplyError('Unrecognized sort metric for ORDERBY.');
  let limit: number | undefined;
  let order: string | undefined;
  for (const cursor = new ArgumentCursor(args, 4); cursor.remaining > 0; ) {
    const keyword = cursor.keyword();
    if (keyword === 'limit') {
      const given = parseInteger(cursor.next(), BAD_LIMIT);
      if (given < 1 || given > HASH_SLOT_COUNT) throw BAD_LIMIT;
      if (limit !== undefined) throw REPEATED_OPTION;
      limit = given;
    } else if (keyword === 'asc' || keyword === 'desc') {
      if (order !== undefined) throw REPEATED_OPTION;
      order = keyword;
    } else {
      throw SYNTAX_ERROR;
    }
  }
  const sign = order === 'asc' ? 1 : -1;
  return slots.sort((a, b) => sign * (figures[a] - figures[b])).slice(0, limit);
}

export class SlotStats {
  /** Undefined unless `cluster-slot-stats-enabled` is on. */
  #costs: Costs | undefined;

  constructor(
    config: Config,
    private readonly ledger: Ledger,
  ) {
    config.follow('clusterSlotStatsEnabled', (isOn) => {
      this.#costs = isOn ? noCosts() : undefined;
    });
    // A slot that comes back starts from nothing.
    ledger.onChange((before) => {
      for (const figures of Object.values(this.#costs ?? {})) {
        for (let slot = 0; slot < HASH_SLOT_COUNT; slot++) if (before[slot] !== ledger.served[slot]) figures[slot] = 0;
      }
    });
  }

  reset(): void {
    this.#costs &&= noCosts();
  }

  readonly noteAnswer: AnswerListener = (request, replyBytes) => {
    const costs = this.#costs;
    if (!costs) return;
    let slot: Placement = 'none';
    for (const { command, args } of request.calls) slot = joinPlacements(slot, placementOf(command, args));
    if (typeof slot !== 'number') return;
    // The time of a queued command counts with its EXEC.
    if (!request.isQueued) costs['cpu-usec'][slot] += request.client.lastCallMicroseconds;
    costs['network-bytes-in'][slot] += respBytesOf(request.args);
    costs['network-bytes-out'][slot] += replyBytes;
  };

  readonly answer: Handler = ({ db }, args) => {
    const form = args[2].toLowerCase();
    if (form !== 'orderby' && (form !== 'slotsrange' || args.length !== 5)) throw subcommandSyntaxError(args);
    const metrics = new Map(Object.entries({ 'key-count': db.countsByHashSlot, ...this.#costs }));
    const served = [...this.ledger.served.keys()].filter((slot) => this.ledger.serves(slot));
    return (form === 'orderby' ? inOrder(served, args, metrics) : inRange(served, args)).map((slot) => [
      slot,
      mapOf(Object.fromEntries([...metrics].map(([name, figures]) => [name, Math.round(figures[slot])]))),
    ]);
  };
}

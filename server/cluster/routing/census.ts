// What only each node knows of itself, asked for when somebody wants to see it.

import { z } from 'zod';
import type { Cluster } from '../cluster.js';
import { type NodeRecord, parseJson } from '../registry.js';
import { within } from '../waiting.js';
import type { Ledger } from './ledger.js';
import type { LoadMeter } from './load.js';
import type { Source } from './move/source.js';
import { type Span, spanSchema, sumOver } from './spans.js';

const CALL = 'routing/report';
/** A node that takes longer counts as unreachable. */
const ANSWER_MS_MAX = 2000;

const reportSchema = z.object({
  /** For each span that was asked about, of the slots that the node serves. */
  keys: z.array(z.number()),
  loads: z.array(z.number()),
  progress: z
    .object({
      move: z.int(),
      attempt: z.int(),
      sentBytes: z.int(),
      backlogBytes: z.int(),
      trouble: z.string().nullable(),
    })
    .optional(),
});
export type Report = z.output<typeof reportSchema>;

export class Census {
  readonly #report: (spans: readonly Span[]) => Report;

  constructor(
    private readonly cluster: Cluster,
    ledger: Ledger,
    load: LoadMeter,
    source: Source,
  ) {
    this.#report = (spans) => {
      const { served } = ledger;
      const keys = cluster.store.databases[0].countsByHashSlot.map((count, slot) => count * served[slot]);
      const rates = load.rates.map((rate, slot) => rate * served[slot]);
      const loads = spans.map((span) => Math.round(sumOver(rates, span) * 1000) / 1000);
      return { keys: spans.map((span) => sumOver(keys, span)), loads, progress: source.progress };
    };
    cluster.peers.handle(`${CALL}/${cluster.node.id}`, (request) => {
      const spans = z.array(spanSchema).parse(JSON.parse(request.toString()));
      return Buffer.from(JSON.stringify(this.#report(spans)));
    });
  }

  /** The reports of the nodes that answer, by their ids. */
  async take(nodes: readonly NodeRecord[], spans: readonly Span[]): Promise<Map<string, Report>> {
    const { peers, node } = this.cluster;
    const request = JSON.stringify(spans.map(({ start, end }) => ({ start, end })));
    const reports = new Map([[node.id, this.#report(spans)]]);
    const ask = async ({ id, bus }: NodeRecord): Promise<void> => {
      const report = parseJson(reportSchema, await within(ANSWER_MS_MAX, peers.call(bus, `${CALL}/${id}`, request)));
      if (report) reports.set(id, report);
    };
    await Promise.allSettled(nodes.filter(({ id }) => id !== node.id).map(ask));
    return reports;
  }
}

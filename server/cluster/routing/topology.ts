import type { Client } from '../../core/client.js';
import { Redirection } from '../../core/request.js';
import type { ReplyError } from '../../protocol/reply.js';
import type { Cluster } from '../cluster.js';
import type { NodeRecord } from '../registry.js';
import { type Catalog, isOver, rangeAt } from './catalog.js';
import type { Ledger, LedgerEntry } from './ledger.js';
import type { SharedCatalog } from './shared-catalog.js';
import { covers, runsOf, type Span } from './spans.js';

export type Run = Span & { readonly value: string };

/** Where clients are sent: the catalog and the registry, corrected by what this group's own log already knows. */
export class Topology {
  readonly #lastLeaders = new Map<string, NodeRecord>();
  #runs: { catalog: Catalog; entry: LedgerEntry; runs: Run[] } | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly catalog: SharedCatalog,
    private readonly ledger: Ledger,
  ) {
    this.#noteLeaders();
    cluster.registry.onChange(() => this.#noteLeaders());
  }

  /** Those with a node or a range, by name. */
  get groups(): string[] {
    const members = [...this.cluster.registry.nodes.values(), this.cluster.node, ...this.catalog.current.ranges];
    return [...new Set(members.map(({ group }) => group))].sort();
  }

  /** All slots, in runs whose value is their group. */
  get runs(): readonly Run[] {
    const [catalog, { entry }] = [this.catalog.current, this.ledger];
    if (this.#runs?.catalog !== catalog || this.#runs.entry !== entry) {
      this.#runs = { catalog, entry, runs: runsOf((slot) => this.groupAt(slot)) };
    }
    return this.#runs.runs;
  }

  groupAt(slot: number): string {
    if (this.ledger.serves(slot)) return this.cluster.node.group;
    const catalog = this.catalog.current;
    const { departure } = this.ledger.entry;
    const hasJustLeft = departure?.phase === 'released' && covers(departure, slot) && !isOver(catalog, departure.move);
    return hasJustLeft ? departure.to : rangeAt(catalog, slot).group;
  }

  /** Between two leaders, the one that was. Stock clients expect every slot to have one. */
  lastLeaderOf(group: string): NodeRecord | undefined {
    return this.cluster.registry.leaderOf(group) ?? this.#lastLeaders.get(group);
  }

  /** The node for a group's requests. A stranded node hears of no leaders, and answers its own group's reads itself. */
  destinationOf(group: string): NodeRecord | undefined {
    const { node, registry } = this.cluster;
    if (group === node.group && (node.role === 'leader' || node.isStranded)) return node.record;
    return node.isStranded ? this.lastLeaderOf(group) : registry.leaderOf(group);
  }

  /** With this node, even while etcd has lost sight of it. */
  nodesOf(group: string): NodeRecord[] {
    const { registry, node } = this.cluster;
    const others = registry.nodesOf(group).filter(({ id }) => id !== node.id);
    return (group === node.group ? [...others, node.record] : others).sort((a, b) => a.id.localeCompare(b.id));
  }

  #noteLeaders(): void {
    const { groups } = this;
    for (const group of this.#lastLeaders.keys()) if (!groups.includes(group)) this.#lastLeaders.delete(group);
    for (const group of groups) {
      const leader = this.cluster.registry.leaderOf(group);
      if (leader) this.#lastLeaders.set(group, leader);
    }
  }
}

/** A client that came by TLS is sent on to TLS. */
export function portFor({ link, context }: Client, node: NodeRecord): number {
  const { tlsPort } = context.settings;
  const cameByTls = tlsPort !== false && link.localAddress.endsWith(`:${tlsPort}`);
  return (cameByTls ? (node.tlsPort ?? node.port) : (node.port ?? node.tlsPort)) ?? 0;
}

export function webSocketUrlOf({ httpUrl }: NodeRecord): string | undefined {
  return httpUrl && new URL('/ws', httpUrl).href.replace(/^http/, 'ws');
}

/** It names the node in the form that this client can connect to, so a browser needs to ask nothing more. */
export function movedTo(node: NodeRecord, slot: number, client: Client): ReplyError {
  const { transport } = client.link;
  const url = transport === 'websocket' ? webSocketUrlOf(node) : transport === 'http' ? node.httpUrl : undefined;
  return new Redirection(`${slot} ${url ?? `${node.host}:${portFor(client, node)}`}`, 'MOVED');
}

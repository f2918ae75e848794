// The one connection to the secondary, and where to open the next.
//
// A cluster's nodes are learnt from each one that is reached. So a new leader is found even where the node in the
// given URL is the one that failed.

import { addressOf, type Endpoint } from '../peer/endpoint.js';
import { Peer } from '../peer/peer.js';
import { itemsOf, type Refusal, stringsOf } from '../peer/reply-reader.js';
import type { Step } from './outcomes/rule.js';
import type { Report } from './report.js';

/** Further nodes are reached only where another names them. */
const NODES_MAX = 64;
const PORT_MAX = 65_535;
const REDIRECT = /^(?:MOVED \d+|REDIRECT) \[?(\S*?)\]?:(\d+)$/;
/** A node says these where it does not lead, and names no other. */
const NOT_LEADING_CODES = new Set(['CLUSTERDOWN', 'READONLY']);

export interface SecondaryOptions {
  readonly secondary: Endpoint;
  readonly primaryRunId: string | undefined;
  readonly report: Report;
}

export class SameServerError extends Error {}

export class Secondary {
  isCluster = false;
  /** The databases that this connection's server was seen to have. */
  readonly databases = new Set<number>();
  /** The names of that server's commands, as far as it tells them. */
  #commands = new Set<string>();
  #peer: Peer | undefined;
  #connecting: Promise<Peer> | undefined;
  /** The given one first. They are tried in turn. */
  #nodes: readonly Endpoint[];
  #turn = 0;
  #redirected: Endpoint | undefined;

  /** `signal` closes it. */
  constructor(
    private readonly options: SecondaryOptions,
    private readonly signal: AbortSignal,
  ) {
    this.#nodes = [options.secondary];
    options.report.gauge('secondary_up', 'Whether the secondary is connected', () => (this.#peer?.isOpen ? 1 : 0));
  }

  /** Rejects with the reason where the secondary cannot be used. */
  async connect(): Promise<Peer> {
    if (this.#peer?.isOpen) return this.#peer;
    this.#connecting ??= this.#open().finally(() => {
      this.#connecting = undefined;
    });
    return this.#connecting;
  }

  /** The step, with its fallback where the secondary lacks its command. */
  fit<S extends Step>(step: S): S {
    return step.fallback && !this.#commands.has(step.args[0].toLowerCase()) ? { ...step, args: step.fallback } : step;
  }

  /** Whether the error says that another node of a cluster may take the write. */
  isNotLeading({ code }: Refusal): boolean {
    return this.isCluster && NOT_LEADING_CODES.has(code);
  }

  /** Leaves this server, if the error says that writes belong elsewhere. */
  heed(refusal: Refusal): void {
    const [, host, port] = REDIRECT.exec(refusal.line) ?? [];
    const leader = this.#endpointAt(host, Number(port));
    if (leader) this.options.report.warn('the secondary named another leader', addressOf(leader));
    this.#redirected = leader;
    if (leader || this.isNotLeading(refusal)) this.#peer?.close();
  }

  async #open(): Promise<Peer> {
    const { primaryRunId, report } = this.options;
    const endpoint = this.#redirected ?? this.#nodes[this.#turn++ % this.#nodes.length];
    this.#redirected = undefined;
    const peer = await Peer.open(endpoint, this.signal);
    const { runId, isCluster } = await peer.identity();
    if (runId !== undefined && runId === primaryRunId) {
      peer.close();
      throw new SameServerError(`${peer.address} is the primary itself, which would get every write twice`);
    }
    this.isCluster ||= isCluster;
    if (isCluster) await this.#learnNodes(peer);
    this.#commands = new Set(stringsOf(await peer.send(['COMMAND', 'LIST'])));
    report.logger.info({ address: peer.address }, 'connected to the secondary');
    this.databases.clear();
    this.#peer = peer;
    return peer;
  }

  /** A node that knows of no leader may list nobody, so those that were known are kept. */
  async #learnNodes(peer: Peer): Promise<void> {
    const listed = itemsOf(await peer.send(['CLUSTER', 'SLOTS']))
      .flatMap((range) => itemsOf(range).slice(2).map(itemsOf))
      .flatMap(([host, port]) => this.#endpointAt(String(host ?? ''), Number(port)) ?? []);
    const known = new Set(this.#nodes.map(addressOf));
    const added = new Map(listed.filter((node) => !known.has(addressOf(node))).map((node) => [addressOf(node), node]));
    const [given, ...others] = this.#nodes;
    this.#nodes = [given, ...added.values(), ...others].slice(0, NODES_MAX);
  }

  /** With the secondary's password and TLS. No host means the same host. */
  #endpointAt(host: string | undefined, port: number): Endpoint | undefined {
    const { secondary } = this.options;
    const isPort = Number.isInteger(port) && port > 0 && port <= PORT_MAX;
    return isPort ? { ...secondary, host: host || secondary.host, port } : undefined;
  }
}

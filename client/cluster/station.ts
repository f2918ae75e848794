// The client's one connection to a group. While it only watches, that is to any of the group's nodes, so that watchers
// spread. Commands draw it to the leader, and its watches with it: on one connection a client sees its own writes.
// To what lies below, going to another node is an ordinary reconnect. Where that node stays behind what the watches have
// shown, the station goes to the leader, which never is.

import type { Channel } from '../connection/channel.js';
import { Connection } from '../connection/connection.js';
import type { Link, LinkEvents } from '../connection/link.js';
import type { ClientOptions } from '../options.js';
import type { TidewatchError } from '../protocol/errors.js';
import { Subscriptions } from '../watches/subscriptions.js';
import { askForMap } from './map.js';
import { anyOf, deadLink, type Network } from './network.js';

/** A follower is mostly behind for a moment only, and the leader should not get all watchers. */
const BEHIND_ATTEMPTS_MAX = 3;

/** What a station needs of its cluster. */
export interface Surroundings {
  readonly network: Network;
  readonly options: ClientOptions;
  /** Resolves if that node lets the client in, and is in touch with its group. */
  visit(address: string): Promise<void>;
  onStationChange(station: Station): void;
}

export class Station {
  readonly connection: Connection;
  readonly subscriptions: Subscriptions;
  /** Of the connection, or of the latest attempt. */
  address = '';
  /** While connected. */
  channel: Channel | undefined;
  /** It is on its way to another node by choice, and takes no commands. */
  isMoving = false;
  watchCount = 0;
  readonly #cluster: Surroundings;
  readonly #nodes: () => readonly string[];
  /** Where a connection has ended since all nodes were last tried. */
  readonly #failed = new Set<string>();
  #isSeekingLeader = false;
  #next: string | undefined;
  #goal: { readonly address: string; readonly arrival: Promise<void> } | undefined;
  #hangUp: LinkEvents['close'] | undefined;

  /** `first` is the address to try first, where not any will do. */
  constructor(cluster: Surroundings, nodes: () => readonly string[], first?: string) {
    this.#cluster = cluster;
    this.#nodes = nodes;
    this.#next = first;
    const subscriptions = new Subscriptions(cluster.options.retryDelayMsMax, (attempts) => {
      // The watch is asked for again, and so this is tried again.
      if (attempts >= BEHIND_ATTEMPTS_MAX) this.#seekLeader().catch(() => {});
    });
    this.subscriptions = subscriptions;
    this.connection = new Connection((events) => this.#dial(events), cluster.options, {
      ready: (channel) => {
        this.channel = channel;
        this.isMoving = false;
        subscriptions.ready(channel);
      },
      update: subscriptions.update,
      lost: () => {
        this.channel = this.#hangUp = undefined;
        if (this.#next === undefined) {
          this.isMoving = false;
          this.#failed.add(this.address);
        }
        subscriptions.lost();
      },
      closed: (error) => {
        this.channel = undefined;
        subscriptions.closed(error);
      },
    });
    this.connection.listeners.add(() => cluster.onStationChange(this));
    this.connection.start();
  }

  get error(): TidewatchError | undefined {
    const { state } = this.connection;
    return 'error' in state ? state.error : undefined;
  }

  isAt(address: string | null): boolean {
    return this.channel !== undefined && !this.isMoving && this.address === address;
  }

  /** One attempt, which a call with another address supersedes. A working connection is given up only for another. */
  goTo(address: string): Promise<void> {
    if (this.#goal?.address === address) return this.#goal.arrival;
    const arrival: Promise<void> = this.#travel(address).finally(() => {
      if (this.#goal?.arrival === arrival) this.#goal = undefined;
    });
    this.#goal = { address, arrival };
    return arrival;
  }

  /** Tries one other node of the group. */
  leave(): void {
    const other = anyOf(this.#usableNodes().filter((address) => address !== this.address));
    if (other !== undefined && !this.#goal) this.goTo(other).catch(() => {});
  }

  async #seekLeader(): Promise<void> {
    const { channel, address } = this;
    if (!channel || this.#goal || this.#isSeekingLeader) return;
    this.#isSeekingLeader = true;
    const { groups } = await askForMap(channel, address, false).finally(() => {
      this.#isSeekingLeader = false;
    });
    const leader = groups.find(({ nodes }) => nodes.includes(address))?.leader;
    if (leader === address || channel.error) return;
    if (leader && !this.#cluster.network.refusalOf(leader)) await this.goTo(leader);
    else this.leave();
  }

  async #travel(address: string): Promise<void> {
    const isBoundThere = (): boolean => this.#hangUp !== undefined && this.address === address;
    if (!isBoundThere()) {
      await this.#cluster.visit(address);
      if (this.#goal?.address === address && !isBoundThere()) await this.#redial(address);
    }
    if (!this.channel && this.connection.state.status !== 'closed') {
      await new Promise<void>((resolve) => {
        const stop = this.connection.listeners.add(() => resolve(stop()));
      });
    }
    if (this.error) throw this.error;
  }

  async #redial(address: string): Promise<void> {
    // Commands under way get their answers first, or their outcome would be unknown.
    for (let drained: Channel | undefined; this.channel && this.channel !== drained; ) {
      drained = this.channel;
      this.isMoving = true;
      await drained.ping();
    }
    this.#next = address;
    this.#hangUp?.('the client turned to another node');
    this.connection.reconnect();
  }

  #usableNodes(): string[] {
    return this.#nodes().filter((address) => !this.#cluster.network.refusalOf(address));
  }

  #dial(events: LinkEvents): Link {
    // A borrowed connection goes where the shared one is.
    if (this.channel) return this.#cluster.network.dial(this.address, events);
    const nodes = this.#usableNodes();
    if (nodes.every((address) => this.#failed.has(address))) this.#failed.clear();
    const untried = nodes.filter((address) => !this.#failed.has(address));
    this.address = this.#next ?? anyOf(untried) ?? '';
    this.#next = undefined;
    this.#hangUp = events.close;
    if (!this.address) return deadLink(events, 'the group has no node that this client can reach');
    return this.#cluster.network.dial(this.address, events);
  }
}

import type { Logger } from 'pino';
import type { Clock } from '../store/clock.js';
import { ActiveExpiry } from '../store/expiry.js';
import { Store } from '../store/store.js';
import { BlockedClients } from './blocking.js';
import { Client, type Link } from './client.js';
import { CommandTable } from './command-table.js';
import { Gate } from './gate.js';
import { Outbox, type Sink } from './outbox.js';
import { Pipeline } from './pipeline.js';
import { PubSub } from './pubsub.js';
import { GuardedKeys } from './transaction.js';

/** The version of Redis whose commands and replies these are. */
export const REDIS_VERSION = '7.0.15';

export interface EngineParts {
  readonly clock: Clock;
  readonly random: () => number;
  readonly logger: Logger;
}

/** The database without its transports: the data, the commands and the clients. */
export class Engine {
  readonly clock: Clock;
  readonly random: () => number;
  readonly logger: Logger;
  readonly store: Store;
  readonly expiry: ActiveExpiry;
  readonly gate: Gate;
  readonly guardedKeys: GuardedKeys;
  readonly blocked: BlockedClients;
  readonly commands = new CommandTable();
  readonly pipeline = new Pipeline(this);
  readonly pubsub = new PubSub();
  readonly clients = new Map<number, Client>();
  #lastClientId = 0;

  constructor({ clock, random, logger }: EngineParts) {
    this.clock = clock;
    this.random = random;
    this.logger = logger;
    this.store = new Store(clock);
    this.gate = new Gate(this.store);
    this.guardedKeys = new GuardedKeys(this.store);
    this.blocked = new BlockedClients(this);
    this.expiry = new ActiveExpiry(this.store, () => this.blocked.serve());
  }

  connect(link: Link, sink: Sink): Client {
    const client = new Client(this, ++this.#lastClientId, link, new Outbox(this.gate, sink));
    client.reset();
    client.outbox.onRelief = () => link.pump();
    this.clients.set(client.id, client);
    return client;
  }

  /** Drops a connection at once, with whatever it had not been sent. */
  disconnect(client: Client): void {
    if (!this.clients.delete(client.id)) return;
    client.outbox.destroy();
    client.reset();
  }

  close(): void {
    for (const client of this.clients.values()) this.disconnect(client);
    this.expiry.stop();
  }
}

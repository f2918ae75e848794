import { Client, type ClientParts, type Link } from '../core/client.js';
import type { Sink } from '../output/outbox.js';
import { ReplyError } from '../protocol/reply.js';
import type { Access } from './index.js';
import { NOBODY } from './user.js';

const TOO_MANY_CLIENTS = new ReplyError('max number of clients reached');

/** Makes a client of each connection that a transport accepts. */
export class Connections {
  isClosed = false;
  readonly #parts: ClientParts;
  /** Connections over `maxclients`, while they are told so. */
  readonly #refused = new Set<Client>();
  #lastId = 0;

  constructor(
    parts: Omit<ClientParts, 'onDisconnect'>,
    private readonly clients: Map<number, Client>,
    private readonly access: Access,
  ) {
    this.#parts = {
      ...parts,
      onDisconnect: (client) => {
        clients.delete(client.id);
        this.#refused.delete(client);
        access.forget(client);
      },
    };
  }

  connect(link: Link, sink: Sink): Client {
    const { config, stats } = this.#parts;
    const client = new Client(this.#parts, ++this.#lastId, link, sink, NOBODY);
    client.reset();
    const isFull = (): boolean => link.transport !== 'embedded' && this.clients.size >= config.current.maxclients;
    if (isFull()) this.access.probation.makeRoom();
    if (isFull()) {
      stats.rejectedConnections++;
      this.#refused.add(client);
      client.isLeaving = true;
      // The transport cannot encode a reply until this has returned.
      queueMicrotask(() => client.reply(TOO_MANY_CLIENTS));
    } else {
      stats.connections++;
      this.clients.set(client.id, client);
      this.access.signOut(client);
    }
    return client;
  }

  close(): void {
    this.isClosed = true;
    for (const client of [...this.clients.values(), ...this.#refused]) client.disconnect();
  }
}

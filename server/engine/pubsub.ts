import type { Bytes } from '../structures/bytes.js';
import { MultiMap } from '../structures/multi-map.js';
import type { Client } from './client.js';
import { Push } from './reply.js';

/** Channels whose messages the server makes, such as those of watched queries. Clients cannot publish to them. */
export interface ChannelSource {
  readonly prefix: Bytes;
  /** Throws a ReplyError if the client cannot subscribe to this channel. */
  check(client: Client, channel: Bytes): void;
  /** Returns the first message. It may be called again for a channel that the client has already. */
  subscribe(client: Client, channel: Bytes): Push;
  unsubscribe(client: Client, channel: Bytes): void;
}

/** Who listens to which names. */
export class Subscriptions {
  readonly byName = new MultiMap<Bytes, Client>();
  readonly byClient = new MultiMap<Client, Bytes>();

  countOf(client: Client): number {
    return this.byClient.get(client)?.size ?? 0;
  }

  add(client: Client, name: Bytes): void {
    if (this.byClient.get(client)?.has(name)) return;
    this.byName.add(name, client);
    this.byClient.add(client, name);
    client.subscriptionCount++;
    client.onReset(this.#removeAll);
  }

  remove(client: Client, name: Bytes): void {
    if (!this.byClient.get(client)?.has(name)) return;
    this.byName.delete(name, client);
    this.byClient.delete(client, name);
    client.subscriptionCount--;
  }

  readonly #removeAll = (client: Client): void => {
    for (const name of this.byClient.get(client) ?? []) this.remove(client, name);
  };
}

export class PubSub {
  readonly channels = new Subscriptions();
  readonly patterns = new Subscriptions();
  readonly shardChannels = new Subscriptions();
  readonly #sources: ChannelSource[] = [];

  addSource(source: ChannelSource): void {
    this.#sources.push(source);
  }

  sourceOf(channel: Bytes): ChannelSource | undefined {
    return this.#sources.find(({ prefix }) => channel.startsWith(prefix));
  }

  isSubscriber(client: Client): boolean {
    return this.channels.countOf(client) + this.patterns.countOf(client) + this.shardChannels.countOf(client) > 0;
  }

  /** Returns the number of deliveries. */
  publish(channel: Bytes, message: Bytes): number {
    const clients = this.channels.byName.get(channel);
    if (!clients) return 0;
    const push = new Push(['message', channel, message]);
    for (const client of clients) client.push(push);
    return clients.size;
  }
}

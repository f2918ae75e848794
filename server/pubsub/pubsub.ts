import type { Client } from '../core/client.js';
import { Push, ReplyError } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';
import { matchesGlob } from '../structures/glob.js';
import { MultiMap } from '../structures/multi-map.js';

/** Of all clients together; more are refused. Each costs some hundred bytes, and a Map holds at most 2^24 names. */
const CHANNEL_SUBSCRIPTIONS_MAX = 4_000_000;
/** Fewer, because every message is matched against every pattern. */
const PATTERN_SUBSCRIPTIONS_MAX = 100_000;

/** What one takes beside its name. */
const SUBSCRIPTION_BYTES = 512;
const bytesOf = (name: Bytes): number => SUBSCRIPTION_BYTES + name.length;
/** Against a visitor's budget, a pattern counts once for each of its bytes, since every message is matched against them. */
const weightOfPattern = (pattern: Bytes): number => pattern.length;

/** The rest of such a channel's name is a query to watch. */
export const WATCH_CHANNEL_PREFIX = '__watch__:';

/** Channels whose messages the server makes, such as those of watched queries. Clients cannot publish to them. */
export interface ChannelSource {
  readonly prefix: Bytes;
  /** Throws a ReplyError if the client cannot subscribe to all of these channels. */
  check(client: Client, channels: readonly Bytes[]): void;
  /** Returns the first message. It may be called again for a channel that the client has already. */
  subscribe(client: Client, channel: Bytes): Push;
  unsubscribe(client: Client, channel: Bytes): void;
}

/** Who listens to which names. */
export class Subscriptions {
  readonly byName = new MultiMap<Bytes, Client>();
  readonly byClient = new MultiMap<Client, Bytes>();
  #count = 0;

  constructor(
    private readonly countMax: number,
    private readonly weightOf: (name: Bytes) => number = () => 1,
  ) {}

  /** Throws a ReplyError if adding all of these would pass the limit. */
  checkRoom(client: Client, names: readonly Bytes[]): void {
    const { budget } = client.holdings;
    if (!budget && this.#count + names.length <= this.countMax) return;
    const added = new Set(names.filter((name) => !this.byClient.get(client)?.has(name)));
    const sumOf = (of: (name: Bytes) => number): number => [...added].reduce((sum, name) => sum + of(name), 0);
    const refusal = budget?.refusalOfWatches(sumOf(this.weightOf), sumOf(bytesOf));
    if (refusal) throw refusal;
    if (this.#count + added.size <= this.countMax) return;
    throw new ReplyError(`too many subscriptions: the limit for this kind is ${this.countMax}`);
  }

  /** Returns the number of deliveries. */
  deliver(name: Bytes, items: readonly Bytes[]): number {
    const clients = this.byName.get(name);
    if (!clients) return 0;
    const count = clients.size;
    const push = new Push(items);
    for (const client of clients) client.deliver(push);
    return count;
  }

  countOf(client: Client): number {
    return this.byClient.get(client)?.size ?? 0;
  }

  add(client: Client, name: Bytes): void {
    if (this.byClient.get(client)?.has(name)) return;
    this.byName.add(name, client);
    this.byClient.add(client, name);
    this.#count++;
    client.subscriptionCount++;
    client.holdings.add(this.weightOf(name), bytesOf(name));
    client.onReset(this.#removeAll);
  }

  remove(client: Client, name: Bytes): void {
    if (!this.byClient.get(client)?.has(name)) return;
    this.byName.delete(name, client);
    this.byClient.delete(client, name);
    this.#count--;
    client.subscriptionCount--;
    client.holdings.add(-this.weightOf(name), -bytesOf(name));
  }

  readonly #removeAll = (client: Client): void => {
    for (const name of this.byClient.get(client) ?? []) this.remove(client, name);
  };
}

export type PublishListener = (channel: Bytes, message: Bytes, isSharded: boolean) => void;

export class PubSub {
  readonly channels = new Subscriptions(CHANNEL_SUBSCRIPTIONS_MAX);
  readonly patterns = new Subscriptions(PATTERN_SUBSCRIPTIONS_MAX, weightOfPattern);
  readonly shardChannels = new Subscriptions(CHANNEL_SUBSCRIPTIONS_MAX);
  readonly #publishListeners: PublishListener[] = [];
  readonly #sources: ChannelSource[] = [];

  /** `listener` passes on what this server's clients publish, to followers or to other nodes. */
  onPublish(listener: PublishListener): void {
    this.#publishListeners.push(listener);
  }

  /** For PUBLISH and SPUBLISH. Returns the number of deliveries here. */
  publishForClient(channel: Bytes, message: Bytes, isSharded: boolean): number {
    const source = this.sourceOf(channel);
    if (source) throw new ReplyError(`only the server publishes to channels that start with ${source.prefix}`);
    for (const listener of this.#publishListeners) listener(channel, message, isSharded);
    return isSharded ? this.publishToShard(channel, message) : this.publish(channel, message);
  }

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
    let deliveries = this.channels.deliver(channel, ['message', channel, message]);
    if (this.patterns.byName.size === 0) return deliveries;
    for (const pattern of this.patterns.byName.keys()) {
      if (!matchesGlob(pattern, channel)) continue;
      deliveries += this.patterns.deliver(pattern, ['pmessage', pattern, channel, message]);
    }
    return deliveries;
  }

  publishToShard(channel: Bytes, message: Bytes): number {
    return this.shardChannels.deliver(channel, ['smessage', channel, message]);
  }
}

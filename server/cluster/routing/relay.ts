// Carries PUBLISH and SPUBLISH to the other nodes.
//
// Each node has a queue with one call under way, so messages arrive in the order in which they were published here. A
// call that failed is made again under the same number, by which its receiver knows one that it has already had.

import { randomUUID } from 'node:crypto';
import { RdbReader } from '../../persistence/rdb/reader.js';
import { RdbWriter } from '../../persistence/rdb/writer.js';
import type { PubSub } from '../../pubsub/pubsub.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Cluster } from '../cluster.js';
import { sleep } from '../waiting.js';

const CALL = 'routing/publish';
/** For each node that is slow or away. Further messages for it are dropped and counted, so it delays no other. */
const QUEUE_BYTES_MAX = 32 * 1024 * 1024;
const MESSAGE_OVERHEAD_BYTES = 96;
const BATCH_BYTES = 256 * 1024;
const RETRY_MS = 200;
/** One for each life of each other node. Past this, the one that has been silent longest is forgotten. */
const SENDERS_MAX = 4096;

interface Message {
  readonly channel: Bytes;
  readonly text: Bytes;
  readonly isSharded: boolean;
}

/** Batches of messages, which one loop at a time hands to `send`. */
class Queue {
  readonly #batches: { messages: Message[]; bytes: number }[] = [];
  #bytes = 0;

  constructor(
    private readonly batchBytes: number,
    private readonly send: (batch: readonly Message[]) => Promise<void>,
  ) {}

  /** Returns whether there was room. */
  add(message: Message): boolean {
    if (this.#bytes >= QUEUE_BYTES_MAX) return false;
    if (this.#bytes === 0) queueMicrotask(() => void this.#drain());
    const bytes = MESSAGE_OVERHEAD_BYTES + message.channel.length + message.text.length;
    const last = this.#batches.at(-1);
    const batch = last && last.bytes < this.batchBytes ? last : { messages: [], bytes: 0 };
    if (batch !== last) this.#batches.push(batch);
    batch.messages.push(message);
    batch.bytes += bytes;
    this.#bytes += bytes;
    return true;
  }

  async #drain(): Promise<void> {
    for (let batch = this.#batches.shift(); batch; batch = this.#batches.shift()) {
      await this.send(batch.messages);
      this.#bytes -= batch.bytes;
    }
  }
}

export class Relay {
  readonly counts = { sent: 0, received: 0, dropped: 0 };
  readonly #life = randomUUID();
  readonly #published = new Queue(Infinity, (batch) => this.#distribute(batch));
  readonly #byNode = new Map<string, Queue>();
  readonly #lastCallBySender = new Map<string, number>();
  #lastCall = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly pubsub: PubSub,
  ) {
    const { peers, registry, node } = cluster;
    pubsub.onPublish((channel, text, isSharded) => {
      if (!this.#published.add({ channel, text, isSharded })) this.counts.dropped++;
    });
    peers.handle(`${CALL}/${node.id}`, (request) => this.#receive(RdbReader.of(request)));
    registry.onChange(() => {
      for (const id of this.#byNode.keys()) if (!registry.nodes.has(id)) this.#byNode.delete(id);
    });
  }

  /** Like all output, a message waits for the writes before it, of which it may tell. */
  async #distribute(batch: readonly Message[]): Promise<void> {
    const { node, registry } = this.cluster;
    try {
      if (node.role === 'leader') await node.committed();
    } catch {
      this.counts.dropped += batch.length;
      return;
    }
    for (const { id, group } of registry.nodes.values()) {
      if (id === node.id) continue;
      const queue: Queue =
        this.#byNode.get(id) ?? new Queue(BATCH_BYTES, (messages) => this.#send(id, queue, messages));
      this.#byNode.set(id, queue);
      for (const message of batch) {
        if ((!message.isSharded || group === node.group) && !queue.add(message)) this.counts.dropped++;
      }
    }
  }

  async #send(id: string, queue: Queue, messages: readonly Message[]): Promise<void> {
    const { peers, registry, signal } = this.cluster;
    const out = new RdbWriter();
    out.string(this.#life);
    out.length(++this.#lastCall);
    for (const { channel, text, isSharded } of messages) {
      out.byte(Number(isSharded));
      out.string(channel);
      out.string(text);
    }
    const request = out.take();
    for (
      let to = registry.nodes.get(id);
      to && this.#byNode.get(id) === queue && !signal.aborted;
      to = registry.nodes.get(id)
    ) {
      try {
        await peers.call(to.bus, `${CALL}/${id}`, request);
        this.counts.sent += messages.length;
        return;
      } catch {
        await sleep(RETRY_MS, signal);
      }
    }
    this.counts.dropped += messages.length;
  }

  #receive(input: RdbReader): Buffer {
    const pubsub = this.pubsub;
    const [sender, call] = [input.string(), input.length()];
    const lastCalls = this.#lastCallBySender;
    if (call <= (lastCalls.get(sender) ?? 0)) return Buffer.alloc(0);
    lastCalls.delete(sender);
    lastCalls.set(sender, call);
    const [longestSilent] = lastCalls.keys();
    if (lastCalls.size > SENDERS_MAX) lastCalls.delete(longestSilent);
    for (; !input.isAtEnd; this.counts.received++) {
      if (input.byte()) pubsub.publishToShard(input.string(), input.string());
      else pubsub.publish(input.string(), input.string());
    }
    return Buffer.alloc(0);
  }
}

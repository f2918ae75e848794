// Definitions that all nodes of all groups share, as one key of etcd: names, each with a text. Any node changes it by
// compare-and-set, and every node watches it.

import { z } from 'zod';
import type { Command, Handler } from '../../core/command.js';
import { Wait } from '../../pipeline/blocking.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Cluster } from '../cluster.js';
import { compareAndSet } from '../compare-and-set.js';
import { EtcdFailure } from '../etcd.js';
import { Mirror } from '../mirror.js';
import { parseJson } from '../registry.js';

/** It must fit into one request to etcd. A change that would pass it is refused. */
const DOCUMENT_BYTES_MAX = 1024 * 1024;
/** A node that does not answer in this time hears of a change by its watch, later. */
const NUDGE_MS_MAX = 1000;
/** Then the client is told to try again. */
const CONFLICTS_MAX = 50;
const UNREACHABLE = new ReplyError('the request had no effect: etcd is down or full', 'CLUSTERDOWN');
const CONTESTED = new ReplyError('the request had no effect: other nodes kept making changes', 'TRYAGAIN');
const STILL_RUNNING = new ReplyError('no longer waiting: the change may or may not be made', 'UNCERTAIN');

const contentSchema = z.array(z.tuple([z.string(), z.string()]));

export type Definitions = ReadonlyMap<Bytes, Bytes>;
/** Says what a command would make of the definitions, and changes nothing. It may be run several times. */
export type Rehearsal = (before: Definitions) => { reply: Reply; after: Definitions };

export function areSame(a: Definitions, b: Definitions): boolean {
  return a.size === b.size && [...a].every(([name, text]) => b.get(name) === text);
}

export class SharedDocument {
  /** Undefined until it is first written. */
  content: Definitions | undefined;
  readonly #cluster: Cluster;
  readonly #name: string;
  readonly #key: string;
  readonly #mirror: Mirror;
  #lastEdit: Promise<unknown> = Promise.resolve();

  constructor(cluster: Cluster, name: string) {
    this.#cluster = cluster;
    this.#name = name;
    this.#key = `shared/${name}`;
    this.#mirror = new Mirror(cluster.etcd, { key: this.#key });
    this.#mirror.onChange(() => {
      const stored = this.#mirror.items.get(this.#key);
      const entries = stored && parseJson(contentSchema, stored.value);
      if (entries) this.content = new Map(entries);
    });
    cluster.signal.addEventListener('abort', () => this.#mirror.close());
    cluster.peers.handle(this.#key, () => this.#mirror.refresh().then(() => Buffer.alloc(0)));
  }

  onChange(listener: () => void): void {
    this.#mirror.onChange(listener);
  }

  start(): Promise<void> {
    return this.#mirror.start();
  }

  /** Writes it, unless another node has. */
  async seed(definitions: Definitions): Promise<void> {
    if (this.content) return;
    await this.#cluster.etcd.transact(
      [{ key: this.#key, revision: 0 }],
      [{ put: this.#key, value: this.#encode(definitions) }],
    );
    await this.#mirror.refresh();
  }

  /** From now on a client's call of these commands edits this document, and is answered when all nodes know. */
  takeOver(names: readonly string[], rehearsalOf: (run: Handler, ...call: Parameters<Handler>) => Rehearsal): void {
    const { commands, pipeline, blocked } = this.#cluster.engine;
    const inTransaction = new ReplyError(`a cluster's ${this.#name} cannot be changed inside a transaction`);
    const taken = new Set<Command>();
    for (const command of names.map((name) => commands.getByFullName(name))) {
      const run = command?.run;
      if (!run) continue;
      taken.add(command);
      command.shows = 'nothing';
      command.run = (context, args) => {
        if (!context.hasClient) return run(context, args);
        const wait: Wait = new Wait({
          ...{ keys: [], timeoutMs: 0, timeoutReply: STILL_RUNNING, immediateReply: inTransaction },
          retry: () => undefined,
          start: (client) => {
            const edit = this.#lastEdit.then(() => this.#edit(rehearsalOf(run, context, args)));
            this.#lastEdit = edit
              .catch((error: unknown) => (error instanceof EtcdFailure ? UNREACHABLE : pipeline.errorReplyOf(error)))
              .then((reply) => blocked.finish(client, wait, reply));
            return () => {};
          },
        });
        return wait;
      };
    }
    pipeline.addGuard((client, command) => (client.transaction && taken.has(command) ? inTransaction : undefined));
  }

  async #edit(rehearse: Rehearsal): Promise<Reply> {
    for (let conflicts = 0; conflicts < CONFLICTS_MAX; conflicts++) {
      await this.#mirror.refresh();
      const before = this.content ?? new Map();
      const revision = this.#mirror.items.get(this.#key)?.revision ?? 0;
      const { reply, after } = rehearse(before);
      if (reply instanceof ReplyError || areSame(before, after)) return reply;
      const change = { key: this.#key, revision, value: this.#encode(after) };
      if (!(await compareAndSet(this.#cluster.etcd, this.#mirror, change))) continue;
      await this.#nudgeAll();
      return reply;
    }
    return CONTESTED;
  }

  async #nudgeAll(): Promise<void> {
    const { peers, registry, node } = this.#cluster;
    const others = [...registry.nodes.values()].filter(({ id }) => id !== node.id);
    await Promise.allSettled([
      this.#mirror.refresh(),
      ...others.map(({ bus }) => peers.call(bus, this.#key, '', NUDGE_MS_MAX)),
    ]);
  }

  #encode(definitions: Definitions): Buffer {
    const value = Buffer.from(JSON.stringify([...definitions]));
    if (value.length <= DOCUMENT_BYTES_MAX) return value;
    throw new ReplyError(`a cluster's ${this.#name} may take ${DOCUMENT_BYTES_MAX} bytes in all`);
  }
}

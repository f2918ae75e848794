// Definitions that all nodes of all groups share, as one key of etcd: names, each with a text. Any node changes it by
// compare-and-set, and every node watches it.

import { z } from 'zod';
import type { CommandSpec, Handler, Sharing } from '../../core/command.js';
import { Later } from '../../core/deferred.js';
import type { Request } from '../../core/request.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import { assert } from '../../runtime/assert.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Cluster } from '../cluster.js';
import { compareAndSet } from '../compare-and-set.js';
import { EtcdFailure } from '../etcd-failure.js';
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

export const sharedKeyOf = (name: string): string => `shared/${name}`;

export type Definitions = ReadonlyMap<Bytes, Bytes>;
/** Says what a command would make of the definitions, and changes nothing. It may be run several times. */
export type Rehearsal = (before: Definitions) => { reply: Reply; after: Definitions };

/** Definitions of one kind, and what a node needs to share them. */
export interface Shared {
  readonly share: Sharing;
  /** For the stage `definitions`. */
  refusalOf(request: Request): ReplyError | undefined;
  /** `persist` repeats a step while etcd is away. */
  start(persist: (step: () => Promise<void>) => Promise<void>): Promise<void>;
}

export function areSame(a: Definitions, b: Definitions): boolean {
  return a.size === b.size && [...a].every(([name, text]) => b.get(name) === text);
}

export class SharedDocument {
  /** Undefined until it is first written. */
  content: Definitions | undefined;
  readonly #key: string;
  readonly #mirror: Mirror;
  readonly #sharedSpecs = new Set<CommandSpec>();
  readonly #inMulti: ReplyError;
  #lastEdit: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly cluster: Cluster,
    private readonly name: string,
  ) {
    this.#inMulti = new ReplyError(`a cluster's ${name} cannot be changed inside a transaction`);
    this.#key = sharedKeyOf(name);
    this.#mirror = new Mirror(cluster.etcd, { key: this.#key }, true);
    this.#mirror.onChange(() => {
      const stored = this.#mirror.items.get(this.#key);
      const entries = stored && parseJson(contentSchema, stored.value);
      if (!entries) return;
      this.content = new Map(entries);
      cluster.keep(stored);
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
    await this.cluster.etcd.transact(
      [{ key: this.#key, revision: 0 }],
      [{ put: this.#key, value: this.#encode(definitions) }],
    );
    await this.#mirror.refresh();
  }

  /** A client's call of the command that this returns edits the document, and is answered when all nodes know. */
  share(spec: CommandSpec, rehearsalOf: (run: Handler, ...call: Parameters<Handler>) => Rehearsal): CommandSpec {
    const { run } = spec;
    assert(run, 'a shared command has a handler');
    const edit: Handler = (context, args) => {
      if (!context.hasClient) return run(context, args);
      const work = (): Promise<Reply> => this.#editInTurn(rehearsalOf(run, context, args));
      return Later.of(work, { timeoutReply: STILL_RUNNING, immediateReply: this.#inMulti });
    };
    // The change is made in etcd, and not in the group's log.
    const shared: CommandSpec = { ...spec, shows: 'nothing', run: edit };
    this.#sharedSpecs.add(shared);
    return shared;
  }

  refusalOf({ client, command }: Request): ReplyError | undefined {
    return client.multi && this.#sharedSpecs.has(command.spec) ? this.#inMulti : undefined;
  }

  #editInTurn(rehearse: Rehearsal): Promise<Reply> {
    const edit = this.#lastEdit.then(() => this.#edit(rehearse));
    this.#lastEdit = edit.catch(() => {});
    return edit.catch((error: unknown) => (error instanceof EtcdFailure ? UNREACHABLE : Promise.reject(error)));
  }

  async #edit(rehearse: Rehearsal): Promise<Reply> {
    for (let conflicts = 0; conflicts < CONFLICTS_MAX; conflicts++) {
      await this.#mirror.refresh();
      const before = this.content ?? new Map();
      const revision = this.#mirror.items.get(this.#key)?.revision ?? 0;
      const { reply, after } = rehearse(before);
      if (reply instanceof ReplyError || areSame(before, after)) return reply;
      const change = { key: this.#key, revision, value: this.#encode(after) };
      if (!(await compareAndSet(this.cluster.etcd, this.#mirror, change))) continue;
      await this.#nudgeAll();
      return reply;
    }
    return CONTESTED;
  }

  async #nudgeAll(): Promise<void> {
    const { peers, registry, node } = this.cluster;
    const others = [...registry.nodes.values()].filter(({ id }) => id !== node.id);
    await Promise.allSettled([
      this.#mirror.refresh(),
      ...others.map(({ bus }) => peers.call(bus, this.#key, '', NUDGE_MS_MAX)),
    ]);
  }

  #encode(definitions: Definitions): Buffer {
    const value = Buffer.from(JSON.stringify([...definitions]));
    if (value.length <= DOCUMENT_BYTES_MAX) return value;
    throw new ReplyError(`a cluster's ${this.name} may take ${DOCUMENT_BYTES_MAX} bytes in all`);
  }
}

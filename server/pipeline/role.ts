// Whether this server decides what happens to its data, or follows another that does.

import type { Client } from '../core/client.js';
import type { Command } from '../core/command.js';
import type { Engine } from '../engine.js';
import type { Args } from '../protocol/arguments.js';
import { type Reply, ReplyError } from '../protocol/reply.js';
import type { InfoFields } from '../stats/info.js';

export const READ_ONLY = new ReplyError("You can't write against a read only replica.", 'READONLY');
const DEMOTED = new ReplyError(
  'force unblock from blocking operation, instance state changed (master -> replica?)',
  'UNBLOCKED',
);

/** What the part that decides the role, replication or a cluster, tells of it. */
export interface RoleReport {
  /** INFO's section on replication. */
  info(): InfoFields;
  /** The reply to ROLE. */
  role(): Reply;
  /** Why this server should get no traffic for now. Anyone may read it, so it names no host or file. */
  whyUnready(): string | undefined;
}

/** A follower's answer to a write, or to the EXEC of a transaction that holds one. */
export type WriteRefusal = (client: Client, command: Command, args: Args) => ReplyError;

export class Role {
  report: RoleReport = {
    info: () => ({ role: 'master', connected_slaves: 0, master_repl_offset: 0 }),
    role: () => ['master', 0, []],
    whyUnready: () => undefined,
  };
  readonly #engine: Engine;
  #refuse: WriteRefusal | undefined;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  get isFollower(): boolean {
    return this.#engine.store.ownership.role === 'follower';
  }

  /** Clients that are blocked in a write or in WAIT get an error. */
  follow(refuse: WriteRefusal = () => READ_ONLY): void {
    const { store, pipeline, clients, blocked } = this.#engine;
    // Only now, so that a server that never follows pays nothing.
    if (!this.#refuse) pipeline.addGuard((client, command, args) => this.#refusalOf(client, command, args));
    this.#refuse = refuse;
    store.ownership.setRole('follower');
    for (const client of clients.values()) {
      if (client.lastCommand?.isWrite || client.lastCommand?.name === 'wait') blocked.unblock(client, DEMOTED);
    }
  }

  /** Call it after the last of the other server's effects. Logically expired keys are then removed, in commits that say so. */
  lead(): void {
    this.#engine.store.ownership.setRole('primary');
    this.#engine.expiry.review();
  }

  #refusalOf(client: Client, command: Command, args: Args): ReplyError | undefined {
    if (!this.isFollower) return undefined;
    const isQueuedWrite =
      command.name === 'exec' && client.transaction?.queued.some((queued) => queued.command.isWrite);
    return command.isWrite || isQueuedWrite ? this.#refuse?.(client, command, args) : undefined;
  }
}

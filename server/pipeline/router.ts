// What a cluster decides for the engine. A single server has no router, and pays for none.

import type { Client } from '../core/client.js';
import type { Command, Handler } from '../core/command.js';
import type { Context } from '../core/context.js';
import type { Args } from '../protocol/arguments.js';
import type { ReplyError } from '../protocol/reply.js';
import type { KeyCheck } from '../store/transaction.js';
import type { Bytes } from '../structures/bytes.js';

export type ClusterSubcommand =
  | ('slots' | 'shards' | 'nodes' | 'replicas' | 'info' | 'myid' | 'countkeysinslot' | 'getkeysinslot')
  | ('status' | 'split' | 'move' | 'cancel' | 'rebalance' | 'forget');

/** Why this client cannot watch this query here, if it cannot. */
export type QueryRefusal = (client: Client, command: Command, args: Args) => ReplyError | undefined;

export interface Router {
  /** Takes a request that is not to run here and now: it has answered it, or will hand it to the pipeline later. */
  intercepts(client: Client, command: Command, args: Args): boolean;
  readonly refusalOfQuery: QueryRefusal;
  /** The check of every key that a command is about to touch, named or not. Throws where it may not run at all. */
  confine(context: Context, command: Command, args: Args): KeyCheck | undefined;
  /** READONLY and READWRITE. */
  setReadsFromFollower(client: Client, reads: boolean): void;
  /** Passes a message that was published here on to the other nodes: of the cluster, or for a shard channel, of the group. */
  relay(channel: Bytes, message: Bytes, reach: 'cluster' | 'group'): void;
  readonly subcommands: Readonly<Record<ClusterSubcommand, Handler>>;
  /** The origins of the pages that the cluster's nodes serve, which may reach all of its nodes. */
  pageOrigins(): ReadonlySet<string>;
}

/** Told that hash slots have come to this node or left it, once the commit that says so is made. */
export type RerouteListener = (hasMoved: (key: Bytes) => boolean, endingOf: QueryRefusal) => void;

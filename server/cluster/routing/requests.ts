// Decides for each request whether it runs here, waits, or is sent elsewhere.

import type { Client } from '../../core/client.js';
import type { Command } from '../../core/command.js';
import { isWriteLike } from '../../pipeline/pause.js';
import type { QueryRefusal } from '../../pipeline/router.js';
import type { Args } from '../../protocol/arguments.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Cluster } from '../cluster.js';
import { Holds } from './holds.js';
import type { Ledger } from './ledger.js';
import type { LoadMeter } from './load.js';
import { covers, joinPlacements, type Placement, placementOf, type Span } from './spans.js';
import { movedTo, type Topology } from './topology.js';

export const CROSS_SLOT = new ReplyError("Keys in request don't hash to the same slot", 'CROSSSLOT');
export const CHANGING_HANDS = new ReplyError('a range of slots is changing hands between two groups', 'TRYAGAIN');
const NOT_SERVED = new ReplyError('Hash slot not served', 'CLUSTERDOWN');

interface Call {
  readonly command: Command;
  readonly args: Args;
}

export class Requests {
  readonly holds = new Holds();
  readonly #cluster: Cluster;
  readonly #ledger: Ledger;
  readonly #topology: Topology;
  readonly #load: LoadMeter;
  readonly #followerReaders = new WeakSet<Client>();
  #fence: Span | undefined;

  constructor(cluster: Cluster, ledger: Ledger, topology: Topology, load: LoadMeter) {
    this.#cluster = cluster;
    this.#ledger = ledger;
    this.#topology = topology;
    this.#load = load;
    cluster.node.allowsStaleReads = (client) => this.#followerReaders.has(client);
    cluster.node.onRoleChange(this.holds.review);
    ledger.onChange(this.holds.review);
  }

  /** Holds the writes to these slots. It need not outlive this leader, whose successor would copy them anew. */
  setFence(span: Span | undefined): void {
    this.#fence = span;
    if (!span) this.holds.review();
  }

  /** A write that names no key, such as FLUSHALL, may reach any: those that are about to be served here too. */
  isFenced(command: Command, placement: number | 'none'): boolean {
    if (!command.isWrite || command.group === 'scripting') return false;
    if (placement === 'none') return this.#fence !== undefined || this.#ledger.arriving?.phase === 'sealed';
    return this.#fence !== undefined && covers(this.#fence, placement);
  }

  setReadsFromFollower(client: Client, reads: boolean): void {
    if (reads) this.#followerReaders.add(client);
    else this.#followerReaders.delete(client);
    client.onReset(this.#forgetReader);
  }

  intercepts(client: Client, command: Command, args: Args): boolean {
    const { transaction } = client;
    const isExec = command.name === 'exec' && transaction !== undefined && !transaction.isSpoiled;
    const calls = isExec
      ? transaction.queued
      : [(command.name === 'querywatch' && queryOf(client, args)) || { command, args }];
    let placement: Placement = 'none';
    for (const call of calls) placement = joinPlacements(placement, placementOf(call.command, call.args));

    if (placement !== 'several') {
      const runsNow = !transaction || command.spec.neverQueued === true;
      const mustWait = this.#isOnItsWayHere(placement) || (runsNow && this.#meetsFence(calls, placement));
      if (mustWait && this.holds.take(client, args)) return true;
    }
    const refusal = this.#refusalOf(client, placement, this.#needsLeader(client, command, calls));
    if (!refusal) {
      if (typeof placement === 'number' && !isExec) this.#load.count(placement);
      return false;
    }
    command.stats.rejectedCalls++;
    if (isExec) {
      client.transaction = undefined;
      client.engine.guardedKeys.release(client);
    }
    // A watch is no part of the transaction that it interrupts.
    if (command.spec.onlyWatches === true) client.reply(refusal);
    else client.refuse(refusal);
    return true;
  }

  readonly refusalOfQuery: QueryRefusal = (client, command, args) =>
    this.#refusalOf(client, placementOf(command, args), false);

  /** For what began while its slot was served. It is always a MOVED, which is how a client knows that a watch is over. */
  readonly endingOf: QueryRefusal = (client, command, args) => {
    const slot = placementOf(command, args);
    if (typeof slot !== 'number' || this.#ledger.serves(slot)) return undefined;
    const leader = this.#topology.lastLeaderOf(this.#topology.groupAt(slot));
    return movedTo(leader ?? this.#cluster.node.record, slot, client);
  };

  #refusalOf(client: Client, placement: Placement, needsLeader: boolean): ReplyError | undefined {
    if (placement === 'none') return undefined;
    if (placement === 'several') return CROSS_SLOT;
    const { node, registry } = this.#cluster;
    const isServed = this.#ledger.serves(placement);
    if (isServed && (node.role === 'leader' || (node.role === 'follower' && !needsLeader))) return undefined;
    const leader = registry.leaderOf(this.#topology.groupAt(placement));
    if (leader && leader.id !== node.id) return movedTo(leader, placement, client);
    // Where this group has the slot and no leader, the group itself says so.
    if (isServed) return undefined;
    return leader ? CHANGING_HANDS : NOT_SERVED;
  }

  #needsLeader(client: Client, command: Command, calls: readonly Call[]): boolean {
    if (this.#cluster.node.role === 'leader' || command.spec.onlyWatches === true) return false;
    if (this.#followerReaders.has(client)) return calls.some(mayWrite);
    return calls.some((call) => call.command.group !== 'pubsub');
  }

  /** The source has sent the last of it, and may already be sending clients. */
  #isOnItsWayHere(placement: number | 'none'): boolean {
    const { arriving } = this.#ledger;
    return arriving?.phase === 'sealed' && placement !== 'none' && covers(arriving, placement);
  }

  /** A script may write to any slot that is served, and must not meet a fence half-way. */
  #meetsFence(calls: readonly Call[], placement: number | 'none'): boolean {
    if (!this.#fence && !this.#ledger.arriving) return false;
    return calls.some(({ command, args }) => {
      const isScript = command.group === 'scripting' || command.group === 'module';
      if (this.#fence && isScript && mayWrite({ command, args })) return true;
      return this.isFenced(command, command.spec.keys?.length || command.spec.findKeys ? placement : 'none');
    });
  }

  readonly #forgetReader = (client: Client): void => void this.#followerReaders.delete(client);
}

/** A script counts unless it has promised not to. */
function mayWrite(call: Call): boolean {
  return call.command.group !== 'pubsub' && isWriteLike(call);
}

/** The query of a QUERYWATCH, if it is one that the client may run. The command itself says what is wrong otherwise. */
function queryOf({ engine, user }: Client, request: Args): Call | undefined {
  const args = request.slice(request[1].toLowerCase() === 'resume' ? 4 : 1);
  const command = args.length > 0 ? engine.commands.find(args) : undefined;
  if (!command || command instanceof ReplyError || !command.isReadonly || !command.accepts(args.length))
    return undefined;
  return user.denialOf(command, args) ? undefined : { command, args };
}

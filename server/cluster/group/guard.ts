// The last line of defence. Routing sends clients to the right node first; this refuses whatever gets here all the same.

import type { Client } from '../../core/client.js';
import type { Command } from '../../core/command.js';
import { READ_ONLY } from '../../pipeline/role.js';
import type { Args } from '../../protocol/arguments.js';
import { ReplyError } from '../../protocol/reply.js';
import type { NodeRole } from '../cluster.js';
import { ETCD_FULL } from '../errors.js';
import type { Leader } from './leader.js';

const NO_LEADER = new ReplyError('the group has no leader that this node knows of, or etcd is down', 'CLUSTERDOWN');
const NOT_LEADER = new ReplyError('this node does not lead its group', 'CLUSTERDOWN');
const LOADING = new ReplyError("this node is still loading its group's data", 'CLUSTERDOWN');

export interface Standing {
  readonly role: NodeRole;
  readonly leader: Leader | undefined;
  readonly followsLeader: boolean;
  allowsStaleReads(client: Client): boolean;
}

/** On a node that takes none. */
export function refusalOfWrite({ leader, followsLeader }: Standing, onFollower = READ_ONLY): ReplyError {
  if (leader?.state === 'full') return ETCD_FULL;
  return followsLeader ? onFollower : NO_LEADER;
}

export function refusalOfCommit(standing: Standing): ReplyError {
  return refusalOfWrite(standing, NOT_LEADER);
}

/** Whether its reply shows the data, so that only a leader can vouch for it. */
function showsData({ shows }: Command): boolean {
  return shows === 'read' || shows === 'write' || shows === 'outside' || shows === 'copy';
}

/** On a leader it refuses nothing, and has the reply wait for etcd's word. */
export function guardReads(standing: Standing, client: Client, command: Command, args: Args): ReplyError | undefined {
  if (!showsData(command)) return undefined;
  if (standing.leader) return void standing.leader.want();
  if (command.group === 'pubsub' || (command.name === 'exec' && !readsInTransaction(client))) return undefined;
  if (standing.role === 'loading') return LOADING;
  const isWatched = client.lastCommand?.shows === 'watch';
  if (isWatched || standing.allowsStaleReads(client)) return undefined;
  if (!standing.followsLeader) return NO_LEADER;
  // As on a replica of Redis, reads without keys, such as SCAN and DBSIZE, tell of this node.
  const requests = command.name === 'exec' ? (client.transaction?.queued ?? []) : [{ command, args }];
  return requests.some((each) => each.command.keyPositions(each.args).length > 0) ? NOT_LEADER : undefined;
}

function readsInTransaction({ transaction }: Client): boolean {
  return transaction?.queued.some(({ command }) => showsData(command)) ?? false;
}

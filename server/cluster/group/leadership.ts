// The last line of defence. Routing sends clients to the right node first; this refuses whatever gets here all the same.

import { type Command, IMPACT } from '../../core/command.js';
import type { Stage } from '../../pipeline/admission.js';
import { READ_ONLY } from '../../pipeline/stages/role.js';
import { ReplyError } from '../../protocol/reply.js';
import type { NodeRole } from '../cluster.js';
import { ETCD_FULL, STRANDED } from '../errors.js';
import type { Leader } from './leader.js';

const NO_LEADER = new ReplyError('the group has no leader that this node knows of, or etcd is down', 'CLUSTERDOWN');
const NOT_LEADER = new ReplyError('this node does not lead its group', 'CLUSTERDOWN');
const LOADING = new ReplyError("this node is still loading its group's data", 'CLUSTERDOWN');

export interface Standing {
  readonly role: NodeRole;
  readonly leader: Leader | undefined;
  readonly followsLeader: boolean;
  readonly isStranded: boolean;
}

/** The error for a write on a node that is not taking writes. */
export function refusalOfWrite({ leader, followsLeader, isStranded }: Standing, onFollower = READ_ONLY): ReplyError {
  if (isStranded) return STRANDED;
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
export function leadershipStage(standing: Standing): Stage {
  return (request) => {
    const { client, command, origin, multi } = request;
    if (!showsData(command)) return undefined;
    if (standing.leader) return void standing.leader.want();
    const isExecOfNoData = command.inMulti === 'runs-queue' && !(multi && request.runsAny(showsData));
    if (command.group === 'pubsub' || isExecOfNoData) return undefined;
    if (standing.role === 'loading') return LOADING;
    if (standing.isStranded) return request.impact >= IMPACT.writes ? STRANDED : undefined;
    if (origin === 'query' || client.readsFromFollower) return undefined;
    if (!standing.followsLeader) return NO_LEADER;
    // As on a replica of Redis, reads without keys, such as SCAN and DBSIZE, tell of this node.
    return request.calls.some((call) => call.command.keyPositions(call.args).length > 0) ? NOT_LEADER : undefined;
  };
}

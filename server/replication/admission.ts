// What a server refuses for the state of its links: `min-replicas-to-write` and `replica-serve-stale-data`.

import { IMPACT } from '../core/command.js';
import type { Request } from '../core/request.js';
import type { Stage, Verdict } from '../pipeline/admission.js';
import type { Pipeline } from '../pipeline/pipeline.js';
import { ReplyError } from '../protocol/reply.js';
import type { Replication } from './replication.js';

const TOO_FEW_REPLICAS = new ReplyError('Not enough good replicas to write.', 'NOREPLICAS');
const LINK_DOWN = new ReplyError("Link with MASTER is down and replica-serve-stale-data is set to 'no'.", 'MASTERDOWN');
const SYNCING = new ReplyError('a full sync is being saved', 'TRYAGAIN');

/** The followers that were heard from within `min-replicas-max-lag`. Undefined while writes need none. */
export function countGoodReplicas({ parts, replicas }: Replication): number | undefined {
  const { minReplicasToWrite, minReplicasMaxLag } = parts.config.current;
  if (minReplicasToWrite === 0 || minReplicasMaxLag === 0) return undefined;
  // The lag is counted in whole seconds, as INFO shows it.
  const heardAfter = parts.clock.monotonic() - (minReplicasMaxLag + 1) * 1000;
  return replicas.following.filter(({ state, heardAt }) => state === 'online' && heardAt > heardAfter).length;
}

/** The only writes that a follower takes are those to its own indexes. */
function afterSync(request: Request, replacing: Promise<unknown>, pipeline: Pipeline): Verdict {
  if (request.origin !== 'client') return SYNCING;
  let isWaiting = true;
  const parked = pipeline.park(request, () => {
    isWaiting = false;
  });
  void replacing.then(() => isWaiting && parked.resume());
  return parked;
}

export function linksStage(replication: Replication, pipeline: Pipeline): Stage {
  const { config, store } = replication.parts;
  return (request) => {
    const { follower, replacing } = replication;
    const { minReplicasToWrite, replicaServeStaleData } = config.current;
    if (follower) {
      if (replacing && request.impact === IMPACT.writes) return afterSync(request, replacing, pipeline);
      const mayServe = replicaServeStaleData || follower.state === 'connected';
      return mayServe || !request.runsAny((command) => !command.has('stale')) ? undefined : LINK_DOWN;
    }
    // A script that has begun to write is not cut off because time has passed.
    if (minReplicasToWrite === 0 || request.impact !== IMPACT.writes || !store.draft.isEmpty) return undefined;
    return (countGoodReplicas(replication) ?? Infinity) < minReplicasToWrite ? TOO_FEW_REPLICAS : undefined;
  };
}

// A group in INFO, ROLE and /ready. Where Redis counts bytes of its stream, offsets count entries of the log.

import type { RoleReport } from '../../pipeline/stages/role.js';
import type { Reply } from '../../protocol/reply.js';
import type { InfoFields } from '../../stats/info.js';
import type { NodeRecord } from '../registry.js';
import type { Group } from './index.js';

const portOf = (node: NodeRecord | undefined): number => node?.port ?? node?.tlsPort ?? 0;

export function report(group: Group): RoleReport & { clusterInfo(): InfoFields } {
  const { registry } = group.cluster;
  const followers = (): NodeRecord[] => registry.nodesOf(group.group).filter(({ id }) => id !== group.id);
  const leader = (): NodeRecord | undefined => {
    if (group.leader) return group.record;
    return group.followsLeader ? registry.leaderOf(group.group) : undefined;
  };

  const info = (): InfoFields => {
    const { index } = group.replica.position;
    if (group.leader) {
      const lines = followers().map((node, at) => [
        `slave${at}`,
        `ip=${node.host},port=${portOf(node)},state=${node.isLoading ? 'wait_bgsave' : 'online'},offset=${node.index},lag=${Math.floor(node.lagMs / 1000)}`,
      ]);
      return {
        role: 'master',
        connected_slaves: lines.length,
        ...Object.fromEntries(lines),
        master_repl_offset: index,
      };
    }
    return {
      role: 'slave',
      master_host: leader()?.host ?? '?',
      master_port: portOf(leader()),
      master_link_status: leader() && group.role === 'follower' ? 'up' : 'down',
      master_sync_in_progress: Number(group.role === 'loading'),
      slave_repl_offset: index,
      slave_read_only: 1,
      connected_slaves: 0,
      master_repl_offset: index,
    };
  };

  const role = (): Reply => {
    const { index } = group.replica.position;
    if (group.leader)
      return ['master', index, followers().map((node) => [node.host, `${portOf(node)}`, `${node.index}`])];
    const link = leader() ? 'connected' : 'connect';
    return ['slave', leader()?.host ?? '?', portOf(leader()), group.role === 'loading' ? 'sync' : link, index];
  };

  const clusterInfo = (): InfoFields => ({
    cluster_enabled: 1,
    cluster_group: group.group,
    cluster_node_id: group.id,
    cluster_role: group.role,
    cluster_is_leader: Number(group.role === 'leader'),
    cluster_is_stranded: Number(group.isStranded),
    cluster_may_compact: Number(group.upkeep.mayCompact),
    cluster_leader_id: leader()?.id ?? '',
    cluster_term: (group.leader?.leadership ?? registry.leadershipOf(group.group))?.term ?? 0,
    cluster_log_index: group.replica.position.index,
    cluster_log_version: group.replica.position.version,
    cluster_log_bytes: group.replica.loggedBytes,
    cluster_pending_bytes: group.leader?.pendingBytes ?? 0,
    cluster_lag_usec: group.replica.lagMs * 1000,
    cluster_snapshot_index: group.snapshots?.index ?? 0,
  });
  return { info, role, clusterInfo, whyUnready: () => group.whyUnready() };
}

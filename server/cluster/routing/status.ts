// The reply to CLUSTER STATUS, which `tidewatch cluster` and the console show.

import type { ClusterStatus, NodeStatus } from '../../../client/cluster/status.js';
import type { Cluster } from '../cluster.js';
import { membersOfAllGroups } from '../group/members.js';
import type { NodeRecord, Registry } from '../registry.js';
import { rangeAt } from './catalog.js';
import type { Census, Report } from './census.js';
import type { SharedCatalog } from './shared-catalog.js';
import type { Span } from './spans.js';
import { type Topology, webSocketUrlOf } from './topology.js';

export interface Survey {
  readonly reports: ReadonlyMap<string, Report>;
  /** For each span: the requests a second on all nodes, and the keys on its leader. */
  readonly loads: number[];
  readonly keys: number[];
}

export interface Surveyors {
  readonly registry: Registry;
  readonly topology: Topology;
  readonly census: Census;
}

export async function survey({ registry, topology, census }: Surveyors, spans: readonly Span[]): Promise<Survey> {
  const { groups } = topology;
  const reports = await census.take(
    groups.flatMap((group) => topology.nodesOf(group)),
    spans,
  );
  const all = [...reports.values()];
  const ofLeaders = groups.flatMap((group) => reports.get(registry.leaderOf(group)?.id ?? '') ?? []);
  return {
    reports,
    loads: spans.map((_, at) => all.reduce((sum, { loads }) => sum + loads[at], 0)),
    keys: spans.map((_, at) => ofLeaders.reduce((sum, { keys }) => sum + keys[at], 0)),
  };
}

export async function statusOf({ etcd }: Cluster, shared: SharedCatalog, surveyors: Surveyors): Promise<ClusterStatus> {
  const { registry, topology } = surveyors;
  // Without etcd, what this node last saw is still worth showing.
  const [members] = await Promise.all([membersOfAllGroups(etcd), shared.latest()]).catch(() => []);
  const catalog = shared.current;
  const { reports, loads, keys } = await survey(surveyors, catalog.ranges);
  const ranges = catalog.ranges.map((range, at) => ({ ...range, keys: keys[at], load: Math.round(loads[at]) }));
  const describe = (node: NodeRecord, leader: string | null): NodeStatus => ({
    id: node.id,
    address: `${node.host}:${node.port ?? node.tlsPort ?? 0}`,
    url: webSocketUrlOf(node) ?? null,
    role: node.isLoading ? 'loading' : node.id === leader ? 'leader' : 'follower',
    isReachable: reports.has(node.id),
    version: node.version,
    lagMs: node.lagMs,
  });
  const names = new Set([...topology.groups, ...(members ?? []).map(({ group }) => group)]);
  const groups = [...names].sort().map((name) => {
    const leader = registry.leaderOf(name)?.id ?? null;
    const own = ranges.filter(({ group }) => group === name);
    const total = (field: 'keys' | 'load'): number => own.reduce((sum, range) => sum + range[field], 0);
    const nodes = topology.nodesOf(name).map((node) => describe(node, leader));
    const absent = (members ?? []).filter(({ group, id }) => group === name && !nodes.some((node) => node.id === id));
    return { name, leader, keys: total('keys'), load: total('load'), nodes, absent: absent.map(({ id }) => id) };
  });
  const moves = catalog.moves.map((move, at) => {
    const progress = [...reports.values()].find(({ progress }) => progress?.move === move.id)?.progress;
    const { attempt = 0, sentBytes = 0, backlogBytes = 0 } = progress ?? {};
    const trouble = registry.leaderOf(move.from) ? (progress?.trouble ?? null) : `group ${move.from} has no leader`;
    const state = at === 0 ? rangeAt(catalog, move.start).state : ('queued' as const);
    return { ...move, state, attempt, sentBytes, backlogBytes, trouble };
  });
  return { version: catalog.version, isStale: !members, groups, ranges, moves, abandoned: catalog.abandoned };
}

// The subcommands of CLUSTER from which stock clients learn the cluster, in Redis's forms. A group is a shard, its
// leader the master, and the catalog's version every epoch.

import { createHash } from 'node:crypto';
import { HASH_SLOT_COUNT, hashSlotOf } from '../../../common/hash-slot.js';
import type { Client } from '../../core/client.js';
import type { Handler } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import { parseInteger } from '../../protocol/numbers.js';
import { MapReply, mapOf, type Reply, ReplyError, Verbatim } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { ITEM_BYTES, willAllocate } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Cluster } from '../cluster.js';
import type { NodeRecord } from '../registry.js';
import type { Ledger } from './ledger.js';
import type { Relay } from './relay.js';
import type { SharedCatalog } from './shared-catalog.js';
import { ALL_SLOTS, covers, type Span, textOfSpan } from './spans.js';
import { portFor, type Topology } from './topology.js';

interface Shard {
  readonly spans: readonly Span[];
  readonly leader: NodeRecord;
  readonly isLed: boolean;
  readonly followers: readonly NodeRecord[];
}

export interface Described {
  readonly cluster: Cluster;
  readonly catalog: SharedCatalog;
  readonly ledger: Ledger;
  readonly topology: Topology;
  readonly relay: Relay;
}

/** A group of which no node is known is left out. */
function shardsOf({ cluster, topology }: Described): Shard[] {
  return topology.groups.flatMap((group) => {
    const nodes = topology.nodesOf(group);
    const leader = topology.lastLeaderOf(group) ?? nodes.at(0);
    if (!leader) return [];
    const spans = topology.runs.filter(({ value }) => value === group);
    const followers = nodes.filter(({ id }) => id !== leader.id);
    return { spans, leader, followers, isLed: cluster.registry.leaderOf(group) !== undefined };
  });
}

function slotsReply(shards: readonly Shard[], client: Client): Reply {
  const endpointOf = (node: NodeRecord): Reply => [node.host, portFor(client, node), node.id, new MapReply([])];
  return shards
    .flatMap((shard) => shard.spans.map((span) => ({ ...shard, ...span })))
    .sort((a, b) => a.start - b.start)
    .map(({ start, end, leader, followers }) => [
      start,
      end,
      ...[leader, ...followers.filter((node) => !node.isLoading)].map(endpointOf),
    ]);
}

function shardReply({ spans, leader, followers, isLed }: Shard): Reply {
  const describe = (node: NodeRecord): Reply =>
    mapOf({
      id: node.id,
      ...(node.port === undefined ? {} : { port: node.port }),
      ...(node.tlsPort === undefined ? {} : { 'tls-port': node.tlsPort }),
      ip: node.host,
      endpoint: node.host,
      role: node === leader ? 'master' : 'replica',
      'replication-offset': node.index,
      health: node === leader && !isLed ? 'fail' : node.isLoading ? 'loading' : 'online',
    });
  return mapOf({ slots: spans.flatMap(({ start, end }) => [start, end]), nodes: [leader, ...followers].map(describe) });
}

function nodeLine({ cluster, catalog }: Described, client: Client, shard: Shard, node: NodeRecord): Bytes {
  const leads = node === shard.leader;
  const hasFailed = leads && !shard.isLed;
  const flags = [node.id === cluster.node.id && 'myself', leads ? 'master' : 'slave', hasFailed && 'fail'];
  return [
    node.id,
    `${node.host}:${portFor(client, node)}@${node.bus.port}`,
    flags.filter(Boolean).join(','),
    leads ? '-' : shard.leader.id,
    // Nodes do not ping each other.
    '0 0',
    catalog.current.version,
    hasFailed ? 'disconnected' : 'connected',
    ...(leads ? shard.spans.map(textOfSpan) : []),
  ].join(' ');
}

function infoText(described: Described): Bytes {
  const { cluster, catalog, relay } = described;
  const shards = shardsOf(described);
  const led = shards.flatMap(({ isLed, spans }) => (isLed ? spans : []));
  const ledSlots = led.reduce((sum, { start, end }) => sum + end - start + 1, 0);
  // A node that is cut off from etcd still has the leaders that it last saw.
  const isReady = cluster.node.whyUnready() === undefined;
  const fields = {
    state: isReady && ledSlots === HASH_SLOT_COUNT ? 'ok' : 'fail',
    slots_assigned: HASH_SLOT_COUNT,
    slots_ok: ledSlots,
    slots_pfail: 0,
    slots_fail: HASH_SLOT_COUNT - ledSlots,
    known_nodes: shards.reduce((sum, { followers }) => sum + 1 + followers.length, 0),
    size: shards.filter(({ spans }) => spans.length > 0).length,
    current_epoch: catalog.current.version,
    my_epoch: catalog.current.version,
    stats_messages_sent: relay.counts.sent,
    stats_messages_received: relay.counts.received,
  };
  return Object.entries(fields)
    .map(([name, value]) => `cluster_${name}:${value}\r\n`)
    .join('');
}

/** There is no index by slot, so this passes over keys until it has found enough. */
function keysInSlot(db: Database, hashSlot: number, count: number): Bytes[] {
  willAllocate(count * ITEM_BYTES);
  const keys: Bytes[] = [];
  for (let slot = 0; slot < db.size && keys.length < count; slot++) {
    if (hashSlotOf(db.keyAt(slot)) === hashSlot) keys.push(db.keyAt(slot));
  }
  return keys;
}

export function describeCommands(
  described: Described,
): Record<
  'slots' | 'shards' | 'nodes' | 'replicas' | 'info' | 'myid' | 'myshardid' | 'countkeysinslot' | 'getkeysinslot',
  Handler
> {
  const countIn = (db: Database, slot: number): number =>
    described.ledger.serves(slot) ? db.countsByHashSlot[slot] : 0;
  return {
    slots: ({ client }) => slotsReply(shardsOf(described), client),
    shards: () => shardsOf(described).map(shardReply),
    nodes({ client }) {
      const linesOf = (shard: Shard): Bytes[] =>
        [shard.leader, ...shard.followers].map((node) => `${nodeLine(described, client, shard, node)}\n`);
      return new Verbatim(shardsOf(described).flatMap(linesOf).join(''));
    },
    replicas({ client }, [, , id]) {
      const shard = shardsOf(described).find(({ leader, followers }) =>
        [leader, ...followers].some((node) => node.id === id),
      );
      if (!shard) throw new ReplyError(`Unknown node ${echoOf(id)}`);
      if (shard.leader.id !== id) throw new ReplyError('The specified node is not a master');
      return shard.followers.map((node) => nodeLine(described, client, shard, node));
    },
    info: () => new Verbatim(infoText(described)),
    myid: () => described.cluster.node.id,
    // It has the form of Redis's, and is the same on all nodes of the group.
    myshardid: ({ settings }) =>
      createHash('sha1').update(`${settings.clusterEtcdPrefix}${described.cluster.node.group}`).digest('hex'),
    countkeysinslot({ db }, [, , text]) {
      const slot = parseInteger(text);
      if (!covers(ALL_SLOTS, slot)) throw new ReplyError('Invalid slot');
      return countIn(db, slot);
    },
    getkeysinslot({ db }, args) {
      const [slot, count] = args.slice(2).map((text) => parseInteger(text));
      if (!covers(ALL_SLOTS, slot) || count < 0) throw new ReplyError('Invalid slot or number of keys');
      return keysInSlot(db, slot, Math.min(count, countIn(db, slot)));
    },
  };
}

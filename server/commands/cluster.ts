// The commands of a cluster, which a single server knows and refuses, as Redis does. The cluster gives them their handlers.

import { hashSlotOf } from '../../common/hash-slot.js';
import { isInCluster } from '../config/schema/cluster.js';
import type { CommandFamily, CommandFlag, CommandSpec, Handler } from '../core/command.js';
import type { Context } from '../core/context.js';
import { containerOf } from '../core/help.js';
import { keyAt } from '../core/key-specs.js';
import { OK, ReplyError } from '../protocol/reply.js';
import { SCAN_IS_UNWATCHABLE } from './scan.js';

const DISABLED = new ReplyError('This instance has cluster support disabled');
const INSPECTS: readonly CommandFlag[] = ['stale'];
const ADMIN_INSPECTS: readonly CommandFlag[] = ['admin', 'stale'];
/** These wait for etcd or for other nodes. */
const MANAGES: readonly CommandFlag[] = ['admin', 'noscript', 'stale', 'no_multi'];

type ClusterSubcommand =
  | ('slots' | 'shards' | 'nodes' | 'replicas' | 'info' | 'myid' | 'countkeysinslot' | 'getkeysinslot')
  | ('myshardid' | 'slot-stats')
  | ('status' | 'split' | 'move' | 'cancel' | 'rebalance' | 'forget');
export type ClusterHandlers = Readonly<Record<ClusterSubcommand | 'clusterscan', Handler>>;

function demandCluster({ settings }: Context): void {
  if (!isInCluster(settings)) throw DISABLED;
}

function readMode(name: string, reads: boolean, summary: string): CommandSpec {
  return {
    name,
    summary,
    flags: ['loading', 'stale', 'fast'],
    categories: ['connection'],
    run(context) {
      if (!context.client.followsRedirects) demandCluster(context);
      context.client.readsFromFollower = reads;
      return OK;
    },
  };
}

/** `handlers` is asked at each call, since a cluster has them only once it routes. */
export function clusterCommands(handlers: (() => ClusterHandlers) | undefined): CommandFamily {
  const subcommand = (
    name: ClusterSubcommand,
    syntax: string,
    flags: readonly CommandFlag[],
    summary: string,
  ): CommandSpec => {
    const run: Handler = (context, args) => handlers?.()[name](context, args) ?? DISABLED;
    return { name, summary, syntax, flags, run };
  };
  const replicas = subcommand(
    'replicas',
    'node-id',
    ADMIN_INSPECTS,
    "Lists a leader's followers, as CLUSTER NODES does.",
  );
  return {
    group: 'cluster',
    commands: [
      containerOf('cluster', 'Tells which node serves which hash slots, and moves ranges of them.', [
        subcommand(
          'slots',
          '',
          ['loading', ...INSPECTS],
          'Lists the runs of slots, each with its leader and followers.',
        ),
        subcommand('shards', '', ['loading', ...INSPECTS], 'Lists the groups, each with its slots and nodes.'),
        subcommand('nodes', '', INSPECTS, 'Describes every node, one to a line.'),
        replicas,
        { ...replicas, name: 'slaves', summary: 'An older name of CLUSTER REPLICAS.' },
        subcommand('info', '', INSPECTS, 'Tells whether all slots are served, and counts nodes and groups.'),
        subcommand('myid', '', INSPECTS, "Returns this node's id."),
        subcommand('myshardid', '', INSPECTS, "Returns the id of this node's group."),
        {
          ...subcommand(
            'slot-stats',
            '<SLOTSRANGE start-slot end-slot | ORDERBY metric [LIMIT limit] [ASC | DESC]>',
            ['loading', ...INSPECTS],
            'Tells the keys of the slots that this node serves, and with cluster-slot-stats-enabled their load.',
          ),
          reachesFurther: () => true,
          shows: 'figures',
        },
        {
          name: 'keyslot',
          summary: "Returns a key's hash slot.",
          syntax: 'key',
          flags: INSPECTS,
          run(context, [, , key]) {
            demandCluster(context);
            return hashSlotOf(key);
          },
        },
        {
          ...subcommand('countkeysinslot', 'slot', INSPECTS, 'Counts the keys that this node serves in a slot.'),
          reachesFurther: () => true,
          shows: 'figures',
        },
        {
          ...subcommand('getkeysinslot', 'slot count', INSPECTS, 'Lists keys that this node serves in a slot.'),
          reachesFurther: () => true,
          shows: 'figures',
        },
        subcommand(
          'forget',
          'node-id',
          [...ADMIN_INSPECTS, 'no_async_loading'],
          'Takes a node that is gone for good out of its group.',
        ),
        {
          ...subcommand('status', '', MANAGES, 'Describes groups, nodes, ranges, load and moves, as JSON.'),
          shows: 'figures',
        },
        subcommand(
          'split',
          'slot',
          MANAGES,
          'Splits a range so that a new one starts at this slot, and returns both ids.',
        ),
        subcommand(
          'move',
          'range group',
          MANAGES,
          'Has a range, or slots such as 0-8191, moved to another group, and returns the ids of the moves.',
        ),
        subcommand('cancel', '', MANAGES, 'Calls off the moves that have not yet handed their range over.'),
        subcommand(
          'rebalance',
          '[DRYRUN]',
          MANAGES,
          'Has ranges split and moved to even out load, and returns the plan as JSON.',
        ),
      ]),
      {
        name: 'clusterscan',
        summary: 'Returns some keys of the cluster, and a cursor that leads to the node from which to go on.',
        syntax: 'cursor [MATCH pattern] [COUNT count] [TYPE type] [SLOT slot]',
        flags: ['readonly'],
        keys: [keyAt(1, 'not_key')],
        readsAnySlot: true,
        categories: ['keyspace'],
        unwatchable: SCAN_IS_UNWATCHABLE,
        run: (context, args) => handlers?.().clusterscan(context, args) ?? DISABLED,
      },
      readMode('readonly', true, 'Lets a follower answer the reads of this connection.'),
      readMode('readwrite', false, "Has a follower send this connection's reads to its leader again."),
      {
        name: 'asking',
        summary: 'Does nothing: a range moves as a whole, so no client is sent an ASK.',
        flags: ['fast'],
        categories: ['connection'],
        run(context) {
          demandCluster(context);
          return OK;
        },
      },
    ],
  };
}

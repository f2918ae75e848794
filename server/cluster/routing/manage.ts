// The subcommands of CLUSTER that an operator uses. They only change the catalog, and leaders do the rest.

import type { RebalancePlan } from '../../../client/cluster/status.js';
import { HASH_SLOT_COUNT } from '../../../common/hash-slot.js';
import type { Handler } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import { Later } from '../../core/deferred.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { parseBetween } from '../../protocol/numbers.js';
import { OK, type Reply, ReplyError } from '../../protocol/reply.js';
import { type Bytes, bytesOfText } from '../../structures/bytes.js';
import type { Cluster } from '../cluster.js';
import { EtcdFailure } from '../etcd-failure.js';
import { forgetMember } from '../group/members.js';
import { type Catalog, cancelMoves, queueMoves, rangeAt, split } from './catalog.js';
import { rebalanced } from './rebalance.js';
import type { SharedCatalog } from './shared-catalog.js';
import { ALL_SLOTS, covers, LAST_SLOT, type Span, sumOver } from './spans.js';
import { type Surveyors, statusOf, survey } from './status.js';

/** Less is no more than health checks and stray requests, so keys are evened out instead, or with few of those, slots. */
const TELLING_LOAD_MIN = 50;
const TELLING_KEYS_MIN = 1000;
const CANNOT_WAIT = new ReplyError('this command waits for etcd, which it cannot in a transaction or script');

/**
 * For a command whose reply takes other processes. The work goes on if the client leaves. It rejects with UNCERTAIN, and
 * not with etcd's failure, where it may have changed something.
 */
function later(work: (args: Args) => Promise<Reply>): Handler {
  const noEffect = (thrown: unknown): never => {
    throw thrown instanceof EtcdFailure
      ? new ReplyError(`the request had no effect: ${bytesOfText(thrown.message)}`, 'CLUSTERDOWN')
      : thrown;
  };
  return (_context, args) =>
    Later.of(() => work(args).catch(noEffect), { timeoutReply: null, immediateReply: CANNOT_WAIT });
}

/** A range's id, or any slots as `start-end`. */
function spanNamed({ ranges }: Catalog, name: Bytes): Span {
  const [, start, end] = (/^(\d{1,5})-(\d{1,5})$/.exec(name) ?? []).map(Number);
  if (start <= end && end <= LAST_SLOT) return { start, end };
  const range = ranges.find(({ id }) => String(id) === name);
  if (range) return range;
  throw new ReplyError(
    `'${echoOf(name)}' is neither the id of a range nor slots from 0 to ${LAST_SLOT}, such as 0-8191`,
  );
}

export function manageCommands(
  cluster: Cluster,
  catalog: SharedCatalog,
  surveyors: Surveyors,
): Record<'status' | 'split' | 'move' | 'cancel' | 'rebalance' | 'forget', Handler> {
  const { registry, topology } = surveyors;
  const asJson = (value: object): Bytes => bytesOfText(JSON.stringify(value));

  async function rebalance(isDryRun: boolean): Promise<RebalancePlan> {
    await registry.mirror.refresh();
    const pending = (await catalog.latest()).moves;
    if (pending.length > 0) return { by: 'pending', moves: pending };
    const slots = Array.from({ length: HASH_SLOT_COUNT }, (_, slot) => ({ start: slot, end: slot }));
    const { reports, loads, keys } = await survey(surveyors, slots);
    const { groups } = topology;
    const silent = groups.find((group) => !reports.has(registry.leaderOf(group)?.id ?? ''));
    if (silent) throw new ReplyError(`group ${silent} has no leader that answers`, 'CLUSTERDOWN');
    const by =
      sumOver(loads, ALL_SLOTS) >= TELLING_LOAD_MIN
        ? 'load'
        : sumOver(keys, ALL_SLOTS) >= TELLING_KEYS_MIN
          ? 'keys'
          : 'slots';
    const weights = { load: loads, keys, slots: slots.map(() => 1) }[by];
    const plan = (before: Catalog): Catalog => (before.moves.length > 0 ? before : rebalanced(before, groups, weights));
    return { by, moves: (isDryRun ? plan(catalog.current) : await catalog.update(plan)).moves };
  }

  return {
    status: later(async () => asJson(await statusOf(cluster, catalog, surveyors))),
    split: later(async ([, , text]) => {
      const slot = parseBetween(text, 1, LAST_SLOT);
      const after = await catalog.update((before) => split(before, slot));
      return [rangeAt(after, slot - 1).id, rangeAt(after, slot).id];
    }),
    move: later(async ([, , name, group]) => {
      await registry.mirror.refresh();
      if (!registry.leaderOf(group)) throw new ReplyError(`there is no group '${echoOf(group)}' with a leader`);
      const span = spanNamed(await catalog.latest(), name);
      const { moves } = await catalog.update((before) => queueMoves(before, span, group));
      return moves.filter((move) => covers(span, move.start) || covers(move, span.start)).map(({ id }) => id);
    }),
    cancel: later(async () => {
      let ids: number[] = [];
      await catalog.update((before) => {
        ids = before.moves.map(({ id }) => id);
        return cancelMoves(before);
      });
      return ids;
    }),
    forget: later(([, , id]) => forgetMember(cluster, id).then(() => OK)),
    rebalance: later(async (args) => {
      const options = new ArgumentCursor(args, 2);
      const isDryRun = options.accept('dryrun');
      options.end();
      return asJson(await rebalance(isDryRun));
    }),
  };
}

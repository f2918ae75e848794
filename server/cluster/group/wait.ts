// WAIT and WAITAOF in a group. All its nodes share one log, which etcd has synced by the time that a write is answered.
// So these only tell that followers show the write too. They report once a second.

import type { WaitHandlers } from '../../commands/waits.js';
import type { Context } from '../../core/context.js';
import { Later, parseTimeoutMs } from '../../core/deferred.js';
import { parseInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import type { Cluster } from '../cluster.js';

const ON_FOLLOWER = new ReplyError('WAIT cannot be used with replica instances.');

/** Makes the reply from the number of followers that have the writes, and whether the log has them. */
type Counts = (followers: number, isLogged: boolean) => Reply;

export function groupWaitHandlers({ registry, node }: Cluster): WaitHandlers {
  const checks = new Set<() => void>();
  registry.onChange(() => {
    for (const check of checks) check();
  });
  const countAt = (index: number): number =>
    registry.nodesOf(node.group).filter((each) => each.id !== node.id && each.index >= index).length;

  const waitFor = (
    context: Context,
    wanted: number,
    timeoutMs: number,
    counts: Counts,
    immediateReply: Reply,
  ): Later => {
    let index = Infinity;
    return new Later({
      timeoutMs,
      get timeoutReply(): Reply {
        return counts(countAt(index), index < Infinity);
      },
      immediateReply,
      start(pending) {
        const check = (): void => void (index < Infinity && countAt(index) >= wanted && pending.answer());
        const checkOnceLogged = (): void => {
          index = node.record.index;
          check();
        };
        checks.add(check);
        node.committed().then(checkOnceLogged, (error: unknown) => pending.answer(context.errorReplyOf(error)));
        return () => checks.delete(check);
      },
    });
  };

  return {
    wait(context, [, wanted, timeout]) {
      if (node.role !== 'leader') throw ON_FOLLOWER;
      const countNow = countAt(node.record.index);
      return waitFor(context, parseInteger(wanted), parseTimeoutMs(timeout), (followers) => followers, countNow);
    },
    waitForSyncs(context, { followers, timeoutMs }) {
      // Where nothing can wait, the writes so far count only if the log has confirmed them all.
      const isLogged = context.store.draft.isEmpty && node.record.version >= context.store.version;
      const immediateReply = isLogged ? [1, countAt(node.record.index)] : [0, 0];
      return waitFor(context, followers, timeoutMs, (count, isLogged) => [Number(isLogged), count], immediateReply);
    },
  };
}

// WAIT in a group. A write is safe once it is answered, so this only tells that followers show it. They report once a second.

import type { Handler } from '../../core/command.js';
import { Later, parseTimeoutMs } from '../../core/deferred.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Cluster } from '../cluster.js';

const ON_FOLLOWER = new ReplyError('WAIT cannot be used with replica instances.');

export function groupWaitHandler({ registry, node }: Cluster): Handler {
  const checks = new Set<() => void>();
  registry.onChange(() => {
    for (const check of checks) check();
  });
  const countAt = (index: number): number =>
    registry.nodesOf(node.group).filter((each) => each.id !== node.id && each.index >= index).length;

  return (context, [, wantedText, timeoutText]) => {
    if (node.role !== 'leader') throw ON_FOLLOWER;
    const wanted = parseInteger(wantedText);
    let index = Infinity;
    return new Later({
      timeoutMs: parseTimeoutMs(timeoutText),
      get timeoutReply(): number {
        return countAt(index);
      },
      immediateReply: countAt(node.record.index),
      start(pending) {
        const check = (): void => void (countAt(index) >= wanted && pending.answer());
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
}

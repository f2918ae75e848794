// WAIT in a group. A write is safe once it is answered, so this only tells that followers show it. They report once a second.

import { parseTimeoutMs } from '../../commands/client/control.js';
import type { Client } from '../../core/client.js';
import { Wait } from '../../pipeline/blocking.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Cluster } from '../cluster.js';

const ON_FOLLOWER = new ReplyError('WAIT cannot be used with replica instances.');

export function answerWait({ engine, registry, node }: Cluster): void {
  const command = engine.commands.get('wait');
  if (!command) return;
  const checks = new Set<() => void>();
  registry.onChange(() => {
    for (const check of checks) check();
  });
  const countAt = (index: number): number =>
    registry.nodesOf(node.group).filter((each) => each.id !== node.id && each.index >= index).length;

  command.run = (_context, [, wantedText, timeoutText]) => {
    if (node.role !== 'leader') throw ON_FOLLOWER;
    const [wanted, timeoutMs] = [parseInteger(wantedText), parseTimeoutMs(timeoutText)];
    let index = Infinity;
    const start = (client: Client): (() => void) => {
      const answer = (): void => engine.blocked.finish(client, wait, countAt(index));
      const check = (): void => void (countAt(index) >= wanted && answer());
      const cancelTimer = timeoutMs > 0 ? engine.clock.after(timeoutMs, answer) : undefined;
      checks.add(check);
      node.committed().then(
        () => {
          index = node.record.index;
          check();
        },
        (error: unknown) => engine.blocked.finish(client, wait, engine.pipeline.errorReplyOf(error)),
      );
      return () => {
        checks.delete(check);
        cancelTimer?.();
      };
    };
    const immediateReply = countAt(node.record.index);
    const wait: Wait = new Wait({
      keys: [],
      timeoutMs: 0,
      timeoutReply: 0,
      immediateReply,
      retry: () => undefined,
      start,
    });
    return wait;
  };
}

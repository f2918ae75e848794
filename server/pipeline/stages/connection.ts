import { IMPACT } from '../../core/command.js';
import type { Request } from '../../core/request.js';
import { ReplyError } from '../../protocol/reply.js';

const NOT_IN_TRANSACTION = new ReplyError('Command not allowed inside a transaction');
const NOT_FOR_MONITORS = new ReplyError("Replica can't interact with the keyspace");

/** Refuses what the state of the connection rules out. */
export function connectionStage(request: Request): ReplyError | undefined {
  const { client, command } = request;
  if (client.multi && command.has('no_multi')) return NOT_IN_TRANSACTION;
  if (client.isMonitor && request.impact > IMPACT.none) return NOT_FOR_MONITORS;
  if (!client.onlyListens || command.spec.whileSubscribed) return undefined;
  return new ReplyError(
    `Can't execute '${command.name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context`,
  );
}

import type { Client } from '../core/client.js';
import type { Engine } from '../engine.js';
import type { ReplyError } from '../protocol/reply.js';

/**
 * Takes back the commits after `version`, which will never be durable, before any client has seen them. `restore` puts
 * the data back as it was. A client that awaits the reply to one command on data gets `error` in its place. Any other
 * that was owed something is disconnected, since it could not tell what became of its requests.
 */
export function undoAfter(engine: Engine, version: number, error: ReplyError, restore: () => void): void {
  const owed = new Map<Client, number>();
  for (const client of engine.clients.values()) {
    const replies = client.outbox.retract(version);
    if (replies > 0) owed.set(client, replies);
  }
  restore();
  for (const [client, replies] of owed) {
    const { lastCommand: last, link, outbox } = client;
    const isOnData =
      last !== undefined && (last.isWrite || last.isReadonly || last.name === 'exec' || last.group === 'scripting');
    if (replies === 1 && isOnData && !client.isWaiting && !client.transaction) {
      client.reply(error);
    } else if (link.transport === 'resp' && replies !== Infinity && !outbox.barrier) {
      // RESP replies carry no id, so this one answers the oldest open request, and tells the reason.
      client.reply(error);
      client.leave();
    } else {
      engine.disconnect(client);
    }
  }
}

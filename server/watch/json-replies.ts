import type { CommandFamily } from '../core/command.js';
import type { Context } from '../core/context.js';
import { jsonOfReply } from '../protocol/json.js';
import { OK, type Reply, ReplyError } from '../protocol/reply.js';

function startJsonReplies({ client }: Context): Reply {
  if (client.link.transport !== 'resp') throw new ReplyError('replies on this connection are JSON already');
  client.reshapeReply = (reply) => (reply instanceof ReplyError ? reply : jsonOfReply(reply));
  return OK;
}

/** Gives a client that reads only RESP2, as the SDK does, the typed values of the watch protocol. */
export const jsonReplyCommands: CommandFamily = {
  group: 'watch',
  commands: [
    {
      name: 'jsonreplies',
      summary: 'Makes every reply but an error a bulk string of JSON, until RESET.',
      onConnection: 'takes-over',
      flags: ['noscript', 'loading', 'stale', 'fast', 'no_auth', 'no_multi', 'allow_busy'],
      run: startJsonReplies,
    },
  ],
};

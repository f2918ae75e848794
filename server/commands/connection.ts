import type { CommandFamily } from '../core/command.js';
import type { Context } from '../core/context.js';
import type { Args } from '../protocol/arguments.js';
import { DB_OUT_OF_RANGE, wrongArity } from '../protocol/errors.js';
import { parseBetween } from '../protocol/numbers.js';
import { OK, type Reply, Status } from '../protocol/reply.js';
import { DATABASE_COUNT } from '../store/store.js';
import { CLIENT_COMMAND } from './client/index.js';
import { HANDSHAKE_FLAGS } from './flags.js';
import { SIGN_IN_COMMANDS } from './sign-in.js';

const PONG = new Status('PONG');

function ping({ client, engine }: Context, args: Args): Reply {
  if (args.length > 2) throw wrongArity('ping');
  // Only pub/sub changes the shape of the reply. A connection that merely watches gets the plain one.
  if (client.onlyListens && engine.pubsub.isSubscriber(client)) return ['pong', args[1] ?? ''];
  return args[1] ?? PONG;
}

export const connectionCommands: CommandFamily = {
  group: 'connection',
  commands: [
    ...SIGN_IN_COMMANDS,
    CLIENT_COMMAND,
    {
      name: 'ping',
      summary: 'Answers, after every watch update that is due.',
      syntax: '[message]',
      returns: 'string',
      anyNode: true,
      arity: -1,
      flags: ['fast'],
      whileSubscribed: true,
      run: ping,
    },
    {
      name: 'echo',
      summary: 'Returns its argument.',
      syntax: 'message',
      returns: 'string',
      arity: 2,
      flags: ['loading', 'stale', 'fast'],
      run: (_context, [, message]) => message,
    },
    {
      name: 'select',
      summary: 'Chooses the database that later commands use.',
      syntax: 'index',
      onConnection: 'sets-state',
      arity: 2,
      flags: ['loading', 'stale', 'fast'],
      run(context, [, text]) {
        const index = parseBetween(text, -(2 ** 31), 2 ** 31 - 1);
        if (index < 0 || index >= DATABASE_COUNT) throw DB_OUT_OF_RANGE;
        context.dbIndex = index;
        return OK;
      },
    },
    {
      name: 'reset',
      summary: 'Returns the connection to the state of a new one.',
      syntax: '',
      onConnection: 'takes-over',
      arity: 1,
      flags: HANDSHAKE_FLAGS,
      neverQueued: true,
      whileSubscribed: true,
      run({ client, engine }) {
        client.reset();
        engine.access.admit(client);
        return new Status('RESET');
      },
    },
    {
      name: 'quit',
      summary: 'Closes the connection.',
      syntax: '',
      onConnection: 'takes-over',
      arity: -1,
      flags: HANDSHAKE_FLAGS,
      neverQueued: true,
      whileSubscribed: true,
      run({ client }) {
        client.isLeaving = true;
        return OK;
      },
    },
  ],
};

import { type Args, ArgumentCursor } from '../engine/arguments.js';
import type { CommandFamily, CommandFlag } from '../engine/command.js';
import type { Context } from '../engine/context.js';
import { REDIS_VERSION } from '../engine/engine.js';
import { DB_OUT_OF_RANGE, wrongArity } from '../engine/errors.js';
import { parseBetween, parseInteger } from '../engine/numbers.js';
import { mapOf, OK, type Reply, ReplyError, Status } from '../engine/reply.js';
import { DATABASE_COUNT } from '../store/store.js';

const PONG = new Status('PONG');
const HANDSHAKE_FLAGS: readonly CommandFlag[] = ['noscript', 'loading', 'stale', 'fast', 'no_auth', 'allow_busy'];

function hello({ client }: Context, args: Args): Reply {
  const notAnInteger = new ReplyError('Protocol version is not an integer or out of range');
  const protocol = args.length > 1 ? parseInteger(args[1], notAnInteger) : client.protocol;
  if (protocol !== 2 && protocol !== 3) throw new ReplyError('unsupported protocol version', 'NOPROTO');
  let { name } = client;
  for (const cursor = new ArgumentCursor(args, 2); cursor.remaining > 0; ) {
    if (cursor.remaining > 1 && cursor.accept('setname')) name = cursor.next();
    else throw new ReplyError(`Syntax error in HELLO option '${cursor.next()}'`);
  }
  client.name = name;
  client.protocol = protocol;
  return mapOf({
    server: 'redis',
    version: REDIS_VERSION,
    proto: protocol,
    id: client.id,
    mode: 'standalone',
    role: 'master',
    modules: [],
  });
}

function ping({ client, engine }: Context, args: Args): Reply {
  if (args.length > 2) throw wrongArity('ping');
  // Only pub/sub changes the shape of the reply. A connection that merely watches gets the plain one.
  if (client.onlyListens && engine.pubsub.channels.countOf(client) > 0) return ['pong', args[1] ?? ''];
  return args[1] ?? PONG;
}

export const connectionCommands: CommandFamily = {
  group: 'connection',
  commands: [
    {
      name: 'hello',
      summary: 'Chooses the protocol version, and describes the server.',
      syntax: '[protover [SETNAME clientname]]',
      arity: -1,
      flags: HANDSHAKE_FLAGS,
      run: hello,
    },
    {
      name: 'ping',
      summary: 'Answers, after every watch update that is due.',
      syntax: '[message]',
      arity: -1,
      flags: ['fast'],
      whileSubscribed: true,
      run: ping,
    },
    {
      name: 'echo',
      summary: 'Returns its argument.',
      syntax: 'message',
      arity: 2,
      flags: ['loading', 'stale', 'fast'],
      run: (_context, [, message]) => message,
    },
    {
      name: 'select',
      summary: 'Chooses the database that later commands use.',
      syntax: 'index',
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
      arity: 1,
      flags: HANDSHAKE_FLAGS,
      neverQueued: true,
      whileSubscribed: true,
      run({ client }) {
        client.reset();
        return new Status('RESET');
      },
    },
    {
      name: 'quit',
      summary: 'Closes the connection.',
      syntax: '',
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

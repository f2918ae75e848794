import { REDIS_VERSION } from '../config/package.js';
import { type Args, ArgumentCursor } from '../engine/arguments.js';
import { Wait } from '../engine/blocking.js';
import type { CommandFamily, CommandFlag } from '../engine/command.js';
import { echoOf } from '../engine/command-table.js';
import type { Context } from '../engine/context.js';
import { DB_OUT_OF_RANGE, SYNTAX_ERROR, wrongArity } from '../engine/errors.js';
import { parseBetween, parseInteger } from '../engine/numbers.js';
import { mapOf, OK, type Reply, ReplyError, Status } from '../engine/reply.js';
import { DATABASE_COUNT } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';
import { parseTimeoutMs } from './client/control.js';
import { parseClientName } from './client/identity.js';
import { CLIENT_COMMAND } from './client/index.js';

const PONG = new Status('PONG');
const HANDSHAKE_FLAGS: readonly CommandFlag[] = ['noscript', 'loading', 'stale', 'fast', 'no_auth', 'allow_busy'];

/** The only user is `default`, who has no password, so that any password is right. */
function authenticate(username: Bytes): void {
  if (username !== 'default') throw new ReplyError('invalid username-password pair or user is disabled.', 'WRONGPASS');
}

function auth(_context: Context, args: Args): Reply {
  if (args.length > 3) throw SYNTAX_ERROR;
  if (args.length === 2) {
    throw new ReplyError(
      'AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?',
    );
  }
  authenticate(args[1]);
  return OK;
}

function hello({ client }: Context, args: Args): Reply {
  const notAnInteger = new ReplyError('Protocol version is not an integer or out of range');
  const protocol = args.length > 1 ? parseInteger(args[1], notAnInteger) : client.protocol;
  // The other transports carry RESP3's shapes and no others.
  const isSpoken = protocol === 3 || (protocol === 2 && client.link.transport === 'resp');
  if (!isSpoken) throw new ReplyError('unsupported protocol version', 'NOPROTO');
  let { name } = client;
  let username: Bytes | undefined;
  for (const cursor = new ArgumentCursor(args, 2); cursor.remaining > 0; ) {
    if (cursor.remaining > 2 && cursor.accept('auth')) [username] = cursor.take(2);
    else if (cursor.remaining > 1 && cursor.accept('setname')) name = parseClientName(cursor.next());
    else throw new ReplyError(`Syntax error in HELLO option '${echoOf(cursor.next())}'`);
  }
  if (username !== undefined) authenticate(username);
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

/** Shows only what is plainly no secret, so that a mistyped request gives nothing away either. */
function isSecretInHello(args: Args, index: number): boolean {
  if (index === 1) return !/^\d$/.test(args[1]);
  const isWord = (at: number, word: string): boolean => args[at]?.toLowerCase() === word;
  if (isWord(index - 1, 'auth') || isWord(index - 2, 'auth')) return true;
  return !(isWord(index, 'auth') || isWord(index, 'setname') || isWord(index - 1, 'setname'));
}

function ping({ client, engine }: Context, args: Args): Reply {
  if (args.length > 2) throw wrongArity('ping');
  // Only pub/sub changes the shape of the reply. A connection that merely watches gets the plain one.
  if (client.onlyListens && engine.pubsub.isSubscriber(client)) return ['pong', args[1] ?? ''];
  return args[1] ?? PONG;
}

export const connectionCommands: CommandFamily = {
  group: 'connection',
  commands: [
    {
      name: 'hello',
      summary: 'Chooses the protocol version, and describes the server.',
      syntax: '[protover [AUTH username password] [SETNAME clientname]]',
      arity: -1,
      flags: HANDSHAKE_FLAGS,
      isSecret: isSecretInHello,
      run: hello,
    },
    {
      name: 'auth',
      summary: 'Signs in.',
      syntax: '[username] password',
      arity: -2,
      flags: HANDSHAKE_FLAGS,
      isSecret: () => true,
      run: auth,
    },
    CLIENT_COMMAND,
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
      name: 'wait',
      summary: 'Waits until this many replicas have the writes so far, and returns how many do. There are none.',
      syntax: 'numreplicas timeout',
      arity: 3,
      flags: ['noscript'],
      run(_context, [, replicasText, timeoutText]) {
        const replicas = parseInteger(replicasText);
        const timeoutMs = parseTimeoutMs(timeoutText);
        return replicas <= 0 ? 0 : new Wait({ keys: [], timeoutMs, timeoutReply: 0, retry: () => undefined });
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

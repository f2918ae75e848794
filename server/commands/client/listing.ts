// The subcommands that describe connections, or pick some by those descriptions.

import type { Client } from '../../core/client.js';
import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import type { Context } from '../../core/context.js';
import { describeClient } from '../../diagnostics/client-line.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseAtLeast, parseInteger } from '../../protocol/numbers.js';
import { OK, type Reply, ReplyError, Verbatim } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { ADMIN_FLAGS, CONNECTION_FLAGS } from '../flags.js';

type Filter = (client: Client) => boolean;

function describe(client: Client): Bytes {
  return `${describeClient(client)}\n`;
}

/** The users of tokens are in no list, and are known while they are connected. */
function parseUser(name: Bytes, { engine }: Client): Filter {
  const isUsers: Filter = ({ user }) => user.name === name;
  if (engine.access.accounts.get(name) || [...engine.clients.values()].some(isUsers)) return isUsers;
  throw new ReplyError(`No such user '${echoOf(name)}'`);
}

function parseType(text: Bytes): Filter {
  const type = text.toLowerCase();
  if (type === 'master') return () => false;
  if (type === 'replica' || type === 'slave') return (client) => client.isReplica;
  if (type !== 'normal' && type !== 'pubsub') throw new ReplyError(`Unknown client type '${echoOf(text)}'`);
  return (client) => !client.isReplica && client.engine.pubsub.isSubscriber(client) === (type === 'pubsub');
}

function listed({ engine: { clients } }: Context, args: Args): Client[] {
  if (args.length === 2) return [...clients.values()];
  const keyword = args[2].toLowerCase();
  if (keyword === 'type' && args.length === 4) return [...clients.values()].filter(parseType(args[3]));
  if (keyword !== 'id' || args.length === 3) throw SYNTAX_ERROR;
  const invalid = new ReplyError('Invalid client ID');
  const ids = new Set(args.slice(3).map((id) => parseInteger(id, invalid)));
  return [...ids].flatMap((id) => clients.get(id) ?? []);
}

function parseKillFilter(keyword: string, value: Bytes, caller: Client): Filter {
  switch (keyword) {
    case 'id': {
      const id = parseAtLeast(value, 1, new ReplyError('client-id should be greater than 0'));
      return (client) => client.id === id;
    }
    case 'type':
      return parseType(value);
    case 'addr':
      return ({ link }) => link.address === value;
    case 'laddr':
      return ({ link }) => link.localAddress === value;
    case 'user':
      return parseUser(value, caller);
    case 'skipme':
      if (value.toLowerCase() === 'yes') return (client) => client !== caller;
      if (value.toLowerCase() === 'no') return () => true;
  }
  throw SYNTAX_ERROR;
}

/** The program that embeds the server cannot reconnect, so its clients are spared. */
function killAll({ engine, client: caller }: Context, filters: readonly Filter[]): number {
  const victims = [...engine.clients.values()].filter(
    (client) => client.link.transport !== 'embedded' && filters.every((matches) => matches(client)),
  );
  for (const victim of victims) {
    if (victim === caller) caller.isLeaving = true;
    else engine.disconnect(victim);
  }
  return victims.length;
}

function kill(context: Context, args: Args): Reply {
  const { client } = context;
  if (args.length === 3) {
    if (killAll(context, [parseKillFilter('addr', args[2], client)]) === 0) throw new ReplyError('No such client');
    return OK;
  }
  // The last filter of each kind counts.
  const filters = new Map([['skipme', parseKillFilter('skipme', 'yes', client)]]);
  for (const cursor = new ArgumentCursor(args, 2); cursor.remaining > 0; ) {
    const keyword = cursor.keyword();
    filters.set(keyword, parseKillFilter(keyword, cursor.next(), client));
  }
  return killAll(context, [...filters.values()]);
}

export const LISTING_SUBCOMMANDS: readonly CommandSpec[] = [
  {
    name: 'info',
    summary: 'Describes this connection.',
    syntax: '',
    arity: 2,
    flags: CONNECTION_FLAGS,
    run: ({ client }) => new Verbatim(describe(client)),
  },
  {
    name: 'list',
    summary: 'Describes the connections of every transport, one a line.',
    syntax: '[TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [ID client-id [client-id ...]]',
    arity: -2,
    flags: ADMIN_FLAGS,
    run: (context, args) => new Verbatim(listed(context, args).map(describe).join('')),
  },
  {
    name: 'kill',
    summary: 'Closes the connection from an address, or those that match all of the filters.',
    syntax:
      '[ip:port] [ID client-id] [TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [USER username] [ADDR ip:port] [LADDR ip:port] [SKIPME <YES | NO>]',
    arity: -3,
    flags: ADMIN_FLAGS,
    run: kill,
  },
];

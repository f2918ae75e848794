// The subcommands that describe connections, or pick some by those descriptions.

import type { Access } from '../../access/index.js';
import type { Client } from '../../core/client.js';
import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import { type ClientLineParts, describeClient } from '../../diagnostics/client-line.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseAtLeast, parseInteger } from '../../protocol/numbers.js';
import { OK, type Reply, ReplyError, Verbatim } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { ADMIN_FLAGS, CONNECTION_FLAGS } from '../flags.js';

export interface ListingParts extends ClientLineParts {
  readonly clients: ReadonlyMap<number, Client>;
  readonly access: Pick<Access, 'accounts'>;
}

type Filter = (client: Client) => boolean;

function describe(parts: ListingParts, clients: readonly Client[]): Verbatim {
  return new Verbatim(clients.map((client) => `${describeClient(client, parts)}\n`).join(''));
}

/** The users of tokens are in no list, and are known while they are connected. */
function parseUser({ access, clients }: ListingParts, name: Bytes): Filter {
  const isUsers: Filter = ({ user }) => user.name === name;
  if (access.accounts.get(name) || [...clients.values()].some(isUsers)) return isUsers;
  throw new ReplyError(`No such user '${echoOf(name)}'`);
}

function parseType({ pubsub }: ListingParts, text: Bytes): Filter {
  const type = text.toLowerCase();
  if (type === 'master') return () => false;
  if (type === 'replica' || type === 'slave') return (client) => client.isReplica;
  if (type !== 'normal' && type !== 'pubsub') throw new ReplyError(`Unknown client type '${echoOf(text)}'`);
  return (client) => !client.isReplica && pubsub.isSubscriber(client) === (type === 'pubsub');
}

function listed(parts: ListingParts, args: Args): Client[] {
  const { clients } = parts;
  if (args.length === 2) return [...clients.values()];
  const keyword = args[2].toLowerCase();
  if (keyword === 'type' && args.length === 4) return [...clients.values()].filter(parseType(parts, args[3]));
  if (keyword !== 'id' || args.length === 3) throw SYNTAX_ERROR;
  const invalid = new ReplyError('Invalid client ID');
  const ids = new Set(args.slice(3).map((id) => parseInteger(id, invalid)));
  return [...ids].flatMap((id) => clients.get(id) ?? []);
}

function parseKillFilter(parts: ListingParts, keyword: string, value: Bytes, caller: Client): Filter {
  switch (keyword) {
    case 'id': {
      const id = parseAtLeast(value, 1, new ReplyError('client-id should be greater than 0'));
      return (client) => client.id === id;
    }
    case 'type':
      return parseType(parts, value);
    case 'addr':
      return ({ link }) => link.address === value;
    case 'laddr':
      return ({ link }) => link.localAddress === value;
    case 'user':
      return parseUser(parts, value);
    case 'skipme':
      if (value.toLowerCase() === 'yes') return (client) => client !== caller;
      if (value.toLowerCase() === 'no') return () => true;
  }
  throw SYNTAX_ERROR;
}

/** The program that embeds the server cannot reconnect, so its clients are spared. */
function killAll({ clients }: ListingParts, caller: Client, filters: readonly Filter[]): number {
  const victims = [...clients.values()].filter(
    (client) => client.link.transport !== 'embedded' && filters.every((matches) => matches(client)),
  );
  for (const victim of victims) {
    if (victim === caller) caller.isLeaving = true;
    else victim.disconnect();
  }
  return victims.length;
}

function kill(parts: ListingParts, client: Client, args: Args): Reply {
  if (args.length === 3) {
    if (killAll(parts, client, [parseKillFilter(parts, 'addr', args[2], client)]) === 0)
      throw new ReplyError('No such client');
    return OK;
  }
  // The last filter of each kind counts.
  const filters = new Map([['skipme', parseKillFilter(parts, 'skipme', 'yes', client)]]);
  for (const cursor = new ArgumentCursor(args, 2); cursor.remaining > 0; ) {
    const keyword = cursor.keyword();
    filters.set(keyword, parseKillFilter(parts, keyword, cursor.next(), client));
  }
  return killAll(parts, client, [...filters.values()]);
}

export const listingSubcommands = (parts: ListingParts): CommandSpec[] => [
  {
    name: 'info',
    summary: 'Describes this connection.',
    flags: CONNECTION_FLAGS,
    run: ({ client }) => describe(parts, [client]),
  },
  {
    name: 'list',
    summary: 'Describes the connections of every transport, one a line.',
    syntax: '[TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [ID client-id [client-id ...]]',
    flags: ADMIN_FLAGS,
    run: (_context, args) => describe(parts, listed(parts, args)),
  },
  {
    name: 'kill',
    arity: -3,
    summary: 'Closes the connection from an address, or those that match all of the filters.',
    syntax:
      '[ip:port] [ID client-id] [TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [USER username] [ADDR ip:port] [LADDR ip:port] [SKIPME <YES | NO>]',
    flags: ADMIN_FLAGS,
    run: ({ client }, args) => kill(parts, client, args),
  },
];

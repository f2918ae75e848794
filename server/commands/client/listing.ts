// The subcommands that describe connections, or pick some by those descriptions.

import type { Client } from '../../core/client.js';
import type { CommandSpec } from '../../core/command.js';
import { describeClient } from '../../diagnostics/client-line.js';
import type { Args } from '../../protocol/arguments.js';
import { OK, type Reply, ReplyError, Verbatim } from '../../protocol/reply.js';
import { ADMIN_FLAGS, CONNECTION_FLAGS } from '../flags.js';
import { clientsMatching, FILTERS_SYNTAX, type FilterParts } from './filters.js';

function describe(parts: FilterParts, clients: readonly Client[]): Verbatim {
  return new Verbatim(clients.map((client) => `${describeClient(client, parts)}\n`).join(''));
}

/** The program that embeds the server cannot reconnect, so its clients are spared. */
function killAll(parts: FilterParts, caller: Client, filters: Args): number {
  const victims = clientsMatching(parts, caller, filters, 'kill').filter(({ link }) => link.transport !== 'embedded');
  for (const victim of victims) {
    if (victim === caller) caller.isLeaving = true;
    else victim.disconnect();
  }
  return victims.length;
}

function kill(parts: FilterParts, caller: Client, args: Args): Reply {
  if (args.length > 3) return killAll(parts, caller, args.slice(2));
  if (killAll(parts, caller, ['addr', args[2], 'skipme', 'no']) === 0) throw new ReplyError('No such client');
  return OK;
}

export const listingSubcommands = (parts: FilterParts): CommandSpec[] => [
  {
    name: 'info',
    summary: 'Describes this connection.',
    flags: CONNECTION_FLAGS,
    run: ({ client }) => describe(parts, [client]),
  },
  {
    name: 'list',
    summary: 'Describes the connections of every transport that match all of the filters, one a line.',
    syntax: FILTERS_SYNTAX,
    flags: ADMIN_FLAGS,
    run: ({ client }, args) => describe(parts, clientsMatching(parts, client, args.slice(2), 'list')),
  },
  {
    name: 'kill',
    arity: -3,
    summary: 'Closes the connection from an address, or those that match all of the filters.',
    syntax: `[ip:port] ${FILTERS_SYNTAX}`,
    flags: ADMIN_FLAGS,
    run: ({ client }, args) => kill(parts, client, args),
  },
];

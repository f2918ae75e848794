// The subcommands that describe connections, or pick some by those descriptions.

import { type Args, ArgumentCursor } from '../../engine/arguments.js';
import type { Client } from '../../engine/client.js';
import type { CommandSpec } from '../../engine/command.js';
import { echoOf } from '../../engine/command-table.js';
import type { Context } from '../../engine/context.js';
import { SYNTAX_ERROR } from '../../engine/errors.js';
import { parseAtLeast, parseInteger } from '../../engine/numbers.js';
import { OK, type Reply, ReplyError, Verbatim } from '../../engine/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { ADMIN_FLAGS, CONNECTION_FLAGS } from '../flags.js';

type Filter = (client: Client) => boolean;

function flagsOf(client: Client): string {
  const { tracker } = client;
  const flags = {
    O: client.isMonitor,
    P: client.engine.pubsub.isSubscriber(client),
    x: client.transaction !== undefined,
    b: client.isWaiting,
    t: tracker !== undefined,
    R: tracker?.isRedirectBroken,
    B: tracker?.options.mode === 'bcast',
    c: client.isLeaving,
    e: client.isSparedEviction,
  };
  return Object.entries(flags).reduce((letters, [letter, isSet]) => (isSet ? letters + letter : letters), '') || 'N';
}

/** Some libraries need all of Redis's fields, so buffers that do not exist here are listed as empty. */
function describe(client: Client): Bytes {
  const { engine, link, outbox, transaction } = client;
  const secondsSince = (time: number): number => Math.max(0, Math.floor((engine.clock.now() - time) / 1000));
  const fields = {
    id: client.id,
    addr: link.address,
    laddr: link.localAddress,
    fd: -1,
    name: client.name,
    age: secondsSince(client.connectedAt),
    idle: secondsSince(client.activeAt),
    flags: flagsOf(client),
    db: client.context.dbIndex,
    sub: engine.pubsub.channels.countOf(client),
    psub: engine.pubsub.patterns.countOf(client),
    ssub: engine.pubsub.shardChannels.countOf(client),
    multi: transaction?.queued.length ?? -1,
    qbuf: link.inputBytes,
    'qbuf-free': 0,
    'argv-mem': 0,
    'multi-mem': transaction?.bytes ?? 0,
    rbs: 0,
    rbp: 0,
    obl: 0,
    oll: 0,
    omem: outbox.bytes,
    'tot-mem': client.bufferBytes,
    events: outbox.bytes > 0 ? 'rw' : 'r',
    cmd: client.lastCommand?.name ?? 'NULL',
    user: 'default',
    redir: client.tracker?.options.redirect ?? -1,
    resp: client.protocol,
    'lib-name': client.libraryName,
    'lib-ver': client.libraryVersion,
    transport: link.transport,
  };
  const pairs = Object.entries(fields).map(([name, value]) => `${name}=${value}`);
  return `${pairs.join(' ')}\n`;
}

function parseType(text: Bytes): Filter {
  const type = text.toLowerCase();
  if (['master', 'replica', 'slave'].includes(type)) return () => false;
  if (type !== 'normal' && type !== 'pubsub') throw new ReplyError(`Unknown client type '${echoOf(text)}'`);
  return (client) => client.engine.pubsub.isSubscriber(client) === (type === 'pubsub');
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
      if (value !== 'default') throw new ReplyError(`No such user '${echoOf(value)}'`);
      return () => true;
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

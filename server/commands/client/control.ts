// The subcommands that change when, and whether, connections get their replies.

import type { Client } from '../../core/client.js';
import type { CommandSpec } from '../../core/command.js';
import { subcommandSyntaxError } from '../../core/command-table.js';
import type { Context } from '../../core/context.js';
import { parseTimeoutMs } from '../../core/deferred.js';
import type { Pause } from '../../pipeline/stages/pause.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { OK, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { ADMIN_FLAGS, CONNECTION_FLAGS } from '../flags.js';

const UNBLOCKED = new ReplyError('client unblocked via CLIENT UNBLOCK', 'UNBLOCKED');
/** The reply to CLIENT REPLY itself is the first to go. */
const REPLIES_DROPPED_BY_MODE = new Map(Object.entries({ on: 0, skip: 2, off: Infinity }));

export function parseOnOff(text: Bytes): boolean {
  const keyword = text.toLowerCase();
  if (keyword !== 'on' && keyword !== 'off') throw SYNTAX_ERROR;
  return keyword === 'on';
}

function startPause(pause: Pause, args: Args): Reply {
  if (args.length > 4) throw subcommandSyntaxError(args);
  const mode = args[3]?.toLowerCase() ?? 'all';
  if (mode !== 'write' && mode !== 'all') throw new ReplyError('CLIENT PAUSE mode must be WRITE or ALL');
  const durationMs = parseTimeoutMs(args[2]);
  if (durationMs > 0) pause.start(mode, durationMs);
  return OK;
}

function unblock(clients: ReadonlyMap<number, Client>, args: Args): Reply {
  if (args.length > 4) throw subcommandSyntaxError(args);
  const reason = args[3]?.toLowerCase() ?? 'timeout';
  if (reason !== 'timeout' && reason !== 'error')
    throw new ReplyError('CLIENT UNBLOCK reason should be TIMEOUT or ERROR');
  const pending = clients.get(parseInteger(args[2]))?.pendingReply;
  pending?.answer(reason === 'error' ? UNBLOCKED : undefined);
  return pending ? 1 : 0;
}

function reply({ client }: Context, args: Args): Reply {
  const dropped = REPLIES_DROPPED_BY_MODE.get(args[2].toLowerCase());
  if (dropped === undefined) throw SYNTAX_ERROR;
  if (dropped > 0 && client.link.transport !== 'resp') {
    throw new ReplyError('CLIENT REPLY OFF and SKIP need a RESP connection: here every request gets one reply');
  }
  if (dropped > 0 && client.multi)
    throw new ReplyError('CLIENT REPLY OFF and SKIP are not allowed inside a transaction');
  client.repliesToDrop = dropped === 0 ? 0 : Math.max(client.repliesToDrop, dropped);
  return OK;
}

export const controlSubcommands = (pause: Pause, clients: ReadonlyMap<number, Client>): CommandSpec[] => [
  {
    name: 'pause',
    summary: 'Makes all commands, or only writes, wait for some milliseconds.',
    syntax: 'timeout [WRITE | ALL]',
    flags: ADMIN_FLAGS,
    run: (_context, args) => startPause(pause, args),
  },
  {
    name: 'unpause',
    summary: 'Ends a pause of writes early.',
    flags: ADMIN_FLAGS,
    run() {
      pause.end();
      return OK;
    },
  },
  {
    name: 'unblock',
    summary: "Ends another connection's blocking command, as its timeout would or with an error.",
    syntax: 'client-id [TIMEOUT | ERROR]',
    flags: ADMIN_FLAGS,
    run: (_context, args) => unblock(clients, args),
  },
  {
    name: 'reply',
    summary: "Turns this connection's replies on or off, or skips the next. Only RESP can go without replies.",
    syntax: '<ON | OFF | SKIP>',
    onConnection: 'takes-over',
    flags: CONNECTION_FLAGS,
    run: reply,
  },
  {
    name: 'no-evict',
    summary: 'Marks this connection as one to keep when memory is short. No connection is closed for that reason.',
    syntax: '<ON | OFF>',
    flags: ADMIN_FLAGS,
    run({ client }, args) {
      client.isSparedEviction = parseOnOff(args[2]);
      return OK;
    },
  },
];

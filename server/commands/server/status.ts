// Commands that tell how the server is, and what it is doing.

import { REDIS_VERSION, TIDEWATCH_VERSION } from '../../config/package.js';
import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Monitors } from '../../diagnostics/monitors.js';
import type { Role } from '../../pipeline/stages/role.js';
import type { Args } from '../../protocol/arguments.js';
import { parseInteger } from '../../protocol/numbers.js';
import { OK, type Reply, ReplyError, Verbatim } from '../../protocol/reply.js';
import type { Info } from '../../stats/info.js';
import { ADMIN_FLAGS, ANY_TIME, CONNECTION_FLAGS } from '../flags.js';

const WAVE_COLUMNS = 64;
const WAVE_ROWS = 8;

/** Draws a swell: a long wave and a short one, each at a random phase. */
function lolwut({ random }: Context, args: Args): Reply {
  if (args.length > 2 && args[1].toLowerCase() === 'version') parseInteger(args[2]);
  const [long, short] = [random(), random()].map((turn) => turn * 2 * Math.PI);
  const surface = Array.from({ length: WAVE_COLUMNS }, (_, column) => {
    const height = 0.7 * Math.sin(column / 7 + long) + 0.3 * Math.sin(column / 3 + short);
    return Math.round(((1 - height) / 2) * (WAVE_ROWS - 1));
  });
  const rows = Array.from({ length: WAVE_ROWS }, (_, row) =>
    surface.map((top) => (row < top ? ' ' : row === top ? '~' : '.')).join(''),
  );
  return new Verbatim(`${rows.join('\n')}\nTidewatch ${TIDEWATCH_VERSION}, Redis ver. ${REDIS_VERSION}\n`);
}

export type StatusParts = { readonly info: Info; readonly role: Role; readonly monitors: Monitors };

export const statusCommands = ({ info, role, monitors }: StatusParts): CommandSpec[] => [
  {
    name: 'info',
    summary: "Returns the server's state and counters, by section.",
    syntax: '[section [section ...]]',
    returns: 'string',
    flags: ANY_TIME,
    categories: ['dangerous'],
    shows: 'figures',
    run: (_context, args) => new Verbatim(info.text(args.slice(1))),
  },
  {
    name: 'time',
    summary: "Returns the server's time, as seconds since 1970 and microseconds.",
    flags: [...ANY_TIME, 'fast'],
    run: ({ now }) => [String(Math.floor(now / 1000)), String(Math.floor((now % 1000) * 1000))],
  },
  {
    name: 'role',
    summary: 'Says whether this server is a primary or a follower, and how far replication has come.',
    flags: [...CONNECTION_FLAGS, 'fast'],
    categories: ['admin', 'dangerous'],
    run: () => role.report.role(),
  },
  {
    name: 'monitor',
    summary: 'Streams the commands that the server runs, except administrative ones.',
    onConnection: 'takes-over',
    flags: ADMIN_FLAGS,
    run({ client }) {
      if (client.multi) throw new ReplyError("MONITOR isn't allowed for DENY BLOCKING client");
      monitors.add(client);
      return OK;
    },
  },
  {
    name: 'lolwut',
    summary: 'Draws the sea, and gives the version.',
    syntax: '[VERSION version]',
    flags: ['readonly', 'fast'],
    unwatchable: 'is random',
    run: lolwut,
  },
  {
    name: 'debug',
    summary: 'Is refused, as in a Redis with its default settings.',
    syntax: 'subcommand [arg [arg ...]]',
    flags: ADMIN_FLAGS,
    run() {
      throw new ReplyError(
        'DEBUG command not allowed. If the enable-debug-command option is set to "local", you can run it from a local connection, otherwise you need to set this option in the configuration file, and then restart the server.',
      );
    },
  },
];

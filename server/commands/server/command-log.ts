// COMMANDLOG, and SLOWLOG, which shows the first of its three logs.

import type { CommandFlag, CommandSpec } from '../../core/command.js';
import { subcommandSyntaxError } from '../../core/command-table.js';
import { containerOf } from '../../core/help.js';
import type { CommandLog, CommandLogs } from '../../diagnostics/command-log.js';
import type { Args } from '../../protocol/arguments.js';
import { parseAtLeast } from '../../protocol/numbers.js';
import { OK, type Reply, ReplyError } from '../../protocol/reply.js';
import { ANY_TIME } from '../flags.js';

const FLAGS: readonly CommandFlag[] = ['admin', ...ANY_TIME];
const TYPES_SYNTAX = '<SLOW | LARGE-REQUEST | LARGE-REPLY>';
const BAD_COUNT = new ReplyError('count should be greater than or equal to -1');
const BAD_TYPE = new ReplyError('type should be one of the following: slow, large-request, large-reply');

type LogChoice = (args: Args) => CommandLog;

function get(logOf: LogChoice, args: Args): Reply {
  const count = parseAtLeast(args[2] ?? '10', -1, BAD_COUNT);
  return logOf(args)
    .latest(count === -1 ? Infinity : count)
    .map((entry) => [entry.id, entry.time, entry.amount, entry.args, entry.clientAddress, entry.clientName]);
}

function upkeepSubcommands(logOf: LogChoice, syntax: string): CommandSpec[] {
  return [
    { name: 'len', summary: 'Counts the entries.', syntax, flags: FLAGS, run: (_context, args) => logOf(args).size },
    {
      name: 'reset',
      summary: 'Drops all entries.',
      syntax,
      flags: FLAGS,
      run(_context, args) {
        logOf(args).clear();
        return OK;
      },
    },
  ];
}

export function commandLogCommands({ slow, largeRequests, largeReplies }: CommandLogs): CommandSpec[] {
  const byType = new Map(Object.entries({ slow, 'large-request': largeRequests, 'large-reply': largeReplies }));
  const namedLog: LogChoice = (args) => {
    const log = byType.get(args[args.length - 1].toLowerCase());
    if (!log) throw BAD_TYPE;
    return log;
  };
  return [
    containerOf('slowlog', 'Shows the latest slow commands.', [
      {
        name: 'get',
        summary: 'Returns the newest entries: 10 by default, and all for -1.',
        syntax: '[count]',
        flags: FLAGS,
        run(_context, args) {
          if (args.length > 3) throw subcommandSyntaxError(args);
          return get(() => slow, args);
        },
      },
      ...upkeepSubcommands(() => slow, ''),
    ]),
    containerOf('commandlog', 'Shows the latest commands that were slow, or had a large request or reply.', [
      {
        name: 'get',
        summary: 'Returns the newest entries of a log, and all for -1.',
        syntax: `count ${TYPES_SYNTAX}`,
        flags: FLAGS,
        run: (_context, args) => get(namedLog, args),
      },
      ...upkeepSubcommands(namedLog, TYPES_SYNTAX),
    ]),
  ];
}

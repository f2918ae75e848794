import type { CommandFlag, CommandSpec } from '../../core/command.js';
import { subcommandSyntaxError } from '../../core/command-table.js';
import { containerOf } from '../../core/help.js';
import type { SlowLog } from '../../diagnostics/slow-log.js';
import type { Args } from '../../protocol/arguments.js';
import { parseAtLeast } from '../../protocol/numbers.js';
import { OK, type Reply, ReplyError } from '../../protocol/reply.js';
import { ANY_TIME } from '../flags.js';

const FLAGS: readonly CommandFlag[] = ['admin', ...ANY_TIME];

function get(slowLog: SlowLog, args: Args): Reply {
  if (args.length > 3) throw subcommandSyntaxError(args);
  const count = parseAtLeast(args[2] ?? '10', -1, new ReplyError('count should be greater than or equal to -1'));
  return slowLog
    .latest(count === -1 ? Infinity : count)
    .map((entry) => [entry.id, entry.time, entry.microseconds, entry.args, entry.clientAddress, entry.clientName]);
}

export const slowLogCommand = (slowLog: SlowLog): CommandSpec =>
  containerOf('slowlog', 'Shows the latest slow commands.', [
    {
      name: 'get',
      summary: 'Returns the newest entries: 10 by default, and all for -1.',
      syntax: '[count]',
      flags: FLAGS,
      run: (_context, args) => get(slowLog, args),
    },
    {
      name: 'len',
      summary: 'Counts the entries.',
      flags: FLAGS,
      run: () => slowLog.size,
    },
    {
      name: 'reset',
      summary: 'Drops all entries.',
      flags: FLAGS,
      run() {
        slowLog.clear();
        return OK;
      },
    },
  ]);

import type { Args } from '../../engine/arguments.js';
import type { CommandFlag, CommandSpec } from '../../engine/command.js';
import { subcommandSyntaxError } from '../../engine/command-table.js';
import type { Context } from '../../engine/context.js';
import { parseAtLeast } from '../../engine/numbers.js';
import { OK, type Reply, ReplyError } from '../../engine/reply.js';
import { ANY_TIME } from '../flags.js';
import { containerOf } from '../help.js';

const FLAGS: readonly CommandFlag[] = ['admin', ...ANY_TIME];

function get({ engine }: Context, args: Args): Reply {
  if (args.length > 3) throw subcommandSyntaxError(args);
  const count = parseAtLeast(args[2] ?? '10', -1, new ReplyError('count should be greater than or equal to -1'));
  return engine.slowLog
    .latest(count === -1 ? Infinity : count)
    .map((entry) => [entry.id, entry.time, entry.microseconds, entry.args, entry.clientAddress, entry.clientName]);
}

export const SLOWLOG_COMMAND: CommandSpec = containerOf('slowlog', 'Shows the latest slow commands.', [
  {
    name: 'get',
    summary: 'Returns the newest entries: 10 by default, and all for -1.',
    syntax: '[count]',
    arity: -2,
    flags: FLAGS,
    run: get,
  },
  {
    name: 'len',
    summary: 'Counts the entries.',
    syntax: '',
    arity: 2,
    flags: FLAGS,
    run: ({ engine }) => engine.slowLog.size,
  },
  {
    name: 'reset',
    summary: 'Drops all entries.',
    syntax: '',
    arity: 2,
    flags: FLAGS,
    run({ engine }) {
      engine.slowLog.clear();
      return OK;
    },
  },
]);

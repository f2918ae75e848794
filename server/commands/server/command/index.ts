import { categoriesOf } from '../../../core/categories.js';
import type { Command, CommandSpec } from '../../../core/command.js';
import type { Context } from '../../../core/context.js';
import { HELP_SUBCOMMAND } from '../../../core/help.js';
import type { KeyPosition, KeySpec } from '../../../core/key-specs.js';
import type { Args } from '../../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../../protocol/errors.js';
import { toInteger } from '../../../protocol/numbers.js';
import { MapReply, type Reply, ReplyError } from '../../../protocol/reply.js';
import type { Bytes } from '../../../structures/bytes.js';
import { matchesGlob } from '../../../structures/glob.js';
import { ANY_TIME } from '../../flags.js';
import { docsOf } from './docs.js';
import { infoOf, statusSet } from './info.js';

/** A name of a few bytes gets a description of thousands. A request for more than this is refused. */
const NAMES_MAX = 2048;

/** The commands that the arguments name, or all if they name none. */
function named({ commands }: Context, args: Args): readonly (Command | undefined)[] {
  if (args.length - 2 > NAMES_MAX) throw new ReplyError(`too many command names: the limit is ${NAMES_MAX}`);
  return args.length > 2 ? args.slice(2).map((name) => commands.getByFullName(name)) : commands.all;
}

function info(context: Context, args: Args): Reply {
  return named(context, args).map((command) => (command ? infoOf(command) : null));
}

function docs(context: Context, args: Args): Reply {
  return new MapReply(named(context, args).flatMap((command) => (command ? [command.name, docsOf(command)] : [])));
}

function parseFilter(kind: Bytes, value: Bytes): (command: Command) => boolean {
  switch (kind.toLowerCase()) {
    case 'module':
      return ({ spec }) => spec.module === value;
    case 'aclcat': {
      const category = value.toLowerCase();
      return (command) => categoriesOf(command).includes(category);
    }
    case 'pattern':
      return ({ name }) => matchesGlob(value, name, true);
    default:
      throw SYNTAX_ERROR;
  }
}

function list({ commands }: Context, args: Args): Reply {
  const isFiltered = args.length === 5 && args[2].toLowerCase() === 'filterby';
  if (!isFiltered && args.length > 2) throw SYNTAX_ERROR;
  return commands.allWithSubcommands
    .filter(isFiltered ? parseFilter(args[3], args[4]) : () => true)
    .map(({ name }) => name);
}

/** Whether the request's number of keys is no number, or more than it has arguments for. */
function miscounts({ begin, find, countedStep = 1 }: KeySpec, request: Args): boolean {
  if (find !== 'counted' || begin === 'unknown' || !('index' in begin)) return false;
  const count = toInteger(request[begin.index]) ?? -1;
  return count < 0 || begin.index + countedStep * count >= request.length;
}

function keysIn({ commands }: Context, args: Args, describe: (key: Bytes, position: KeyPosition) => Reply): Reply {
  const request = args.slice(2);
  const command = commands.find(request);
  if (command instanceof ReplyError) throw new ReplyError('Invalid command specified');
  const { keys = [], findKeys } = command.spec;
  if (!findKeys && keys.every(({ flags }) => flags.includes('not_key'))) {
    throw new ReplyError('The command has no key arguments');
  }
  if (!command.accepts(request.length)) throw new ReplyError('Invalid number of arguments specified for command');
  const positions = command.keyPositions(request);
  if ((positions.length === 0 && !command.has('no_mandatory_keys')) || keys.some((spec) => miscounts(spec, request))) {
    throw new ReplyError('Invalid arguments specified for command');
  }
  // `incomplete` is about a specification, and says nothing of a key that was found.
  return positions.map(({ index, flags }) =>
    describe(request[index], { index, flags: flags.filter((flag) => flag !== 'incomplete') }),
  );
}

const NAMES = { syntax: '[command-name [command-name ...]]', flags: ANY_TIME, categories: ['connection'] };
const REQUEST = { ...NAMES, syntax: 'command [arg [arg ...]]' };

export const COMMAND_COMMAND: CommandSpec = {
  ...NAMES,
  name: 'command',
  summary: 'Describes every command, as COMMAND INFO does.',
  anyNode: true,
  run: info,
  subcommands: [
    { ...NAMES, name: 'info', summary: 'Returns the arity, flags, keys and categories of commands.', run: info },
    { ...NAMES, name: 'docs', summary: 'Returns the summaries and arguments of commands.', run: docs },
    {
      ...NAMES,
      name: 'list',
      summary: 'Returns the names of commands and subcommands.',
      syntax: '[FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]',
      run: list,
    },
    {
      ...NAMES,
      name: 'count',
      syntax: '',
      summary: 'Counts the commands.',
      run: ({ commands }) => commands.all.length,
    },
    {
      ...REQUEST,
      name: 'getkeys',
      summary: 'Picks the keys out of a request.',
      run: (context, args) => keysIn(context, args, (key) => key),
    },
    {
      ...REQUEST,
      name: 'getkeysandflags',
      summary: 'Picks the keys out of a request, and says what it does with each.',
      run: (context, args) => keysIn(context, args, (key, { flags }) => [key, statusSet(flags)]),
    },
    { ...HELP_SUBCOMMAND, categories: ['connection'] },
  ],
};

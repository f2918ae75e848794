import { randomBytes } from 'node:crypto';
import type { Account } from '../access/account.js';
import type { Accounts } from '../access/accounts.js';
import { writeAclFile } from '../access/acl-file.js';
import { dryRunVerdict } from '../access/denials.js';
import type { Access } from '../access/index.js';
import { RuleError } from '../access/rule-error.js';
import type { Selector } from '../access/selector.js';
import { categoriesOf } from '../core/categories.js';
import type { CommandFamily, Sharing } from '../core/command.js';
import { echoOf, subcommandSyntaxError } from '../core/command-table.js';
import type { Context } from '../core/context.js';
import { containerOf } from '../core/help.js';
import type { DenialLog } from '../diagnostics/denial-log.js';
import type { Args } from '../protocol/arguments.js';
import { wrongArity } from '../protocol/errors.js';
import { parseInteger } from '../protocol/numbers.js';
import { Double, mapOf, OK, type Reply, ReplyError, SetReply } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';
import { ADMIN_FLAGS, CONNECTION_FLAGS } from './flags.js';

const PASSWORD_BITS_DEFAULT = 256;
const PASSWORD_BITS_MAX = 4096;
const LOG_ENTRIES_DEFAULT = 10;
const NO_ACL_FILE = new ReplyError(
  'This Redis instance is not configured to use an ACL file. Start the server with --aclfile FILE, or keep users in the configuration file by CONFIG REWRITE.',
);

function replying<T>(work: () => T, wording = (error: RuleError): Bytes => error.message): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof RuleError ? new ReplyError(wording(error)) : error;
  }
}

function optionalArgument(args: Args): Bytes | undefined {
  if (args.length > 3) throw subcommandSyntaxError(args);
  return args[2];
}

function setUser(accounts: Accounts, args: Args): Reply {
  replying(
    () => accounts.set(args[2], args.slice(3)),
    ({ rule, message }) => (rule === undefined ? message : `Error in ACL SETUSER modifier '${rule}': ${message}`),
  );
  return OK;
}

function fieldsOf({ words, databases }: Selector, showsDatabases: boolean): Record<string, Reply> {
  return {
    ...{ commands: words.commands.join(' '), keys: words.keys.join(' '), channels: words.channels.join(' ') },
    ...(showsDatabases && { databases: databases.word === 'resetdbs' ? '' : databases.word }),
  };
}

function describe({ flags, hashes, selectors: [root, ...others] }: Account): Reply {
  // Redis has no such field, so only a user who is kept from some database gets it.
  const showsDatabases = [root, ...others].some(({ databases }) => !databases.allowsAll);
  const selectors = others.map((selector) => mapOf(fieldsOf(selector, showsDatabases)));
  return mapOf({ flags: new SetReply(flags), passwords: hashes, ...fieldsOf(root, showsDatabases), selectors });
}

function category({ commands }: Context, args: Args): Reply {
  const spelt = optionalArgument(args);
  if (spelt === undefined) return commands.categories;
  const name = spelt.toLowerCase();
  if (!commands.categories.includes(name)) throw new ReplyError(`Unknown category '${echoOf(spelt)}'`);
  return commands.allWithSubcommands.filter((each) => categoriesOf(each).includes(name)).map(({ name }) => name);
}

function generatePassword(_context: Context, args: Args): Reply {
  const text = optionalArgument(args);
  const bits = text === undefined ? PASSWORD_BITS_DEFAULT : parseInteger(text);
  if (bits <= 0 || bits > PASSWORD_BITS_MAX) {
    throw new ReplyError(
      `ACL GENPASS argument must be the number of bits for the output password, a positive number up to ${PASSWORD_BITS_MAX}`,
    );
  }
  return randomBytes(Math.ceil(bits / 8))
    .toString('hex')
    .slice(0, Math.ceil(bits / 4));
}

function dryRun(accounts: Accounts, { commands, dbIndex }: Context, args: Args): Reply {
  const account = accounts.get(args[2]);
  if (!account) throw new ReplyError(`User '${echoOf(args[2])}' not found`);
  const request = args.slice(3);
  const command = commands.find(request);
  if (command instanceof ReplyError) throw new ReplyError(`Command '${echoOf(request[0])}' not found`);
  if (!command.accepts(request.length)) throw wrongArity(command.name);
  const denial = account.user.denialOf(command, request, dbIndex);
  return denial ? dryRunVerdict(denial, account.user) : OK;
}

function log(denials: DenialLog, { store: { clock } }: Context, args: Args): Reply {
  const text = optionalArgument(args);
  if (text?.toLowerCase() === 'reset') {
    denials.clear();
    return OK;
  }
  const entries = denials.latest(text === undefined ? LOG_ENTRIES_DEFAULT : parseInteger(text));
  return entries.map(({ count, reason, context, object, username, time, clientInfo, id, createdAt, updatedAt }) => {
    const age = new Double(Math.round(clock.monotonic() - time) / 1000);
    return mapOf({
      ...{ count, reason, context, object, username, 'age-seconds': age, 'client-info': clientInfo },
      ...{ 'entry-id': id, 'timestamp-created': createdAt, 'timestamp-last-updated': updatedAt },
    });
  });
}

function aclFileOf({ settings }: Context): string {
  const { aclfile } = settings;
  if (aclfile === undefined) throw NO_ACL_FILE;
  return aclfile;
}

function load(loadAclFile: Access['loadAclFile'], context: Context): Reply {
  replying(
    () => loadAclFile(aclFileOf(context)),
    ({ message }) => `${message.replaceAll('\n', '; ')}. No user was changed`,
  );
  return OK;
}

function save(accounts: Accounts, context: Context): Reply {
  replying(() => writeAclFile(aclFileOf(context), accounts.all));
  return OK;
}

const BARE = { flags: ADMIN_FLAGS };

export const aclCommands = (
  { accounts, loadAclFile }: Pick<Access, 'accounts' | 'loadAclFile'>,
  denials: DenialLog,
  share: Sharing = (spec) => spec,
): CommandFamily => ({
  group: 'server',
  commands: [
    containerOf('acl', 'Manages users and their rights.', [
      share({
        name: 'setuser',
        summary: 'Creates a user or changes one, by all of these rules or by none.',
        syntax: 'username [rule [rule ...]]',
        flags: ADMIN_FLAGS,
        isSecret: (_args, index) => index > 1,
        run: (_context, args) => setUser(accounts, args),
      }),
      {
        name: 'getuser',
        summary: "Returns a user's flags, password hashes and rules.",
        syntax: 'username',
        flags: ADMIN_FLAGS,
        run(_context, [, , name]) {
          const account = accounts.get(name);
          return account ? describe(account) : null;
        },
      },
      share({
        name: 'deluser',
        summary: 'Removes users, and closes their connections.',
        syntax: 'username [username ...]',
        flags: ADMIN_FLAGS,
        run: (_context, args) => replying(() => accounts.delete(args.slice(2))),
      }),
      {
        ...BARE,
        name: 'list',
        summary: 'Returns every user as a line of an ACL file.',
        run: () => accounts.all.map(({ line }) => line),
      },
      {
        ...BARE,
        name: 'users',
        summary: 'Returns the names of the users.',
        run: () => accounts.all.map(({ name }) => name),
      },
      {
        ...BARE,
        name: 'whoami',
        summary: "Returns the name of this connection's user.",
        flags: CONNECTION_FLAGS,
        run: ({ client }) => client.user.name,
      },
      {
        name: 'cat',
        summary: 'Lists the categories, or the commands in one.',
        syntax: '[category]',
        flags: CONNECTION_FLAGS,
        run: category,
      },
      {
        name: 'genpass',
        summary: 'Returns a random password in hexadecimal, of 256 bits by default.',
        syntax: '[bits]',
        flags: CONNECTION_FLAGS,
        run: generatePassword,
      },
      {
        name: 'dryrun',
        summary: 'Says whether a user may run a command, without running it.',
        syntax: 'username command [arg [arg ...]]',
        flags: ADMIN_FLAGS,
        isSecret: (_args, index) => index > 3,
        run: (context, args) => dryRun(accounts, context, args),
      },
      {
        name: 'log',
        summary: 'Returns the latest refusals and failed sign-ins, or forgets them.',
        syntax: '[count | RESET]',
        flags: ADMIN_FLAGS,
        run: (context, args) => log(denials, context, args),
      },
      share({
        ...BARE,
        name: 'load',
        summary: 'Replaces all users by those of the ACL file, unless it has a fault.',
        run: (context) => load(loadAclFile, context),
      }),
      {
        ...BARE,
        name: 'save',
        summary: 'Writes all users to the ACL file.',
        run: (context) => save(accounts, context),
      },
    ]),
  ],
});

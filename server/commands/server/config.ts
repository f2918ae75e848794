import type { Accounts } from '../../access/accounts.js';
import type { Access } from '../../access/index.js';
import type { Config } from '../../config/config.js';
import { MEANINGS, type Meaning } from '../../config/names.js';
import { Parameter } from '../../config/parameters.js';
import type { RedisDirective } from '../../config/redis/directive.js';
import { clusterConflictOf } from '../../config/schema/replication.js';
import { reasonOf } from '../../config/text-file.js';
import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import { containerOf } from '../../core/help.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { MapReply, OK, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Info } from '../../stats/info.js';
import { type Bytes, bytesOfText, textOfBytes } from '../../structures/bytes.js';
import { matchesGlob } from '../../structures/glob.js';
import { ADMIN_FLAGS } from '../flags.js';

/** With these, whoever may run CONFIG SET could make Redis write any file. */
const PROTECTED = new Set(['dir', 'dbfilename']);
/** Parameters whose values are hidden from SLOWLOG, whether or not this server has them. */
const SECRET_NAME = /pass|auth|secret|masteruser|primaryuser/i;

export type ConfigParts = { readonly config: Config; readonly info: Info; readonly access: Pick<Access, 'accounts'> };

const isListed = (meaning: Meaning): boolean => meaning instanceof Parameter || meaning.row.only !== 'name';

function namesMatching(pattern: Bytes): string[] {
  return [...MEANINGS]
    .filter(([name, meaning]) => isListed(meaning) && matchesGlob(pattern, name, true))
    .map(([name]) => name);
}

function get(config: Config, args: Args): Reply {
  const found = new Map<string, Bytes[]>();
  for (const pattern of new Set(args.slice(2))) {
    const isPattern = /[*?[]/.test(pattern);
    for (const name of isPattern ? namesMatching(pattern) : [pattern.toLowerCase()]) {
      const meaning = found.has(name) ? undefined : MEANINGS.get(name);
      const value = meaning && config.textOf(meaning);
      // A plain name comes back as it was spelt.
      if (value !== undefined) found.set(name, [isPattern ? name : pattern, bytesOfText(value)]);
    }
  }
  return new MapReply([...found.values()].flat());
}

function setFailure(name: Bytes, reason: string): ReplyError {
  return new ReplyError(`CONFIG SET failed (possibly related to argument '${name}') - ${reason}`);
}

function namesSecret(word: Bytes): boolean {
  const meaning = MEANINGS.get(word.toLowerCase());
  return SECRET_NAME.test(word) || (meaning instanceof Parameter && meaning.isSecret);
}

/** All that follows a secret's name may be the secret: one with spaces, whose quotes were forgotten. */
function mayBeSecret(args: Args, index: number): boolean {
  return args.slice(2, index).some(namesSecret);
}

function mutableMeaning(args: Args, at: number): Meaning {
  const spelt = args[at];
  const meaning = MEANINGS.get(spelt.toLowerCase());
  if (!meaning || (!(meaning instanceof Parameter) && meaning.row.only === 'file')) {
    const shown = mayBeSecret(args, at) ? '(redacted)' : echoOf(spelt);
    throw new ReplyError(`Unknown option or number of arguments for CONFIG SET - '${shown}'`);
  }
  if (PROTECTED.has(meaning.name)) throw setFailure(spelt, "can't set protected config");
  const isMutable = meaning instanceof Parameter ? meaning.isMutable : meaning.row.only !== 'start';
  if (!isMutable) throw setFailure(spelt, "can't set immutable config");
  return meaning;
}

function valueOfSetting({ current }: Config, parameter: Parameter, name: string, text: string): unknown {
  // The classes that it does not name keep their limits.
  const kept = parameter.key === 'clientOutputBufferLimit' ? current.clientOutputBufferLimit : [];
  const value = parameter.valueOfText([...kept, text].join(' '));
  const objection = parameter.objectionTo(value);
  if (objection) throw setFailure(name, objection);
  return value;
}

function valueOfDirective({ current }: Config, directive: RedisDirective, name: string, text: string): string {
  const value = directive.parse(text);
  if (typeof value !== 'string') throw setFailure(name, value.objection);
  if (!directive.canHold(value, current)) throw setFailure(name, `cannot be honoured: ${directive.row.fact}`);
  return value;
}

function set(config: Config, args: Args): Reply {
  if (args.length % 2 !== 0) throw SYNTAX_ERROR;
  const names = new Set<string>();
  const wishes: { name: string; meaning: Meaning; text: string }[] = [];
  for (let at = 2; at < args.length; at += 2) {
    const name = args[at].toLowerCase();
    if (names.has(name)) throw setFailure(args[at], 'duplicate parameter');
    names.add(name);
    // Redis can change this while it runs. Set-up scripts often give it the value that it has here.
    if (name === 'appendonly' && args[at + 1].toLowerCase() === (config.current.appendonly ? 'yes' : 'no')) continue;
    wishes.push({ name, meaning: mutableMeaning(args, at), text: textOfBytes(args[at + 1]) });
  }
  const redisTuning = { ...config.current.redisTuning };
  const changes: Record<string, unknown> = { redisTuning };
  for (const { name, meaning, text } of wishes) {
    if (meaning instanceof Parameter) {
      changes[meaning.key] = valueOfSetting(config, meaning, name, text);
    } else {
      const value = valueOfDirective(config, meaning, name, text);
      if (meaning.row.isKept) redisTuning[meaning.name] = value;
    }
  }
  const conflict = clusterConflictOf({ ...config.current, ...changes });
  if (conflict) throw setFailure(conflict.name, conflict.reason);
  config.update(changes);
  return OK;
}

function rewrite(config: Config, accounts: Accounts): Reply {
  const { file, current, isMasterauth } = config;
  if (!file) throw new ReplyError('The server is running without a config file');
  try {
    file.rewrite(current, accounts.describe(), isMasterauth);
  } catch (error) {
    throw new ReplyError(`Rewriting config file: ${bytesOfText(reasonOf(error).replaceAll('\n', '; '))}`);
  }
  return OK;
}

export const configCommand = ({ config, info, access }: ConfigParts): CommandSpec =>
  containerOf('config', "Reads and changes the server's settings.", [
    {
      name: 'get',
      summary: 'Returns the settings whose names match these patterns, other than secrets.',
      syntax: 'parameter [parameter ...]',
      flags: ADMIN_FLAGS,
      run: (_context, args) => get(config, args),
    },
    {
      name: 'set',
      summary: 'Changes all of these settings, or none if one cannot be changed.',
      syntax: 'parameter value [parameter value ...]',
      flags: ADMIN_FLAGS,
      isSecret: mayBeSecret,
      setsPassword: (args) => args.some((arg, at) => at >= 2 && at % 2 === 0 && arg.toLowerCase() === 'requirepass'),
      run: (_context, args) => set(config, args),
    },
    {
      name: 'resetstat',
      summary: "Zeroes INFO's counters.",
      flags: ADMIN_FLAGS,
      run() {
        info.resetCounters();
        return OK;
      },
    },
    {
      name: 'rewrite',
      summary: 'Writes the current settings to the configuration file, and keeps its comments.',
      flags: ADMIN_FLAGS,
      run: () => rewrite(config, access.accounts),
    },
  ]);

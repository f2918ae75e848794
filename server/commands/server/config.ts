import type { Accounts } from '../../access/accounts.js';
import type { Access } from '../../access/index.js';
import type { Config } from '../../config/config.js';
import { PARAMETERS, type Parameter } from '../../config/parameters.js';
import { isInCluster } from '../../config/schema/cluster.js';
import { reasonOf } from '../../config/text-file.js';
import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import { containerOf } from '../../core/help.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { MapReply, OK, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Info } from '../../stats/info.js';
import { DATABASE_COUNT } from '../../store/store.js';
import { type Bytes, bytesOfText, textOfBytes } from '../../structures/bytes.js';
import { matchesGlob } from '../../structures/glob.js';
import { ADMIN_FLAGS } from '../flags.js';

/** Settings of Redis that tools ask for, and that are fixed here. A setting or a report of the same name hides one. */
const FACTS = Object.entries({
  databases: String(DATABASE_COUNT),
  save: '',
  'maxmemory-clients': '0',
  'enable-debug-command': 'no',
  'io-threads': '1',
});
/** Redis can change these while it runs. Set-up scripts often give them the value that they have here, which is accepted. */
const RESTATABLE = new Set(['save', 'appendonly', 'maxmemory-clients']);
/** Parameters whose values are hidden from SLOWLOG, whether or not this server has them. */
const SECRET_NAME = /pass|auth|secret|masteruser/i;

export type ConfigParts = { readonly config: Config; readonly info: Info; readonly access: Pick<Access, 'accounts'> };

function valuesOf(config: Config): Map<string, string> {
  return new Map([...FACTS, ['cluster-enabled', isInCluster(config.current) ? 'yes' : 'no'], ...config.asText]);
}

function get(config: Config, args: Args): Reply {
  const values = valuesOf(config);
  const found = new Map<string, Bytes[]>();
  for (const pattern of args.slice(2)) {
    const isPattern = /[*?[]/.test(pattern);
    for (const name of isPattern ? values.keys() : [pattern.toLowerCase()]) {
      const value = values.get(name);
      if (value === undefined || found.has(name) || (isPattern && !matchesGlob(pattern, name, true))) continue;
      // A plain name comes back as it was spelt.
      found.set(name, [isPattern ? name : pattern, bytesOfText(value)]);
    }
  }
  return new MapReply([...found.values()].flat());
}

function setFailure(name: Bytes, reason: string): ReplyError {
  return new ReplyError(`CONFIG SET failed (possibly related to argument '${name}') - ${reason}`);
}

function namesSecret(word: Bytes): boolean {
  return SECRET_NAME.test(word) || PARAMETERS.some(({ name, isSecret }) => isSecret && name === word.toLowerCase());
}

/** All that follows a secret's name may be the secret: one with spaces, whose quotes were forgotten. */
function mayBeSecret(args: Args, index: number): boolean {
  return args.slice(2, index).some(namesSecret);
}

function mutableParameter(config: Config, args: Args, at: number): Parameter {
  const spelt = args[at];
  const name = spelt.toLowerCase();
  const parameter = PARAMETERS.find((parameter) => parameter.name === name);
  if (parameter?.isMutable) return parameter;
  if (parameter || valuesOf(config).has(name)) throw setFailure(spelt, "can't set immutable config");
  const shown = mayBeSecret(args, at) ? '(redacted)' : echoOf(spelt);
  throw new ReplyError(`Unknown option or number of arguments for CONFIG SET - '${shown}'`);
}

function set(config: Config, args: Args): Reply {
  if (args.length % 2 !== 0) throw SYNTAX_ERROR;
  const texts = new Map<Parameter, Bytes>();
  const names = new Set<string>();
  for (let at = 2; at < args.length; at += 2) {
    const name = args[at].toLowerCase();
    if (names.has(name)) throw setFailure(args[at], 'duplicate parameter');
    names.add(name);
    if (RESTATABLE.has(name) && valuesOf(config).get(name) === args[at + 1].toLowerCase()) continue;
    texts.set(mutableParameter(config, args, at), args[at + 1]);
  }
  const changes: Record<string, unknown> = {};
  for (const [parameter, text] of texts) {
    // The classes that it does not name keep their limits.
    const kept = parameter.key === 'clientOutputBufferLimit' ? config.current.clientOutputBufferLimit : [];
    const value = parameter.valueOfText([...kept, textOfBytes(text)].join(' '));
    const objection = parameter.objectionTo(value);
    if (objection) throw setFailure(parameter.name, objection);
    changes[parameter.key] = value;
  }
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

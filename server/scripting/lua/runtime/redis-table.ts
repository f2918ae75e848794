// The global `redis`, which Valkey also calls `server`.

import { createHash } from 'node:crypto';
import type { Logger } from 'pino';
import { REDIS_VERSION, VALKEY_VERSION } from '../../../config/package.js';
import { formatDouble } from '../../../protocol/numbers.js';
import { ReplyError } from '../../../protocol/reply.js';
import type { Bytes } from '../../../structures/bytes.js';
import { scriptLogOf } from '../script-log.js';
import type { LuaState } from '../vm/state.js';
import { pushReply, wrapTopAs } from './replies.js';
import type { Run } from './run.js';

const LOG_LEVELS = [
  ['LOG_DEBUG', 'trace'],
  ['LOG_VERBOSE', 'debug'],
  ['LOG_NOTICE', 'info'],
  ['LOG_WARNING', 'warn'],
] as const;
const REPLICATION_TARGETS = { REPL_NONE: 0, REPL_AOF: 1, REPL_SLAVE: 2, REPL_REPLICA: 2, REPL_ALL: 3 };

const NO_COMMAND = new ReplyError('Please specify at least one argument for this redis lib call');
const BAD_ARGUMENT = new ReplyError('Lua redis lib command arguments must be strings or integers');
const NOT_ONE_STRING = new ReplyError('wrong number or type of arguments');

export function sha1Of(bytes: Bytes): Bytes {
  return createHash('sha1').update(bytes, 'latin1').digest('hex');
}

function setNumbers(lua: LuaState, numbers: Iterable<readonly [Bytes, number]>): void {
  for (const [name, value] of numbers) {
    lua.pushNumber(value);
    lua.setField(-2, name);
  }
}

/** Pushes a table with what a library has too while it loads: the log and the version. */
export function pushBasicTable(lua: LuaState, logger: Logger): void {
  const log = scriptLogOf(lua, logger);
  lua.pushTable();
  lua.setFunctions(-1, {
    log() {
      if (lua.top < 2) throw new ReplyError('redis.log() requires two arguments or more.');
      if (!lua.isNumeric(1)) throw new ReplyError('First argument must be a number (log level).');
      const [, level] = LOG_LEVELS[Math.trunc(lua.toNumber(1))] ?? [];
      if (!level) throw new ReplyError('Invalid log level.');
      log(level, () => {
        const words: Bytes[] = [];
        for (let index = 2; index <= lua.top; index++) if (lua.isText(index)) words.push(lua.toBytes(index));
        return words;
      });
      return 0;
    },
  });
  setNumbers(
    lua,
    LOG_LEVELS.map(([name], level) => [name, level]),
  );
  for (const [name, version] of Object.entries({ REDIS_VERSION, VALKEY_VERSION })) {
    setNumbers(lua, [[`${name}_NUM`, version.split('.').reduce((sum, part) => sum * 256 + Number(part), 0)]]);
    lua.pushBytes(version);
    lua.setField(-2, name);
  }
  lua.pushBytes('tidewatch');
  lua.setField(-2, 'SERVER_NAME');
}

/** Gives the table of globals on top of the stack a second name for its `redis`. */
export function aliasAsServer(lua: LuaState): void {
  lua.pushField(-1, 'redis');
  lua.setField(-2, 'server');
}

/** Pushes the whole table. `current` gives the run in progress. */
export function pushRedisTable(lua: LuaState, logger: Logger, current: () => Run): void {
  const call = (raises: boolean): number => {
    const run = current();
    const args = requestOf(lua);
    let reply = args instanceof ReplyError ? undefined : run.context.view?.recall(args);
    if (reply === undefined) {
      reply = args instanceof ReplyError ? args : run.call(args);
      lua.checkClock();
    }
    if (raises && reply instanceof ReplyError) throw reply;
    lua.top = 0;
    pushReply(lua, reply, run.protocol);
    return 1;
  };
  pushBasicTable(lua, logger);
  setNumbers(lua, Object.entries(REPLICATION_TARGETS));
  lua.setFunctions(-1, {
    call: () => call(true),
    pcall: () => call(false),
    setresp() {
      if (lua.top !== 1) throw new ReplyError('redis.setresp() requires one argument.');
      const protocol = Math.trunc(lua.toNumber(1));
      if (protocol !== 2 && protocol !== 3) throw new ReplyError('RESP version must be 2 or 3.');
      current().protocol = protocol;
      return 0;
    },
    acl_check_cmd() {
      const args = requestOf(lua);
      if (args instanceof ReplyError) throw args;
      lua.pushBoolean(current().mayCall(args));
      return 1;
    },
    sha1hex() {
      if (lua.top !== 1) throw new ReplyError('wrong number of arguments');
      lua.pushBytes(sha1Of(lua.toBytes(1)));
      return 1;
    },
    error_reply() {
      if (!hasOneString(lua)) return 1;
      const text = withoutLastBreaks(lua.toBytes(1).replace(/^-/, ''));
      lua.pushBytes(text.includes(' ') ? text : `ERR ${text}`);
      wrapTopAs(lua, 'err');
      return 1;
    },
    status_reply() {
      if (hasOneString(lua)) wrapTopAs(lua, 'ok');
      return 1;
    },
    // Every write is logged and replicated by its effects, whatever a script asks for.
    set_repl() {
      if (lua.top !== 1) throw new ReplyError('redis.set_repl() requires one argument.');
      if (Object.values(REPLICATION_TARGETS).includes(Math.trunc(lua.toNumber(1)))) return 0;
      throw new ReplyError('Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.');
    },
    replicate_commands() {
      lua.pushBoolean(true);
      return 1;
    },
    // As in Redis while its debugger is off.
    debug: () => 0,
    breakpoint() {
      lua.pushBoolean(false);
      return 1;
    },
  });
}

function requestOf(lua: LuaState): Bytes[] | ReplyError {
  const count = lua.top;
  if (count === 0) return NO_COMMAND;
  const args = new Array<Bytes>(count);
  for (let index = 1; index <= count; index++) {
    const type = lua.typeAt(index);
    if (type === 'string') args[index - 1] = lua.toBytes(index);
    else if (type === 'number') args[index - 1] = argumentOfNumber(lua, lua.toNumber(index));
    else return BAD_ARGUMENT;
  }
  return args;
}

function argumentOfNumber(lua: LuaState, value: number): Bytes {
  // Only Lua can tell the sign of a NaN. Adding 0 takes the sign from a zero.
  return Number.isNaN(value) ? lua.formatNumber(value, 1) : formatDouble(value + 0);
}

/** Where it has not, an error is pushed. */
function hasOneString(lua: LuaState): boolean {
  const has = lua.top === 1 && lua.typeAt(1) === 'string';
  if (!has) lua.pushError(NOT_ONE_STRING);
  return has;
}

function withoutLastBreaks(text: Bytes): Bytes {
  let end = text.length;
  while (text[end - 1] === '\r' || text[end - 1] === '\n') end--;
  return text.slice(0, end);
}

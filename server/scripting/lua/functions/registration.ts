// `redis.register_function`, which a library calls while it loads.

import { ReplyError } from '../../../protocol/reply.js';
import { checkName } from '../../../store/libraries.js';
import type { Bytes } from '../../../structures/bytes.js';
import { SCRIPT_FLAGS, type ScriptFlag, type ScriptFlags } from '../../shebang.js';
import type { LuaState } from '../vm/state.js';

/** For the names and descriptions of one library's functions. Past it the library does not load. */
const LIBRARY_BYTES_MAX = 1024 * 1024;
/** What a function counts as beside those. */
const FUNCTION_BYTES = 256;

export interface FunctionInfo {
  readonly name: Bytes;
  readonly description: Bytes | null;
  readonly flags: ScriptFlags;
}

/** What one library has registered so far. */
export class Registration {
  readonly functions: FunctionInfo[] = [];
  /** References to the callbacks, by their names in lower case. */
  readonly callbacks = new Map<Bytes, number>();
  #bytes = 0;

  /** Takes its arguments from the stack. */
  add(lua: LuaState): void {
    if (lua.top < 1 || lua.top > 2) throw new ReplyError('wrong number of arguments to redis.register_function');
    const info = lua.top === 1 ? readNamed(lua) : readPositional(lua);
    checkName(info.name);
    if (this.callbacks.has(info.name.toLowerCase())) throw new ReplyError('Function already exists in the library');
    this.#bytes += FUNCTION_BYTES + info.name.length + (info.description?.length ?? 0);
    if (this.#bytes > LIBRARY_BYTES_MAX)
      throw new ReplyError('the library has too many functions, or too much text about them');
    this.functions.push(info);
    this.callbacks.set(info.name.toLowerCase(), lua.keep());
  }
}

// Both leave the callback on top.

function readPositional(lua: LuaState): FunctionInfo {
  if (!lua.isText(1)) throw new ReplyError('first argument to redis.register_function must be a string');
  if (lua.typeAt(2) !== 'function')
    throw new ReplyError('second argument to redis.register_function must be a function');
  return { name: lua.toBytes(1), description: null, flags: new Set() };
}

function readNamed(lua: LuaState): FunctionInfo {
  if (lua.typeAt(1) !== 'table') {
    throw new ReplyError(
      'calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).',
    );
  }
  let name: Bytes | undefined;
  let description: Bytes | null = null;
  let flags: ScriptFlags = new Set();
  const callbackAt = 2;
  lua.top = callbackAt;
  for (lua.pushNil(); lua.next(1); lua.pop()) {
    if (!lua.isText(-2)) throw new ReplyError('named argument key given to redis.register_function is not a string');
    const field = lua.typeAt(-2) === 'string' ? lua.toBytes(-2).toLowerCase() : '';
    if (field === 'function_name') name = textOf(lua, field);
    else if (field === 'description') description = textOf(lua, field);
    else if (field === 'flags') flags = flagsOf(lua);
    else if (field !== 'callback') throw new ReplyError('unknown argument given to redis.register_function');
    else if (lua.typeAt(-1) !== 'function') throw mustBe(field, 'function');
    else {
      lua.pushCopy(-1);
      lua.replace(callbackAt);
    }
  }
  if (name === undefined) throw new ReplyError('redis.register_function must get a function name argument');
  if (lua.isAbsent(callbackAt)) throw new ReplyError('redis.register_function must get a callback argument');
  return { name, description, flags };
}

function mustBe(field: Bytes, type: string): ReplyError {
  return new ReplyError(`${field} argument given to redis.register_function must be a ${type}`);
}

function textOf(lua: LuaState, field: Bytes): Bytes {
  if (!lua.isText(-1)) throw mustBe(field, 'string');
  return lua.toBytes(-1);
}

function flagsOf(lua: LuaState): ScriptFlags {
  if (lua.typeAt(-1) !== 'table') {
    throw new ReplyError('flags argument to redis.register_function must be a table representing function flags');
  }
  const flags = new Set<ScriptFlag>();
  for (let position = 1; lua.pushItem(-1, position) !== 'nil'; position++) {
    const name = lua.toBytes(-1).toLowerCase();
    const flag = SCRIPT_FLAGS.find((known) => known === name);
    if (!flag) throw new ReplyError('unknown flag given');
    flags.add(flag);
    lua.pop();
  }
  lua.pop();
  return flags;
}

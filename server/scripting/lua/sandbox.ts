// A Lua state with the libraries that Redis gives to scripts, and nothing that reaches outside or into a later run.

import { BIT_FUNCTIONS } from './libraries/bit.js';
import { pushJsonLibrary } from './libraries/json/index.js';
import { MSGPACK_FUNCTIONS } from './libraries/msgpack.js';
import { randomFunctions } from './libraries/random.js';
import { STRUCT_FUNCTIONS } from './libraries/struct.js';
import { formatWide, toWideNumber } from './libraries/wide-integers.js';
import { GLOBALS } from './vm/api.js';
import type { VmParts } from './vm/parts.js';
import { LuaError } from './vm/stack.js';
import { LuaState } from './vm/state.js';

/** Files and output; the globals of other functions; and finalizers, which would run inside a later script. */
const REMOVED = ['dofile', 'loadfile', 'print', 'getfenv', 'setfenv', 'newproxy'];
/** With these, one script could make the next run out of memory. */
const IGNORED_COLLECTOR_OPTIONS = ['stop', 'setpause', 'setstepmul'];

/** Its globals can still be changed: see `ReadOnlyTables`. `random` serves `math.random` until a run sets a seed. */
export function createSandbox(parts: VmParts, random = parts.random): LuaState {
  const lua = new LuaState(parts);
  lua.run(() => {
    for (const name of REMOVED) {
      lua.pushNil();
      lua.setField(GLOBALS, name);
    }
    lua.setFunctions(GLOBALS, { load, loadstring });
    lua.wrap(GLOBALS, 'collectgarbage', collectGarbage);
    lua.wrap(GLOBALS, 'tonumber', toWideNumber);
    lua.pushField(GLOBALS, 'string');
    lua.wrap(-1, 'format', formatWide);
    lua.pushField(GLOBALS, 'math');
    lua.setFunctions(-1, randomFunctions(lua, random));

    for (const [name, functions] of Object.entries({
      bit: BIT_FUNCTIONS,
      cmsgpack: MSGPACK_FUNCTIONS,
      struct: STRUCT_FUNCTIONS,
    })) {
      lua.pushTable();
      lua.setFunctions(-1, functions);
      lua.setField(GLOBALS, name);
    }
    pushJsonLibrary(lua);
    lua.setField(GLOBALS, 'cjson');
  }, Infinity);
  return lua;
}

function collectGarbage(lua: LuaState, original: () => number): number {
  // Lua reads the option as C does, up to a zero byte.
  if (!IGNORED_COLLECTOR_OPTIONS.includes(lua.toBytes(1).split('\0', 1)[0])) return original();
  lua.pushNumber(0);
  return 1;
}

// Lua's own two would accept bytecode.

function loadstring(lua: LuaState): number {
  const source = lua.bytesArgument(1);
  return lua.load(source, lua.isAbsent(2) ? source : lua.bytesArgument(2)) ? 1 : failWithTop(lua);
}

function load(lua: LuaState): number {
  const name = lua.isAbsent(2) ? '=(load)' : lua.bytesArgument(2);
  if (lua.typeAt(1) !== 'function') lua.refuseArgument(1, `function expected, got ${lua.typeAt(1)}`);
  let source = '';
  for (;;) {
    lua.pushCopy(1);
    if (!lua.call(0, 1)) return failWithTop(lua);
    if (!lua.isAbsent(-1) && !lua.isText(-1)) throw new LuaError('reader function must return a string');
    const piece = lua.toBytes(-1);
    lua.pop();
    if (piece === '') return lua.load(source, name) ? 1 : failWithTop(lua);
    source += piece;
  }
}

function failWithTop(lua: LuaState): number {
  lua.pushNil();
  lua.insert(-2);
  return 2;
}

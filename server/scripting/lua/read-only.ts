// Scripts share one state, so none may change what the next one finds.
//
// Lua 5.1 has no read-only tables. A script gets an empty stand-in for each, whose metatable reads from the real table
// and refuses writes. The functions that pass by metatables are wrapped, so that they refuse a stand-in or look through
// it. None of them hands out the real table.

import { GLOBALS } from './vm/api.js';
import { LuaError } from './vm/stack.js';
import type { LuaState } from './vm/state.js';

const READ_ONLY = 'Attempt to modify a readonly table';

function refuseWrite(): never {
  throw new LuaError(READ_ONLY);
}

function refuseMissingGlobal(lua: LuaState): never {
  if (!lua.isText(2)) throw new LuaError('Second argument to luaProtectedTableError must be a string or number');
  throw new LuaError(`Script attempted to access nonexistent global variable '${lua.toBytes(2).split('\0', 1)[0]}'`);
}

export class ReadOnlyTables {
  /** References to the real tables, by the identities of their stand-ins. */
  readonly #realTables = new Map<number, number>();

  /** Make it inside a run, like all that follows. */
  constructor(private readonly lua: LuaState) {
    const writing = (_lua: LuaState, original: () => number): number => {
      if (this.#realOf(1) === undefined) return original();
      lua.pushBytes(READ_ONLY);
      return lua.raise();
    };
    const reading = (_lua: LuaState, original: () => number): number => {
      const real = this.#realOf(1);
      if (real !== undefined) {
        lua.pushKept(real);
        lua.replace(1);
      }
      return original();
    };
    for (const name of ['rawset', 'setmetatable']) lua.wrap(GLOBALS, name, writing);
    for (const name of ['rawget', 'next']) lua.wrap(GLOBALS, name, reading);
    lua.pushField(GLOBALS, 'table');
    lua.wrap(-1, 'insert', writing);
    lua.pop();

    lua.pushField(GLOBALS, 'next');
    const wrappedNext = lua.keep();
    lua.wrap(GLOBALS, 'pairs', (_lua, original) => {
      if (this.#realOf(1) === undefined) return original();
      lua.pushKept(wrappedNext);
      lua.pushCopy(1);
      lua.pushNil();
      return 3;
    });
  }

  /** Replaces the top table by its stand-in. Reading a field that a `strict` one lacks is an error. */
  protect({ strict = false } = {}): void {
    const lua = this.lua;
    lua.reserve(8);
    if (strict) {
      lua.pushTable();
      lua.setFunctions(-1, { __index: refuseMissingGlobal });
      lua.setMetatable(-2);
    }
    this.#standIn(() => {
      lua.pushTable();
      this.#standIn(() => lua.pushBoolean(false));
    });
  }

  /** Protects the globals, the tables among them, and strings' metatable. Returns a reference to the real globals. */
  protectGlobals(): number {
    const lua = this.lua;
    lua.pushNil();
    lua.setField(GLOBALS, '_G');
    for (lua.pushNil(); lua.next(GLOBALS); ) {
      if (lua.typeAt(-1) === 'table') this.protect();
      lua.pushCopy(-2);
      lua.insert(-2);
      lua.setEntry(GLOBALS);
    }

    lua.pushBytes('');
    lua.pushMetatable(-1);
    lua.pushTable();
    lua.pushField(GLOBALS, 'string');
    lua.setField(-2, '__index');
    this.protect();
    lua.setField(-2, '__metatable');
    lua.pop(2);

    lua.pushCopy(GLOBALS);
    const real = lua.keep();
    lua.pushCopy(GLOBALS);
    this.protect({ strict: true });
    lua.pushCopy(-1);
    lua.setField(GLOBALS, '_G');
    lua.replace(GLOBALS);
    return real;
  }

  /** `pushShownMetatable` pushes what `getmetatable` is to return for it. */
  #standIn(pushShownMetatable: () => void): void {
    const lua = this.lua;
    const real = lua.keep();
    lua.pushTable();
    lua.pushTable();
    lua.pushKept(real);
    lua.setField(-2, '__index');
    lua.setFunctions(-1, { __newindex: refuseWrite });
    pushShownMetatable();
    lua.setField(-2, '__metatable');
    lua.setMetatable(-2);
    this.#realTables.set(lua.identityOf(-1), real);
    // For good, so that no other table comes to have its identity.
    lua.pushCopy(-1);
    lua.keep();
  }

  #realOf(index: number): number | undefined {
    return this.#realTables.get(this.lua.identityOf(index));
  }
}

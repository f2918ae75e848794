// What the compiled Lua 5.1 exports, as far as it is used. Pointers and truth values are numbers.

type Pointer = number;

export interface LuaApi {
  readonly memory: WebAssembly.Memory;
  readonly __indirect_function_table: WebAssembly.Table;
  __wasm_call_ctors(): void;
  emscripten_stack_init(): void;
  emscripten_stack_get_base(): Pointer;
  stackSave(): Pointer;
  stackRestore(pointer: Pointer): void;
  setThrew(threw: number, value: number): void;
  malloc(bytes: number): Pointer;
  free(pointer: Pointer): void;

  luaL_newstate(): Pointer;
  luaopen_base(state: Pointer): number;
  luaopen_table(state: Pointer): number;
  luaopen_string(state: Pointer): number;
  luaopen_math(state: Pointer): number;

  lua_gettop(state: Pointer): number;
  lua_settop(state: Pointer, index: number): void;
  lua_checkstack(state: Pointer, slots: number): number;
  lua_pushvalue(state: Pointer, index: number): void;
  lua_insert(state: Pointer, index: number): void;
  lua_replace(state: Pointer, index: number): void;

  lua_type(state: Pointer, index: number): number;
  lua_isnumber(state: Pointer, index: number): number;
  lua_tonumber(state: Pointer, index: number): number;
  lua_toboolean(state: Pointer, index: number): number;
  lua_tolstring(state: Pointer, index: number, length: Pointer): Pointer;
  lua_topointer(state: Pointer, index: number): Pointer;
  lua_tocfunction(state: Pointer, index: number): Pointer;
  lua_objlen(state: Pointer, index: number): number;

  lua_pushnil(state: Pointer): void;
  lua_pushnumber(state: Pointer, value: number): void;
  lua_pushboolean(state: Pointer, value: number): void;
  lua_pushlstring(state: Pointer, bytes: Pointer, length: number): void;
  lua_pushlightuserdata(state: Pointer, value: Pointer): void;
  lua_pushcclosure(state: Pointer, code: Pointer, upvalues: number): void;
  lua_getupvalue(state: Pointer, index: number, upvalue: number): Pointer;

  lua_createtable(state: Pointer, items: number, fields: number): void;
  lua_rawget(state: Pointer, index: number): void;
  lua_rawgeti(state: Pointer, index: number, position: number): void;
  lua_rawset(state: Pointer, index: number): void;
  lua_rawseti(state: Pointer, index: number, position: number): void;
  lua_next(state: Pointer, index: number): number;
  lua_getmetatable(state: Pointer, index: number): number;
  lua_setmetatable(state: Pointer, index: number): number;
  lua_setfenv(state: Pointer, index: number): number;
  luaL_ref(state: Pointer, index: number): number;
  luaL_unref(state: Pointer, index: number, reference: number): void;

  luaL_loadbuffer(state: Pointer, source: Pointer, length: number, name: Pointer): number;
  lua_call(state: Pointer, args: number, results: number): void;
  lua_pcall(state: Pointer, args: number, results: number, handlerIndex: number): number;
  lua_newthread(state: Pointer): Pointer;
  lua_xmove(from: Pointer, to: Pointer, count: number): void;
  lua_resume(state: Pointer, args: number): number;
  lua_yield(state: Pointer, results: number): number;
  lua_sethook(state: Pointer, hook: Pointer, events: number, count: number): number;
  lua_error(state: Pointer): never;
  luaL_where(state: Pointer, level: number): void;
  luaL_argerror(state: Pointer, index: number, message: Pointer): never;
  luaL_checknumber(state: Pointer, index: number): number;
  luaL_checklstring(state: Pointer, index: number, length: Pointer): Pointer;
  lua_getstack(state: Pointer, level: number, record: Pointer): number;
  lua_getinfo(state: Pointer, what: Pointer, record: Pointer): number;
  lua_gc(state: Pointer, what: number, data: number): number;
}

export function isLuaApi(exports: object): exports is LuaApi {
  return 'luaL_newstate' in exports && 'memory' in exports && '__indirect_function_table' in exports;
}

/** Indexes that are no places on the stack. */
export const REGISTRY = -10_000;
export const GLOBALS = -10_002;

/** By the numbers that `lua_type` gives. */
export const TYPE_NAMES = [
  ...(['nil', 'boolean', 'userdata', 'number', 'string'] as const),
  ...(['table', 'function', 'userdata', 'thread'] as const),
] as const;

export type LuaType = (typeof TYPE_NAMES)[number] | 'no value';

/** The size of C's `lua_Debug`, and the offsets of its fields. */
export const DebugRecord = { bytes: 100, what: 12, source: 16, currentLine: 20 } as const;

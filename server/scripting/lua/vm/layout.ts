// How the compiled Lua 5.1 lays out its values in memory.
//
// A call into WebAssembly costs more than most functions of Lua's C API take, and a join makes hundreds of them. So
// whatever needs no allocation is read and written in place. Offsets count 32-bit words from the start of a structure.

import type { LuaApi } from './api.js';

/**
 * `lua_State`. `top` is the first free cell, and `base` the running function's first. `nativeDepths` has the depth of C calls
 * in its lower half, and in its upper half what that was when the thread was resumed.
 */
export const Thread = { top: 2, base: 3, nativeDepths: 13 } as const;
/** `TValue`. A number fills the first two words. */
export const Cell = { value: 0, tag: 2, words: 4 } as const;
/** `TString`. */
export const Text = { hash: 2, length: 3, content: 4 } as const;
/** `Table`. Its hash part has 2 to the power of one byte of `header` nodes, each of which starts with its value's cell. */
export const Table = { header: 1, items: 3, nodes: 4, itemCount: 7 } as const;
export const Tag = { nil: 0, boolean: 1, number: 3, string: 4, table: 5 } as const;

/** In a table's `header`: the collector has finished with it, and must be told of any object that is put into it. */
export const TRAVERSED_MASK = 0x00_00_04_00;
export const NODE_COUNT_MASK = 0xff_00_00_00;

/** Whether values that the C API makes are found where these offsets say. The thread's stack must be empty. */
export function hasExpectedLayout(api: LuaApi, thread: number): boolean {
  api.lua_createtable(thread, 3, 2);
  api.lua_pushlstring(thread, thread, 5);
  api.lua_rawseti(thread, 1, 2);
  const words = new Int32Array(api.memory.buffer);
  const follow = (at: number): number => words[at] >>> 2;
  const cell = follow((thread >>> 2) + Thread.base);
  const table = follow(cell + Cell.value);
  const item = follow(table + Table.items) + Cell.words;
  const matches =
    follow((thread >>> 2) + Thread.top) === cell + Cell.words &&
    words[cell + Cell.tag] === Tag.table &&
    words[table + Table.itemCount] === 3 &&
    (words[table + Table.header] & NODE_COUNT_MASK) >>> 24 === 1 &&
    words[item + Cell.tag] === Tag.string &&
    words[follow(item + Cell.value) + Text.length] === 5;
  api.lua_settop(thread, 0);
  return matches;
}

// Lua's C API for values, with `Bytes` for strings. Indexes count from 1 at the bottom and from -1 at the top.
// Tables are read and written raw, so nothing here runs a script's code.

import type { Bytes } from '../../../structures/bytes.js';
import { type LuaApi, type LuaType, REGISTRY, TYPE_NAMES } from './api.js';
import type { Machine } from './machine.js';

/** Shorter strings reach Lua through one buffer that is kept. */
const SCRATCH_BYTES = 16 * 1024;
/** Up to this length, a loop copies faster than a call into Node does. */
const LOOPED_WRITE_BYTES_MAX = 48;
const LOOPED_READ_BYTES_MAX = 8;
/** Strings up to this length are looked for among those that were read before. Scripts repeat their names and keys. */
const CACHED_BYTES_MAX = 16;
const CACHED_STRINGS = 256;
/** What a string or another item costs on the JavaScript heap, beside its content. */
const ITEM_BYTES = 48;
/** The memory guard is asked whenever the host has taken this much more. */
const HELD_STEP_BYTES = 256 * 1024;

/** Thrown by a host function, it becomes a Lua error: the message, after the place in the script. */
export class LuaError {
  constructor(readonly message: Bytes) {}
}

export class LuaStack {
  protected readonly api: LuaApi;
  /** The coroutine whose stack this is for now. */
  protected thread: number;
  /** What the running host function, or else the run itself, has built outside Lua's memory. */
  protected heldBytes = 0;
  readonly #scratch: number;
  readonly #lengthCell: number;
  readonly #cachedStrings = new Array<Bytes>(CACHED_STRINGS).fill('');

  constructor(protected readonly machine: Machine) {
    this.api = machine.api;
    this.thread = this.api.luaL_newstate();
    this.#scratch = this.api.malloc(SCRATCH_BYTES);
    this.#lengthCell = this.api.malloc(4);
  }

  /** The number of values on the stack: in a host function, at first that of its arguments. */
  get top(): number {
    return this.api.lua_gettop(this.thread);
  }

  set top(count: number) {
    this.api.lua_settop(this.thread, count);
  }

  pop(count = 1): void {
    this.api.lua_settop(this.thread, -count - 1);
  }

  /** There is room for 20 values. Call this before pushing more, as on each level of a recursion. */
  reserve(slots: number): void {
    if (!this.api.lua_checkstack(this.thread, slots)) throw new LuaError('stack overflow');
  }

  /** Moves the top value to `index`, and shifts up what was there. */
  insert(index: number): void {
    this.api.lua_insert(this.thread, index);
  }

  /** Pops the top value into `index`. */
  replace(index: number): void {
    this.api.lua_replace(this.thread, index);
  }

  /**
   * Counts an item that the host builds from Lua's values against the limits, until the host function returns. A table
   * can hold another many times over, so a small one may unfold without end. `toBytes` does this itself.
   */
  hold(contentBytes = 0): void {
    const bytes = ITEM_BYTES + contentBytes;
    const before = this.heldBytes;
    this.heldBytes += bytes;
    if (Math.floor(before / HELD_STEP_BYTES) === Math.floor(this.heldBytes / HELD_STEP_BYTES)) return;
    this.machine.checkClock();
    this.machine.demandMemory(this.heldBytes, Math.max(bytes, HELD_STEP_BYTES), 0);
  }

  // Reading

  typeAt(index: number): LuaType {
    const type = this.api.lua_type(this.thread, index);
    return type < 0 ? 'no value' : TYPE_NAMES[type];
  }

  /** Whether it is a number, or a string that reads as one. */
  isNumeric(index: number): boolean {
    return this.api.lua_isnumber(this.thread, index) !== 0;
  }

  /** Whether it is a string or a number. */
  isText(index: number): boolean {
    const type = this.typeAt(index);
    return type === 'string' || type === 'number';
  }

  toNumber(index: number): number {
    return this.api.lua_tonumber(this.thread, index);
  }

  toBoolean(index: number): boolean {
    return this.api.lua_toboolean(this.thread, index) !== 0;
  }

  /** A flat copy, or '' for what is no text. A number turns into a string in its place, which would confuse `next`. */
  toBytes(index: number): Bytes {
    return this.#stringAt(this.api.lua_tolstring(this.thread, index, this.#lengthCell));
  }

  /** Tells a table or function from all others that are alive. */
  identityOf(index: number): number {
    return this.api.lua_topointer(this.thread, index);
  }

  /** As Lua's `#`. */
  lengthOf(index: number): number {
    return this.api.lua_objlen(this.thread, index);
  }

  // The arguments of a host function. A bad one raises Lua's usual error.

  numberArgument(index: number): number {
    return this.api.luaL_checknumber(this.thread, index);
  }

  bytesArgument(index: number): Bytes {
    return this.#stringAt(this.api.luaL_checklstring(this.thread, index, this.#lengthCell));
  }

  isAbsent(index: number): boolean {
    return this.api.lua_type(this.thread, index) <= 0;
  }

  refuseArgument(index: number, reason: Bytes): never {
    return this.api.luaL_argerror(this.thread, index, this.cString(reason));
  }

  // Pushing

  pushNil(): void {
    this.api.lua_pushnil(this.thread);
  }

  /** The userdata that `cjson.null` is. */
  pushNull(): void {
    this.api.lua_pushlightuserdata(this.thread, 0);
  }

  pushBoolean(value: boolean): void {
    this.api.lua_pushboolean(this.thread, value ? 1 : 0);
  }

  pushNumber(value: number): void {
    this.api.lua_pushnumber(this.thread, value);
  }

  pushBytes(bytes: Bytes): void {
    const { length } = bytes;
    const pointer = length <= SCRATCH_BYTES ? this.#scratch : this.api.malloc(length);
    this.write(pointer, bytes);
    this.api.lua_pushlstring(this.thread, pointer, length);
    if (pointer !== this.#scratch) this.api.free(pointer);
  }

  pushCopy(index: number): void {
    this.api.lua_pushvalue(this.thread, index);
  }

  /** The sizes are hints. */
  pushTable(items = 0, fields = 0): void {
    this.api.lua_createtable(this.thread, items, fields);
  }

  /** A table of the strings from `from` up to `to`. */
  pushStrings(strings: readonly Bytes[], from = 0, to = strings.length): void {
    this.pushTable(to - from);
    for (let i = from; i < to; i++) {
      this.pushBytes(strings[i]);
      this.setItem(-2, i - from + 1);
    }
  }

  // Tables. `table` is the index that it has before the call.

  /** Pushes the item, and returns its type. */
  pushItem(table: number, position: number): LuaType {
    this.api.lua_rawgeti(this.thread, table, position);
    return this.typeAt(-1);
  }

  /** Pushes the field, and returns its type. */
  pushField(table: number, name: Bytes): LuaType {
    this.pushBytes(name);
    this.api.lua_rawget(this.thread, belowOneMore(table));
    return this.typeAt(-1);
  }

  /** Pops a value into the table. */
  setItem(table: number, position: number): void {
    this.api.lua_rawseti(this.thread, table, position);
  }

  /** Pops a value into the table. */
  setField(table: number, name: Bytes): void {
    this.pushBytes(name);
    this.insert(-2);
    this.setEntry(belowOneMore(table));
  }

  /** Pops a value, and the key under it, into the table. The key must be neither nil nor NaN. */
  setEntry(table: number): void {
    this.api.lua_rawset(this.thread, table);
  }

  /** Pops a key, nil at first, and pushes the next key and its value. At the end it pushes nothing. */
  next(table: number): boolean {
    return this.api.lua_next(this.thread, table) !== 0;
  }

  /** Pushes nothing where there is none. */
  pushMetatable(index: number): boolean {
    return this.api.lua_getmetatable(this.thread, index) !== 0;
  }

  /** Pops a table, and makes it the value's metatable. */
  setMetatable(index: number): void {
    this.api.lua_setmetatable(this.thread, index);
  }

  /** Pops a table, and makes it the function's globals. */
  setEnvironment(index: number): void {
    this.api.lua_setfenv(this.thread, index);
  }

  // References keep values between runs.

  /** Pops a value, and returns a reference to it. */
  keep(): number {
    return this.api.luaL_ref(this.thread, REGISTRY);
  }

  pushKept(reference: number): void {
    this.api.lua_rawgeti(this.thread, REGISTRY, reference);
  }

  release(reference: number): void {
    this.api.luaL_unref(this.thread, REGISTRY, reference);
  }

  /** It lasts until the next string is pushed. */
  protected cString(text: Bytes): number {
    this.write(this.#scratch, `${text.slice(0, SCRATCH_BYTES - 1)}\0`);
    return this.#scratch;
  }

  protected write(pointer: number, bytes: Bytes): void {
    const { heap } = this.machine;
    const { length } = bytes;
    if (length <= LOOPED_WRITE_BYTES_MAX) {
      for (let i = 0; i < length; i++) heap[pointer + i] = bytes.charCodeAt(i);
      return;
    }
    if (pointer === 0) throw new Error('Lua has no memory for a string');
    heap.write(bytes, pointer, 'latin1');
    this.machine.countWork(length);
  }

  #stringAt(pointer: number): Bytes {
    if (pointer === 0) return '';
    const { heap } = this.machine;
    const length = heap.readUInt32LE(this.#lengthCell);
    this.hold(length);
    if (length > CACHED_BYTES_MAX) return heap.toString('latin1', pointer, pointer + length);
    // Lua keeps one copy of each string, so the address picks the cell. The content decides, since addresses are reused.
    const cell = (pointer >>> 3) % CACHED_STRINGS;
    const cached = this.#cachedStrings[cell];
    let isSame = cached.length === length;
    for (let i = 0; isSame && i < length; i++) isSame = cached.charCodeAt(i) === heap[pointer + i];
    if (isSame) return cached;
    let bytes = '';
    if (length > LOOPED_READ_BYTES_MAX) bytes = heap.toString('latin1', pointer, pointer + length);
    else for (let i = 0; i < length; i++) bytes += String.fromCharCode(heap[pointer + i]);
    this.#cachedStrings[cell] = bytes;
    return bytes;
  }
}

/** The index of the same value once another has been pushed. */
function belowOneMore(index: number): number {
  return index < 0 && index > REGISTRY ? index - 1 : index;
}

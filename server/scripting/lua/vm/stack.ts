// Lua's C API for values, with `Bytes` for strings. Indexes count from 1 at the bottom and from -1 at the top.
// Tables are read and written raw, so nothing here runs a script's code.

import { writeInteger } from '../../../protocol/numbers.js';
import type { Bytes } from '../../../structures/bytes.js';
import { type LuaApi, type LuaType, REGISTRY, TYPE_NAMES } from './api.js';
import { Cells } from './cells.js';
import { Tag } from './layout.js';
import type { Machine } from './machine.js';

/** Shorter strings reach Lua through one buffer that is kept. */
const SCRATCH_BYTES = 16 * 1024;
/** Up to this length, a loop copies faster than a call into Node does. */
const LOOPED_WRITE_BYTES_MAX = 48;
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
  protected readonly cells: Cells;
  /** What the running host function, or else the run itself, has built outside Lua's memory. */
  protected heldBytes = 0;
  readonly #scratch: number;

  constructor(readonly machine: Machine) {
    this.api = machine.api;
    this.cells = new Cells(machine, machine.newState());
    this.#scratch = this.api.malloc(SCRATCH_BYTES);
  }

  get thread(): number {
    return this.cells.thread;
  }

  /** The number of values on the stack: in a host function, at first that of its arguments. */
  get top(): number {
    return this.cells.count;
  }

  set top(count: number) {
    const excess = this.top - count;
    if (excess >= 0) this.pop(excess);
    else this.api.lua_settop(this.thread, count);
  }

  pop(count = 1): void {
    this.cells.pop(count);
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
    this.machine.countWork(Math.max(bytes, HELD_STEP_BYTES + 1));
    this.machine.demandMemory(this.heldBytes, Math.max(bytes, HELD_STEP_BYTES), 0);
  }

  // Reading

  typeAt(index: number): LuaType {
    const type = this.#tagAt(index);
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
    const cell = this.cells.at(index);
    const isNumber = cell >= 0 && this.cells.tagIn(cell) === Tag.number;
    return isNumber ? this.cells.numberIn(cell) : this.api.lua_tonumber(this.thread, index);
  }

  /** The value of a string that is a short whole number, with no space or plus sign. NaN for anything else. */
  toWholeNumber(index: number): number {
    const text = this.cells.objectAt(index, Tag.string);
    return text < 0 ? Number.NaN : this.cells.wholeNumberOf(text);
  }

  toBoolean(index: number): boolean {
    return this.api.lua_toboolean(this.thread, index) !== 0;
  }

  /** A flat copy, or '' for what is no text. A number turns into a string in its place, which would confuse `next`. */
  toBytes(index: number): Bytes {
    if (this.#tagAt(index) === Tag.number) this.api.lua_tolstring(this.thread, index, 0);
    const text = this.cells.objectAt(index, Tag.string);
    if (text < 0) return '';
    this.hold(this.cells.lengthOf(text));
    return this.cells.contentOf(text);
  }

  /** Tells a table or function from all others that are alive. */
  identityOf(index: number): number {
    return this.api.lua_topointer(this.thread, index);
  }

  /** As Lua's `#`. */
  lengthOf(index: number): number {
    return this.api.lua_objlen(this.thread, index);
  }

  /** Whether the table surely has no keys but 1, 2, 3 and so on, though it may have gaps among those. */
  hasOnlyItems(index: number): boolean {
    const table = this.cells.objectAt(index, Tag.table);
    return table >= 0 && this.cells.hasEmptyHashPart(table);
  }

  // The arguments of a host function. A bad one raises Lua's usual error.

  numberArgument(index: number): number {
    return this.api.luaL_checknumber(this.thread, index);
  }

  bytesArgument(index: number): Bytes {
    this.api.luaL_checklstring(this.thread, index, 0);
    return this.toBytes(index);
  }

  isAbsent(index: number): boolean {
    return this.#tagAt(index) <= Tag.nil;
  }

  refuseArgument(index: number, reason: Bytes): never {
    return this.api.luaL_argerror(this.thread, index, this.cString(reason));
  }

  // Pushing

  pushNil(): void {
    this.cells.push(Tag.nil, 0);
  }

  /** The userdata that `cjson.null` is. */
  pushNull(): void {
    this.api.lua_pushlightuserdata(this.thread, 0);
  }

  pushBoolean(value: boolean): void {
    this.cells.push(Tag.boolean, value ? 1 : 0);
  }

  pushNumber(value: number): void {
    this.cells.pushNumber(value);
  }

  pushBytes(bytes: Bytes): void {
    const { length } = bytes;
    const pointer = length <= SCRATCH_BYTES ? this.#scratch : this.api.malloc(length);
    this.write(pointer, bytes);
    this.api.lua_pushlstring(this.thread, pointer, length);
    if (pointer !== this.#scratch) this.api.free(pointer);
  }

  /** Pushes a safe integer as a string. */
  pushDigits(value: number): void {
    const end = writeInteger(this.machine.heap, this.#scratch, value);
    this.api.lua_pushlstring(this.thread, this.#scratch, end - this.#scratch);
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
    if (!this.cells.pushItem(table, position)) this.api.lua_rawgeti(this.thread, table, position);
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
    if (!this.cells.popIntoItem(table, position)) this.api.lua_rawseti(this.thread, table, position);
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

  /** -1 above the top. */
  #tagAt(index: number): number {
    const cell = this.cells.at(index);
    return cell < 0 ? this.api.lua_type(this.thread, index) : this.cells.tagIn(cell);
  }
}

/** The index of the same value once another has been pushed. */
function belowOneMore(index: number): number {
  return index < 0 && index > REGISTRY ? index - 1 : index;
}

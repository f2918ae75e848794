// Values between a Lua module and the adapter. A hash, set, sorted set or member stays in JavaScript, and Lua gets a
// handle: an empty table whose metatable forwards the methods. Tables have no finalizers in Lua 5.1, so a weak table
// lists the handles, and objects are let go when theirs is no longer in it.

import { messageOf } from '../../../../common/errors.js';
import { NO_MEMORY } from '../../../memory/guard.js';
import { GLOBALS } from '../../lua/vm/api.js';
import type { VmParts } from '../../lua/vm/parts.js';
import { LuaError } from '../../lua/vm/stack.js';
import type { HostFunction, LuaState } from '../../lua/vm/state.js';
import { asReplyError } from '../conversions.js';
import { bytesOfMessage } from '../errors.js';
import { ENTRY_BYTES } from './entries.js';
import { heldBytesOf, SugarHash, SugarMember, SugarSet, SugarSortedSet } from './objects.js';

const CLASSES = [SugarHash, SugarSet, SugarSortedSet, SugarMember];
/** No argument of the interface is deeper. One that is, such as a table that holds itself, is an error. */
const TABLE_DEPTH_MAX = 8;
/** Handles are swept when there are this many, or twice as many as the last sweep left. */
const SWEEP_HANDLES_MIN = 256;

export class LuaValues {
  readonly #lua: LuaState;
  readonly #parts: VmParts;
  /** By the identity of their handles. */
  #objects = new Map<number, object>();
  #sweepAt = SWEEP_HANDLES_MIN;
  /** By the objects, including those that the next sweep will let go. */
  #heldBytes = 0;
  readonly #metatable: number;
  readonly #metatableIdentity: number;
  readonly #handles: number;
  readonly #collectGarbage: number;

  /** Inside a run, before the module's code. */
  constructor(lua: LuaState, parts: VmParts) {
    this.#lua = lua;
    this.#parts = parts;
    const names = CLASSES.flatMap(({ prototype }) => Object.getOwnPropertyNames(prototype));
    const methods = names.filter((name) => name !== 'constructor').map((name) => [name, this.#method(name)]);
    lua.pushTable();
    lua.pushTable();
    lua.setFunctions(-1, Object.fromEntries(methods));
    lua.setField(-2, '__index');
    this.#metatableIdentity = lua.identityOf(-1);
    this.#metatable = lua.keep();
    lua.pushTable();
    this.push({ __mode: 'k' });
    lua.setMetatable(-2);
    this.#handles = lua.keep();
    lua.pushField(GLOBALS, 'collectgarbage');
    this.#collectGarbage = lua.keep();
  }

  /** A function for Lua. What `work` throws becomes an error that `pcall` can catch. */
  hostFunction(work: (args: unknown[]) => unknown): HostFunction {
    return (lua) => {
      const args = Array.from({ length: lua.top }, (_, index) => this.read(index + 1));
      const heldBefore = heldBytesOf(args);
      let result: unknown;
      try {
        result = work(args);
      } catch (thrown) {
        throw asReplyError(thrown) ?? new LuaError(bytesOfMessage(messageOf(thrown)));
      } finally {
        this.#heldBytes += heldBytesOf(args) - heldBefore;
      }
      this.push(result);
      this.#keepToMemoryLimit();
      lua.checkClock();
      return 1;
    };
  }

  /** The value at a positive index. A table is an array if it has a first item or nothing, and otherwise a record. */
  read(index: number, depth = 0): unknown {
    const lua = this.#lua;
    const type = lua.typeAt(index);
    if (type === 'nil' || type === 'no value') return undefined;
    if (type === 'boolean') return lua.toBoolean(index);
    if (type === 'table') return this.#objectAt(index) ?? this.#readTable(index, depth);
    if (type !== 'number' && type !== 'string') throw new LuaError(`a ${type} cannot be passed to the server`);
    const value = type === 'number' ? lua.toNumber(index) : lua.toBytes(index);
    if (!this.#parts.memory.canTake(ENTRY_BYTES + (typeof value === 'string' ? value.length : 0), 0)) throw NO_MEMORY;
    return value;
  }

  push(value: unknown): void {
    const lua = this.#lua;
    lua.reserve(4);
    if (typeof value === 'string') lua.pushBytes(value);
    else if (typeof value === 'number') lua.pushNumber(value);
    else if (typeof value === 'boolean') lua.pushBoolean(value);
    else if (typeof value !== 'object' || value === null) lua.pushNil();
    else if (CLASSES.some((type) => value instanceof type)) this.#pushHandle(value);
    else this.#pushTable(Array.isArray(value) ? value.map((item, index) => [index + 1, item]) : Object.entries(value));
  }

  #method(name: string): HostFunction {
    return this.hostFunction(([object, ...args]) => {
      const method = CLASSES.some((type) => object instanceof type) && Reflect.get(Object(object), name);
      if (typeof method !== 'function') throw new TypeError(`this value has no method '${name}', or lacks the colon`);
      return Reflect.apply(method, object, args);
    });
  }

  #objectAt(index: number): object | undefined {
    const lua = this.#lua;
    if (!lua.pushMetatable(index)) return undefined;
    const isHandle = lua.identityOf(-1) === this.#metatableIdentity;
    lua.pop();
    return isHandle ? this.#objects.get(lua.identityOf(index)) : undefined;
  }

  #readTable(index: number, depth: number): unknown {
    const lua = this.#lua;
    if (depth >= TABLE_DEPTH_MAX) throw new LuaError(`tables may be nested at most ${TABLE_DEPTH_MAX} deep here`);
    lua.reserve(4);
    const entries = new Map<unknown, unknown>();
    for (lua.pushNil(); lua.next(index); lua.pop()) {
      lua.hold();
      entries.set(this.read(lua.top - 1, depth + 1), this.read(lua.top, depth + 1));
    }
    if (entries.size > 0 && !entries.has(1)) return Object.fromEntries(entries);
    return Array.from({ length: entries.size }, (_, position) => entries.get(position + 1));
  }

  #pushTable(entries: readonly (readonly unknown[])[]): void {
    this.#lua.pushTable();
    for (const [key, value] of entries) {
      this.push(key);
      this.push(value);
      this.#lua.setEntry(-3);
    }
  }

  #pushHandle(object: object): void {
    const lua = this.#lua;
    if (this.#objects.size >= this.#sweepAt) this.#sweep();
    lua.pushTable();
    lua.pushKept(this.#metatable);
    lua.setMetatable(-2);
    this.#objects.set(lua.identityOf(-1), object);
    this.#heldBytes += heldBytesOf([object]);
    lua.pushKept(this.#handles);
    lua.pushCopy(-2);
    lua.pushBoolean(true);
    lua.setEntry(-3);
    lua.pop();
  }

  /** The objects are outside Lua's memory, so they have that limit for themselves. */
  #keepToMemoryLimit(): void {
    if (this.#heldBytes <= this.#parts.config.current.scriptMemoryLimit) return;
    this.#sweep();
    this.#lua.checkMemory(this.#heldBytes);
  }

  #sweep(): void {
    const lua = this.#lua;
    const alive = new Map<number, object>();
    lua.pushKept(this.#collectGarbage);
    lua.call(0, 1);
    lua.pop();
    lua.pushKept(this.#handles);
    for (lua.pushNil(); lua.next(-2); lua.pop()) {
      const object = this.#objects.get(lua.identityOf(-2));
      if (object) alive.set(lua.identityOf(-2), object);
    }
    lua.pop();
    this.#objects = alive;
    this.#heldBytes = heldBytesOf(new Set(alive.values()));
    this.#sweepAt = Math.max(SWEEP_HANDLES_MIN, 2 * alive.size);
  }
}

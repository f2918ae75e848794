// A Lua 5.1 interpreter: runs under limits, source code, calls, and functions that the host gives to Lua.

import { ReplyError } from '../../../protocol/reply.js';
import type { Bytes } from '../../../structures/bytes.js';
import { DebugRecord, GLOBALS } from './api.js';
import { Machine, Stop } from './machine.js';
import type { VmParts } from './parts.js';
import { LuaError, LuaStack } from './stack.js';

const BYTECODE_MARK = '\x1b';
const GC_COUNT_KB = 3;
const TOO_DEEP = new ReplyError('script stopped: stack overflow');

/**
 * Finds its arguments on the stack, pushes its results, and returns their number. It may throw a LuaError, or a
 * ReplyError, which Lua sees as `{err = 'CODE message'}`. It must not swallow what a method of `lua` throws.
 */
export type HostFunction = (lua: LuaState) => number;

export interface Place {
  readonly source: Bytes;
  /** -1 in a function that is not written in Lua. */
  readonly line: number;
}

export class LuaState extends LuaStack {
  /** A run was stopped part-way. The state cannot be used again: make a new one. */
  isBroken = false;
  #runs = 0;
  readonly #pointers = new Map<HostFunction, number>();
  readonly #debugRecord = this.api.malloc(DebugRecord.bytes);
  readonly #format: number;
  #isRunning = false;

  /** It has the base, table, string and math libraries, unguarded. `createSandbox` gives one that is fit for scripts. */
  constructor(private readonly parts: VmParts) {
    super(new Machine(parts));
    const { api, thread } = this;
    for (const open of [api.luaopen_base, api.luaopen_table, api.luaopen_string, api.luaopen_math]) {
      api.lua_pushcclosure(thread, this.machine.pointerTo(open), 0);
      api.lua_call(thread, 0, 0);
    }
    this.pushField(GLOBALS, 'string');
    this.pushField(-1, 'format');
    this.#format = this.keep();
    this.pop();
  }

  get isRunning(): boolean {
    return this.#isRunning;
  }

  /** What its values take, garbage included. */
  get usedBytes(): number {
    return this.isBroken ? 0 : 1024 * this.api.lua_gc(this.thread, GC_COUNT_KB, 0);
  }

  /** The most that it has ever needed. WebAssembly gives no memory back. */
  get reservedBytes(): number {
    return this.machine.heap.length;
  }

  /**
   * Every use of the state goes inside a run, which starts with an empty stack and has `script-time-limit` and
   * `script-memory-limit`. Past either, it throws a ReplyError and the state `isBroken`. Runs do not nest.
   */
  run<T>(work: () => T, timeLimitMs = this.parts.config.current.scriptTimeLimit): T {
    if (this.isBroken || this.#isRunning) throw new Error('this Lua state cannot run now');
    this.#runs++;
    this.machine.stopwatch.start(timeLimitMs);
    return this.#guard(work);
  }

  /** A further stretch of the last run, with the time that it had left. */
  resumeRun<T>(work: () => T): T {
    this.machine.stopwatch.resume();
    return this.#guard(work);
  }

  #guard<T>(work: () => T): T {
    this.#isRunning = true;
    this.heldBytes = 0;
    try {
      return work();
    } catch (thrown) {
      // These two are thrown only where no Lua is running: a host function's become errors in Lua.
      if (thrown instanceof ReplyError) throw thrown;
      if (thrown instanceof LuaError) throw new ReplyError(thrown.message);
      this.isBroken = true;
      if (thrown instanceof Stop) throw thrown.error;
      throw thrown instanceof RangeError && thrown.message.includes('call stack') ? TOO_DEEP : thrown;
    } finally {
      this.#isRunning = false;
      if (!this.isBroken) this.top = 0;
    }
  }

  /** Gives access to a value that is made anew for each run, so that no script leaves it changed for the next. */
  perRun<T>(create: () => T): () => T {
    let last: { readonly run: number; readonly value: T } | undefined;
    return () => {
      if (last?.run !== this.#runs) last = { run: this.#runs, value: create() };
      return last.value;
    };
  }

  /** As C's `%.{digits}g`. */
  formatNumber(value: number, digits: number): Bytes {
    if (Number.isSafeInteger(value) && Math.abs(value) < 10 ** digits) return Object.is(value, -0) ? '-0' : `${value}`;
    this.reserve(3);
    this.pushKept(this.#format);
    this.pushBytes(`%.${digits}g`);
    this.pushNumber(value);
    this.api.lua_call(this.thread, 2, 1);
    const text = this.toBytes(-1);
    this.pop();
    return text;
  }

  /** For a host function after work that may have taken long. */
  checkClock(): void {
    this.machine.checkClock();
  }

  /** For a host that keeps this much for the script, outside Lua's memory. */
  checkMemory(bytes: number): void {
    this.machine.demandMemory(bytes, 0, 0);
  }

  /** Pushes the source as a function, or else the error's message. A `name` such as `@file` shows in errors. */
  load(source: Bytes, name: Bytes): boolean {
    // Lua does not verify bytecode. After a space it is read as source, and is a syntax error.
    const text = source.startsWith(BYTECODE_MARK) ? ` ${source}` : source;
    const pointer = this.api.malloc(text.length);
    this.write(pointer, text);
    const status = this.api.luaL_loadbuffer(this.thread, pointer, text.length, this.cString(name));
    this.api.free(pointer);
    return status === 0;
  }

  /**
   * Pops a function and its arguments, and pushes its results, or else one value: the error, as the function at
   * `handlerIndex` returned it, if there is one.
   */
  call(argumentCount: number, resultCount: number, handlerIndex = 0): boolean {
    return this.api.lua_pcall(this.thread, argumentCount, resultCount, handlerIndex) === 0;
  }

  /** Each different function is kept for the life of the state, so do not make one for each run. */
  pushFunction(host: HostFunction): void {
    this.api.lua_pushcclosure(this.thread, this.#pointerTo(host), 0);
  }

  /** Puts the functions into the table at this index. */
  setFunctions(table: number, functions: Readonly<Record<string, HostFunction>>): void {
    for (const [name, host] of Object.entries(functions)) {
      this.pushCopy(table);
      this.pushFunction(host);
      this.setField(-2, name);
      this.pop();
    }
  }

  /** Replaces one of Lua's own functions in a table. `original` runs it on the stack as it is, in the same call. */
  wrap(table: number, name: Bytes, wrapper: (lua: LuaState, original: () => number) => number): void {
    const { api, thread } = this;
    this.pushCopy(table);
    this.pushField(-1, name);
    const at = this.top;
    const code = this.machine.functionAt(api.lua_tocfunction(thread, at));
    const original = (): number => code(this.thread);
    let upvalues = 0;
    while (api.lua_getupvalue(thread, at, upvalues + 1) !== 0) upvalues++;
    const pointer = this.#pointerTo((lua) => wrapper(lua, original));
    api.lua_pushcclosure(thread, pointer, upvalues);
    this.setField(at - 1, name);
    this.pop(2);
  }

  /** In a host function: raises the top value as an error. */
  raise(): never {
    return this.api.lua_error(this.thread);
  }

  /** Pushes `{err = 'CODE message'}`. */
  pushError(error: ReplyError): void {
    this.pushTable(0, 1);
    this.pushBytes(`${error.code} ${error.message}`);
    this.setField(-2, 'err');
  }

  /** Where an error was raised, by the function at this level of the calls or else by the Lua code that called it. */
  placeOfFailure(level: number, thread = this.thread): Place | undefined {
    const place = this.#placeAt(level, thread);
    return place?.line === -1 ? this.#placeAt(level + 1, thread) : place;
  }

  #placeAt(level: number, thread: number): Place | undefined {
    const record = this.#debugRecord;
    if (!this.api.lua_getstack(thread, level, record)) return undefined;
    this.api.lua_getinfo(thread, this.cString('Sl'), record);
    const { heap } = this.machine;
    const source = heap.readUInt32LE(record + DebugRecord.source);
    return {
      source: heap.toString('latin1', source, heap.indexOf(0, source)),
      line: heap.readInt32LE(record + DebugRecord.currentLine),
    };
  }

  #pointerTo(host: HostFunction): number {
    const pointer = this.#pointers.get(host) ?? this.machine.pointerTo((thread) => this.#enter(host, thread));
    this.#pointers.set(host, pointer);
    return pointer;
  }

  #enter(host: HostFunction, thread: number): number {
    const { thread: outerThread, heldBytes } = this;
    this.cells.thread = thread;
    try {
      return host(this);
    } catch (thrown) {
      if (!(thrown instanceof LuaError || thrown instanceof ReplyError)) throw thrown;
      // The stack may be full.
      this.top = 0;
      if (thrown instanceof ReplyError) {
        this.pushError(thrown);
      } else {
        this.api.luaL_where(thread, 1);
        this.pushBytes(this.toBytes(-1) + thrown.message);
      }
      return this.raise();
    } finally {
      this.cells.thread = outerThread;
      this.machine.countWork(this.heldBytes - heldBytes);
      this.heldBytes = heldBytes;
    }
  }
}

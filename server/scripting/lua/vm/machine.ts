// One instance of the compiled Lua, with its memory and its limits.
//
// The package's JavaScript is not used: it loads asynchronously, takes strings for UTF-8, and offers files and
// processes. The few imports that Lua needs are given here, and all others throw, so there is nothing outside to reach.
//
// A limit is enforced by a JavaScript exception, which no `pcall` can catch. It leaves Lua's structures half changed,
// so the machine is then broken for good, and its owner makes another.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { NO_MEMORY } from '../../../memory/guard.js';
import { ReplyError } from '../../../protocol/reply.js';
import { BYTE_NS } from '../../../structures/allowance.js';
import { isLuaApi, type LuaApi } from './api.js';
import { hasExpectedLayout } from './layout.js';
import { meterLoops } from './meter.js';
import type { VmParts } from './parts.js';

import { Stopwatch } from './stopwatch.js';

const BINARY = 'wasmoon-lua5.1/dist/liblua5.1.wasm';
/** It has the right type, and only `os.clock`, which is left out, would call it. */
const REFUEL_IMPORT = '_emscripten_get_now_is_monotonic';
/** Turns of loops between two looks at the clock: about 100 µs. */
const FUEL = 20_000;
/** The host's work between two looks at the clock, in bytes copied. */
const HOST_WORK_MAX = 256 * 1024;
/** What a visitor's meter is told of the time since the last look. After each call of a command it is this little. */
const LOOK_NS = 10_000;
const PAGE_BYTES = 64 * 1024;
/** Growing costs time by the call, so it takes at least this share of what there is. */
const GROWTH_SHARE = 0.25;

/** What Lua's `longjmp` throws on its way to a `pcall`. Code between the two must let it pass. */
const LONG_JUMP = Symbol('longjmp');

/** In hexadecimal, the types of the functions that Lua calls: from an i32 to an i32, and from two of them to nothing. */
const ADAPTERS = { function: '60017f017f', hook: '60027f7f00' } as const;
type Adapters = Record<keyof typeof ADAPTERS, WebAssembly.Module>;

/** A module that exports its one import, a function of this type. Only such an export can enter a function table. */
function adapterOf(type: string): WebAssembly.Module {
  const sections = ['0061736d01000000', `010601${type}`, '020701016501660000', '07050101660000'];
  return new WebAssembly.Module(Buffer.from(sections.join(''), 'hex'));
}

type Callback = (first: number, second?: number) => number;

/** Ends a run for good. */
export class Stop {
  constructor(readonly error: ReplyError) {}
}

let compiled: { readonly lua: WebAssembly.Module; readonly adapters: Adapters } | undefined;

function compile(): NonNullable<typeof compiled> {
  const binary = readFileSync(createRequire(import.meta.url).resolve(BINARY));
  const imports = WebAssembly.Module.imports(new WebAssembly.Module(binary));
  const refuel = imports.findIndex(({ name }) => name === REFUEL_IMPORT);
  if (refuel < 0) throw new Error(`${BINARY} is not the expected build`);
  return {
    lua: new WebAssembly.Module(new Uint8Array(meterLoops(binary, refuel))),
    adapters: { function: adapterOf(ADAPTERS.function), hook: adapterOf(ADAPTERS.hook) },
  };
}

function viewsOf({ buffer }: WebAssembly.Memory): [Buffer, Int32Array, Float64Array] {
  return [Buffer.from(buffer), new Int32Array(buffer), new Float64Array(buffer)];
}

export class Machine {
  readonly api: LuaApi;
  /** All of the memory, in three ways. They are replaced when it grows, which any call into Lua may cause. */
  heap: Buffer;
  words: Int32Array;
  numbers: Float64Array;
  readonly #adapters: Adapters;
  readonly #callbacks: Callback[] = [];
  readonly stopwatch: Stopwatch;
  #hostWork = 0;

  constructor(private readonly parts: VmParts) {
    this.stopwatch = new Stopwatch(parts.clock);
    compiled ??= compile();
    this.#adapters = compiled.adapters;
    const { exports } = new WebAssembly.Instance(compiled.lua, this.#importsOf(compiled.lua));
    if (!isLuaApi(exports)) throw new Error(`${BINARY} is not the expected build`);
    this.api = exports;
    [this.heap, this.words, this.numbers] = viewsOf(exports.memory);
    exports.emscripten_stack_init();
    exports.__wasm_call_ctors();
  }

  /** Returns the main thread of a new Lua state. */
  newState(): number {
    const thread = this.api.luaL_newstate();
    if (!hasExpectedLayout(this.api, thread)) throw new Error(`${BINARY} is not the expected build`);
    return thread;
  }

  get memoryLimitBytes(): number {
    return this.parts.config.current.scriptMemoryLimit;
  }

  checkClock(): void {
    const hostWork = this.#hostWork;
    this.#hostWork = 0;
    const { stopwatch } = this;
    // What the host does to set a state up has no limit, and is not the doing of the visitor who came first.
    if (stopwatch.limitMs < Infinity) this.#tellMeter(LOOK_NS + hostWork * BYTE_NS);
    if (stopwatch.look()) return;
    throw new Stop(new ReplyError(`script stopped: it ran for more than ${stopwatch.limitMs} ms (script-time-limit)`));
  }

  /** For the host's own loops and copies, which the meter does not see. */
  countWork(bytes: number): void {
    this.#hostWork += bytes;
    if (this.#hostWork > HOST_WORK_MAX) this.checkClock();
  }

  /** Stops the run unless it may come to hold `totalBytes`, by taking these bytes on and off the JavaScript heap. */
  demandMemory(totalBytes: number, heapBytes: number, offHeapBytes: number): void {
    const limit = this.memoryLimitBytes;
    if (totalBytes > limit) {
      throw new Stop(new ReplyError(`script stopped: it needs more than ${limit} bytes (script-memory-limit)`, 'OOM'));
    }
    if (!this.parts.memory.canTake(heapBytes, offHeapBytes)) throw new Stop(NO_MEMORY);
  }

  /** Returns a C pointer to the function, which lasts as long as the machine. */
  pointerTo(callback: Callback, type: keyof typeof ADAPTERS = 'function'): number {
    const table = this.api.__indirect_function_table;
    const pointer = table.grow(1);
    table.set(pointer, new WebAssembly.Instance(this.#adapters[type], { e: { f: callback } }).exports.f);
    return pointer;
  }

  functionAt(pointer: number): Callback {
    this.#callbacks[pointer] ??= this.api.__indirect_function_table.get(pointer);
    return this.#callbacks[pointer];
  }

  #tellMeter(nanoseconds: number): void {
    try {
      this.parts.memory.meter?.work(nanoseconds);
    } catch (thrown) {
      throw thrown instanceof ReplyError ? new Stop(thrown) : thrown;
    }
  }

  #importsOf(module: WebAssembly.Module): WebAssembly.Imports {
    const given: WebAssembly.ModuleImports = {
      [REFUEL_IMPORT]: () => {
        this.checkClock();
        return FUEL;
      },
      invoke_vii: (pointer: number, first: number, second: number) => this.#catchLongJump(pointer, first, second),
      _emscripten_throw_longjmp: () => {
        throw LONG_JUMP;
      },
      emscripten_memcpy_js: (to: number, from: number, length: number) => {
        this.heap.copyWithin(to, from, from + length);
        this.countWork(length);
      },
      emscripten_resize_heap: (bytes: number) => this.#grow(bytes >>> 0),
      // Fresh memory is zero, which reads as an empty environment.
      environ_sizes_get: () => 0,
      environ_get: () => 0,
    };
    const imports: Record<string, WebAssembly.ModuleImports> = {};
    for (const { module: from, name } of WebAssembly.Module.imports(module)) {
      imports[from] ??= {};
      imports[from][name] =
        given[name] ??
        (() => {
          throw new Error(`Lua called ${name}, which it may not`);
        });
    }
    return imports;
  }

  #catchLongJump(pointer: number, first: number, second: number): void {
    const stack = this.api.stackSave();
    try {
      this.functionAt(pointer)(first, second);
    } catch (thrown) {
      if (thrown !== LONG_JUMP) throw thrown;
      this.api.stackRestore(stack);
      this.api.setThrew(1, 0);
    }
  }

  #grow(wantedBytes: number): number {
    const { length } = this.heap;
    // Below the base are the constants and the C stack.
    const base = this.api.emscripten_stack_get_base();
    const bytes = Math.max(wantedBytes, Math.min(length * (1 + GROWTH_SHARE), base + this.memoryLimitBytes));
    this.demandMemory(wantedBytes - base, 0, bytes - length);
    this.api.memory.grow(Math.ceil((bytes - length) / PAGE_BYTES));
    [this.heap, this.words, this.numbers] = viewsOf(this.api.memory);
    return 1;
  }
}

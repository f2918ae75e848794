// Calls a function so that it can be paused between two of its instructions, and resumed later.
//
// It runs in a coroutine. When its time is up, a hook is set that makes the coroutine yield. Lua 5.1 cannot yield while a
// C function is on the stack, as inside `pcall` or a sort, so there the hook gives up and is set again a moment later.

import { GLOBALS } from './api.js';
import { Thread } from './layout.js';
import type { Machine } from './machine.js';
import type { LuaState, Place } from './state.js';

const Status = { returned: 0, yielded: 1 } as const;
const ON_INSTRUCTIONS = 8;
const NO_YIELD = 'attempt to yield across metamethod/C-call boundary';

/** After a failure the error is on top of the stack, and after a return the first result is. */
export type Outcome = 'returned' | 'paused' | { readonly failedAt: Place | undefined };

export class PausableCall {
  readonly #hook: number;
  /** The coroutine, which serves one call after another until one fails. */
  #thread = 0;
  #reference = 0;

  /** Make it inside a run, while the globals can be changed. */
  constructor(
    private readonly lua: LuaState,
    private readonly machine: Machine,
  ) {
    this.#hook = machine.pointerTo(this.#yieldIfPossible, 'hook');
    // A script must not be able to tell this coroutine from the main thread.
    lua.pushField(GLOBALS, 'coroutine');
    lua.wrap(-1, 'running', (_lua, original) => {
      if (lua.thread !== this.#thread) return original();
      lua.pushNil();
      return 1;
    });
    lua.wrap(-1, 'yield', (_lua, original) => {
      if (lua.thread !== this.#thread) return original();
      lua.pushBytes(NO_YIELD);
      return lua.raise();
    });
    lua.pop();
  }

  /** Pops a function and its arguments. */
  start(argumentCount: number, pausesAfterMs: number): Outcome {
    const { api } = this.machine;
    if (this.#thread === 0) {
      this.#thread = api.lua_newthread(this.lua.thread);
      this.#reference = this.lua.keep();
    }
    api.lua_xmove(this.lua.thread, this.#thread, argumentCount + 1);
    return this.resume(pausesAfterMs, argumentCount);
  }

  resume(pausesAfterMs: number, argumentCount = 0): Outcome {
    const { lua } = this;
    const { api, stopwatch } = this.machine;
    const thread = this.#thread;
    stopwatch.setAlarm(pausesAfterMs, this.#setHook);
    const status = api.lua_resume(thread, argumentCount);
    stopwatch.setAlarm(Infinity, this.#setHook);
    api.lua_sethook(thread, 0, 0, 0);
    if (status === Status.yielded) return 'paused';
    if (status === Status.returned) api.lua_settop(thread, 1);
    api.lua_xmove(thread, lua.thread, 1);
    if (status === Status.returned) return 'returned';
    // A coroutine that has failed still shows the calls that led to the error, and can never run again.
    const failedAt = lua.placeOfFailure(0, thread);
    lua.release(this.#reference);
    this.#thread = 0;
    return { failedAt };
  }

  readonly #setHook = (): void => {
    this.machine.api.lua_sethook(this.#thread, this.#hook, ON_INSTRUCTIONS, 1);
  };

  /** A coroutine that the script makes inherits the hook. */
  readonly #yieldIfPossible = (thread: number): number => {
    const { api, words } = this.machine;
    const depths = words[(thread >>> 2) + Thread.nativeDepths];
    api.lua_sethook(thread, 0, 0, 0);
    if (thread === this.#thread && (depths & 0xffff) <= depths >>> 16) api.lua_yield(thread, 0);
    return 0;
  };
}

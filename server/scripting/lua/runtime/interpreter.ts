// A sandbox with the `redis` table and read-only globals, which runs one script or function after another.

import { Paused } from '../../../core/deferred.js';
import { type Reply, ReplyError } from '../../../protocol/reply.js';
import type { Bytes } from '../../../structures/bytes.js';
import { ReadOnlyTables } from '../read-only.js';
import { createSandbox } from '../sandbox.js';
import { GLOBALS } from '../vm/api.js';
import type { VmParts } from '../vm/parts.js';
import { type Outcome, PausableCall } from '../vm/pausable.js';
import type { HostFunction, LuaState, Place } from '../vm/state.js';
import { aliasAsServer, pushRedisTable } from './redis-table.js';
import { errorOfText, popReply } from './replies.js';
import type { Run } from './run.js';

/** One that has grown past this share of `script-memory-limit` is replaced: that frees it, and leaves the next run room. */
const KEPT_MEMORY_SHARE_MAX = 0.25;

export class Interpreter {
  readonly lua: LuaState;
  protected readonly readOnly: ReadOnlyTables;
  /** A reference to the globals themselves, which only the host can write to. */
  protected readonly realGlobals: number;
  readonly #initialBytes: number;
  readonly #pausable: PausableCall;
  #run: Run | undefined;
  #failedAt: Place | undefined;

  constructor(private readonly parts: VmParts) {
    const lua = createSandbox(parts, () => this.#current().random());
    this.lua = lua;
    this.#initialBytes = lua.reservedBytes;
    this.#pausable = lua.run(() => new PausableCall(lua, lua.machine), Infinity);
    this.readOnly = lua.run(() => new ReadOnlyTables(lua), Infinity);
    this.realGlobals = lua.run(() => {
      lua.wrap(GLOBALS, 'pcall', pcallWithTextErrors);
      pushRedisTable(lua, parts.logger, () => this.#current());
      lua.setField(GLOBALS, 'redis');
      lua.pushTable();
      lua.setFunctions(-1, { clock: this.#clock });
      lua.setField(GLOBALS, 'os');
      const real = this.readOnly.protectGlobals();
      lua.pushKept(real);
      aliasAsServer(lua);
      return real;
    }, Infinity);
  }

  /** It must be replaced, and what was compiled in it compiled again. */
  get isSpent(): boolean {
    const keptBytesMax = KEPT_MEMORY_SHARE_MAX * this.parts.config.current.scriptMemoryLimit;
    return this.lua.isBroken || this.lua.reservedBytes > Math.max(this.#initialBytes, keptBytesMax);
  }

  /**
   * `pushCall` pushes a function and its arguments, and returns their number. Errors give `name` as the script's. After a
   * pause, the interpreter can run nothing else until that run has ended.
   */
  protected execute(run: Run, name: Bytes, pushCall: () => number): Reply | Paused {
    const { lua } = this;
    const pausesAfterMs = run.context.view?.pausesAfterMs ?? Infinity;
    return this.#inScript(run, () =>
      lua.run(() => {
        if (pausesAfterMs < Infinity) return this.#settle(run, name, this.#pausable.start(pushCall(), pausesAfterMs));
        this.#failedAt = undefined;
        lua.pushFunction(this.#noteFailure);
        return this.#settle(run, name, lua.call(pushCall(), 1, 1) ? 'returned' : { failedAt: this.#failedAt });
      }),
    );
  }

  /** The error on top of the stack, with its code. */
  protected errorText(): Bytes {
    const { lua } = this;
    const type = lua.typeAt(-1);
    if (type === 'table') {
      lua.pushField(-1, 'err');
      return lua.isText(-1) ? lua.toBytes(-1) : 'ERR unknown error';
    }
    return `ERR ${lua.isText(-1) ? lua.toBytes(-1) : type === 'boolean' ? lua.toBoolean(-1) : type}`;
  }

  #settle(run: Run, name: Bytes, outcome: Outcome): Reply | Paused {
    const { lua } = this;
    if (outcome !== 'paused' && !run.context.view) this.#logIfSlow(name);
    if (outcome === 'returned') return popReply(lua, run.protocol);
    if (outcome !== 'paused') return this.#failureOf(name, outcome.failedAt);
    return new Paused((context) => {
      run.context = context;
      const resume = (): Outcome => this.#pausable.resume(context.view?.pausesAfterMs ?? Infinity);
      return this.#inScript(run, () => lua.resumeRun(() => this.#settle(run, name, resume())));
    });
  }

  /** Redis would have begun to answer BUSY. Here the other clients have waited. */
  #logIfSlow(name: Bytes): void {
    const { spentMs } = this.lua.machine.stopwatch;
    const { busyReplyThreshold } = this.parts.config.current;
    if (busyReplyThreshold === 0 || spentMs <= busyReplyThreshold) return;
    this.parts.logger.warn(
      { script: name, ms: Math.round(spentMs) },
      'a script ran for longer than busy-reply-threshold',
    );
  }

  #inScript(run: Run, work: () => Reply | Paused): Reply | Paused {
    let hasFailed = true;
    const { context } = run;
    const { dbIndex, isInScript: wasInScript } = context;
    this.#run = run;
    context.isInScript = true;
    try {
      const result = work();
      hasFailed = result instanceof ReplyError;
      return result;
    } finally {
      run.end(this.lua.isBroken ? 'stopped' : hasFailed ? 'failed' : 'succeeded');
      this.#run = undefined;
      context.isInScript = wasInScript;
      context.dbIndex = dbIndex;
    }
  }

  #current(): Run {
    if (!this.#run) throw new ReplyError('this can only be called inside a script invocation');
    return this.#run;
  }

  /** `os.clock`: seconds from an arbitrary start, for a script that times itself. */
  readonly #clock: HostFunction = (lua) => {
    this.#current().context.view?.refuse('calls os.clock');
    lua.pushNumber(this.parts.clock.monotonic() / 1000);
    return 1;
  };

  /** Called where an error is raised, while the calls that led to it can still be seen. */
  readonly #noteFailure: HostFunction = (lua) => {
    this.#failedAt = lua.placeOfFailure(1);
    return 1;
  };

  #failureOf(name: Bytes, place: Place | undefined): ReplyError {
    const [text] = this.errorText().split('\0', 1);
    return errorOfText(place ? `${text} script: ${name}, on ${place.source}:${place.line}.` : text);
  }
}

/** `redis.call` raises a table. Scripts that were written for a string get one from `pcall`, as in Redis. */
function pcallWithTextErrors(lua: LuaState, original: () => number): number {
  const results = original();
  if (lua.toBoolean(1) || lua.typeAt(2) !== 'table') return results;
  lua.pushField(2, 'err');
  if (lua.isText(-1)) lua.replace(2);
  else lua.pop();
  return results;
}

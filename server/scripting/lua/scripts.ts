// The scripts of EVAL. Their sources are kept for EVALSHA, up to `script-cache-size`. What is compiled from them lives
// in the interpreter, and is lost with it.

import type { Paused } from '../../core/deferred.js';
import type { Args } from '../../protocol/arguments.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import { faultOfSaving } from '../../store/libraries.js';
import type { Bytes } from '../../structures/bytes.js';
import { flagsOfScript, type ScriptFlags, withoutShebang } from '../shebang.js';
import { Interpreter } from './runtime/interpreter.js';
import { InterpreterPool } from './runtime/pool.js';
import { sha1Of } from './runtime/redis-table.js';
import type { Run } from './runtime/run.js';
import type { VmParts } from './vm/parts.js';

/** Where the keys start in EVAL and FCALL. */
export const KEYS_AT = 3;
/** What a cached script costs beside its source. */
const ENTRY_BYTES = 256;

export interface Script {
  readonly sha: Bytes;
  readonly source: Bytes;
  readonly flags: ScriptFlags | undefined;
  /** Since the cache last looked for one to drop. */
  wasUsed: boolean;
}

class ScriptInterpreter extends Interpreter {
  readonly #compiled = new WeakMap<Script, number>();

  /** Returns a reference to the function, or throws the syntax error. */
  compile(script: Script): number {
    const { lua } = this;
    const reference =
      this.#compiled.get(script) ??
      lua.run(() => {
        if (lua.load(withoutShebang(script.source), '@user_script')) return lua.keep();
        throw new ReplyError(
          `Error compiling script (new function): ${faultOfSaving(script.source) ?? lua.toBytes(-1)}`,
        );
      });
    this.#compiled.set(script, reference);
    return reference;
  }

  evaluate(script: Script, run: Run, args: Args, keyCount: number): Reply | Paused {
    const { lua } = this;
    const compiled = this.#compiled.get(script) ?? this.compile(script);
    return this.execute(run, script.sha, () => {
      lua.pushKept(this.realGlobals);
      lua.pushStrings(args, KEYS_AT, KEYS_AT + keyCount);
      lua.setField(-2, 'KEYS');
      lua.pushStrings(args, KEYS_AT + keyCount);
      lua.setField(-2, 'ARGV');
      lua.pop();
      lua.pushKept(compiled);
      return 0;
    });
  }
}

export class Scripts {
  bytes = 0;
  evictedCount = 0;
  readonly interpreters = new InterpreterPool(() => new ScriptInterpreter(this.parts));
  /** Oldest first. */
  readonly #bySha = new Map<Bytes, Script>();
  /** The server's own, which no flush removes. */
  readonly #permanent = new Map<Bytes, Script>();

  constructor(private readonly parts: VmParts) {
    parts.config.follow('scriptCacheSize', (bytesMax) => this.#shrinkTo(bytesMax));
  }

  get size(): number {
    return this.#bySha.size;
  }

  get luaBytes(): number {
    return this.interpreters.current?.lua.usedBytes ?? 0;
  }

  find(sha: Bytes): Script | undefined {
    return this.#bySha.get(sha) ?? this.#bySha.get(sha.toLowerCase()) ?? this.#permanent.get(sha.toLowerCase());
  }

  /** For a script without a shebang. It is compiled when it first runs. */
  addPermanent(source: Bytes): void {
    const sha = sha1Of(source);
    this.#permanent.set(sha, { sha, source, flags: undefined, wasUsed: false });
  }

  /** Compiles the source unless it is known, and caches it if it fits. Throws what is wrong with it. */
  load(source: Bytes): Script {
    const sha = sha1Of(source);
    const known = this.#bySha.get(sha);
    if (known) return known;
    const flags = flagsOfScript(source);
    if (flags instanceof ReplyError) throw flags;
    const script = { sha, source, flags, wasUsed: false };
    this.interpreters.use((interpreter) => interpreter.compile(script));
    const room = this.parts.config.current.scriptCacheSize - sizeOf(script);
    if (room < 0) return script;
    this.#shrinkTo(room);
    this.#bySha.set(sha, script);
    this.bytes += sizeOf(script);
    return script;
  }

  evaluate(script: Script, run: Run, args: Args, keyCount: number): Reply | Paused {
    script.wasUsed = true;
    return this.interpreters.run((interpreter) => interpreter.evaluate(script, run, args, keyCount));
  }

  flush(): void {
    this.#bySha.clear();
    this.bytes = 0;
    this.interpreters.clear();
  }

  /** One that was used goes to the back, once. */
  #shrinkTo(bytesMax: number): void {
    if (this.bytes <= bytesMax) return;
    for (const [sha, script] of this.#bySha) {
      this.#bySha.delete(sha);
      if (script.wasUsed) {
        script.wasUsed = false;
        this.#bySha.set(sha, script);
        continue;
      }
      this.evictedCount++;
      this.bytes -= sizeOf(script);
      if (this.bytes <= bytesMax) return;
    }
  }
}

function sizeOf({ source }: Script): number {
  return ENTRY_BYTES + source.length;
}

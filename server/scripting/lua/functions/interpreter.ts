import type { Paused } from '../../../core/deferred.js';
import type { Args } from '../../../protocol/arguments.js';
import { type Reply, ReplyError } from '../../../protocol/reply.js';
import type { Library } from '../../../store/libraries.js';
import type { Bytes } from '../../../structures/bytes.js';
import { withoutShebang } from '../../shebang.js';
import { Interpreter } from '../runtime/interpreter.js';
import { aliasAsServer, pushBasicTable } from '../runtime/redis-table.js';
import type { Run } from '../runtime/run.js';
import { KEYS_AT } from '../scripts.js';
import { GLOBALS } from '../vm/api.js';
import type { VmParts } from '../vm/parts.js';
import { type FunctionInfo, Registration } from './registration.js';

export const NO_FUNCTION = new ReplyError('Function not found');

export class FunctionInterpreter extends Interpreter {
  /** While a library loads it sees these in place of the globals, so what it registers depends on its code alone. */
  readonly #loadingGlobals: number;
  readonly #loaded = new Map<Library, Registration>();
  #loading: Registration | undefined;

  constructor(parts: VmParts) {
    super(parts);
    const { lua } = this;
    this.#loadingGlobals = lua.run(() => {
      lua.pushTable();
      pushBasicTable(lua, parts.logger);
      lua.setFunctions(-1, {
        register_function: () => {
          if (!this.#loading)
            throw new ReplyError('redis.register_function can only be called on FUNCTION LOAD command');
          this.#loading.add(lua);
          return 0;
        },
      });
      this.readOnly.protect({ strict: true });
      lua.setField(-2, 'redis');
      aliasAsServer(lua);
      this.readOnly.protect({ strict: true });
      return lua.keep();
    }, Infinity);
  }

  /** Runs the library's code unless it has, and returns what that registered. Throws what is wrong with it. */
  load(library: Library): readonly FunctionInfo[] {
    return this.#registrationOf(library).functions;
  }

  /** Lets go of all other libraries. */
  keepOnly(libraries: ReadonlySet<Library>): void {
    for (const [library, registration] of this.#loaded) {
      if (libraries.has(library)) continue;
      this.#loaded.delete(library);
      this.lua.run(() => this.#release(registration), Infinity);
    }
  }

  call(library: Library, name: Bytes, run: Run, args: Args, keyCount: number): Reply | Paused {
    const { lua } = this;
    const callback = this.#registrationOf(library).callbacks.get(name.toLowerCase());
    if (callback === undefined) throw NO_FUNCTION;
    return this.execute(run, name, () => {
      lua.pushKept(callback);
      lua.pushStrings(args, KEYS_AT, KEYS_AT + keyCount);
      lua.pushStrings(args, KEYS_AT + keyCount);
      return 2;
    });
  }

  #registrationOf(library: Library): Registration {
    const known = this.#loaded.get(library);
    if (known) return known;
    const registration = this.lua.run(() => this.#register(library));
    this.#loaded.set(library, registration);
    return registration;
  }

  #register({ code }: Library): Registration {
    const { lua } = this;
    if (!lua.load(withoutShebang(code), '@user_function')) {
      throw new ReplyError(`Error compiling function: ${lua.toBytes(-1)}`);
    }
    const registration = new Registration();
    this.#loading = registration;
    this.#showGlobals(this.#loadingGlobals);
    const hasLoaded = lua.call(0, 0);
    this.#showGlobals(this.realGlobals);
    this.#loading = undefined;
    if (hasLoaded && registration.functions.length > 0) return registration;
    this.#release(registration);
    throw new ReplyError(hasLoaded ? 'No functions registered' : `Error registering functions: ${this.errorText()}`);
  }

  #showGlobals(reference: number): void {
    const { lua } = this;
    lua.pushMetatable(GLOBALS);
    lua.pushKept(reference);
    lua.setField(-2, '__index');
    lua.pop();
  }

  #release({ callbacks }: Registration): void {
    for (const callback of callbacks.values()) this.lua.release(callback);
  }
}

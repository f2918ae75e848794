// The functions that a set of libraries registers. The libraries are data, in the store's metadata; this is a cache,
// which looks whether they have changed whenever it is asked. So it is right after a restart, on a follower, and after
// commits were taken back, without being told.

import type { Paused } from '../../../core/deferred.js';
import type { Args } from '../../../protocol/arguments.js';
import { type Reply, ReplyError } from '../../../protocol/reply.js';
import { FUNCTIONS_SECTION, type Library, librariesOf } from '../../../store/libraries.js';
import type { Store } from '../../../store/store.js';
import { type Bytes, textOfBytes } from '../../../structures/bytes.js';
import { InterpreterPool } from '../runtime/pool.js';
import type { Run } from '../runtime/run.js';
import type { VmParts } from '../vm/parts.js';
import { FunctionInterpreter } from './interpreter.js';
import type { FunctionInfo } from './registration.js';

export interface LoadedLibrary {
  readonly library: Library;
  /** Empty for stored code that does not load. */
  readonly functions: readonly FunctionInfo[];
}

export interface LibraryFunction extends FunctionInfo {
  readonly library: Library;
}

export class Catalog {
  readonly interpreters = new InterpreterPool(() => new FunctionInterpreter(this.parts));
  /** The metadata that the two maps were made from. */
  #section: ReadonlyMap<Bytes, Bytes> | undefined;
  #libraries = new Map<Bytes, LoadedLibrary>();
  /** By their names in lower case. */
  #functions = new Map<Bytes, LibraryFunction>();

  constructor(private readonly parts: VmParts) {}

  get luaBytes(): number {
    return this.interpreters.current?.lua.usedBytes ?? 0;
  }

  /** In the order of their names. */
  librariesIn(store: Store): LoadedLibrary[] {
    this.follow(store);
    return [...this.#libraries.values()];
  }

  functionCountIn(store: Store): number {
    this.follow(store);
    return this.#functions.size;
  }

  find(store: Store, name: Bytes): LibraryFunction | undefined {
    this.follow(store);
    return this.#functions.get(name.toLowerCase());
  }

  call({ library, name }: LibraryFunction, run: Run, args: Args, keyCount: number): Reply | Paused {
    return this.interpreters.run((interpreter) => interpreter.call(library, name, run, args, keyCount));
  }

  /** Runs a library that is not stored yet, or throws what is wrong with it. Call `follow` afterwards, whatever happens. */
  tryOut(library: Library): LoadedLibrary {
    this.#section = undefined;
    return { library, functions: this.interpreters.use((interpreter) => interpreter.load(library)) };
  }

  /** Those that were `triedOut` need not run again. */
  follow(store: Store, triedOut: readonly LoadedLibrary[] = []): void {
    const section = store.metadata.entries(FUNCTIONS_SECTION);
    if (section === this.#section) return;
    const known = this.#libraries;
    for (const loaded of triedOut) known.set(loaded.library.name, loaded);
    this.#libraries = new Map();
    this.#functions = new Map();
    for (const stored of librariesOf(store)) {
      const before = known.get(stored.name);
      const loaded = before?.library.code === stored.code ? before : this.#loadStored(stored);
      const { library, functions } = loaded;
      this.#libraries.set(library.name, loaded);
      for (const info of functions) this.#functions.set(info.name.toLowerCase(), { ...info, library });
    }
    this.#section = section;
    if (section.size === 0) this.interpreters.clear();
    this.interpreters.current?.keepOnly(new Set(Array.from(this.#libraries.values(), ({ library }) => library)));
  }

  /** Code from a file or another server has not been checked here. It is kept, so that it can be read and replaced. */
  #loadStored(library: Library): LoadedLibrary {
    try {
      return this.tryOut(library);
    } catch (thrown) {
      if (!(thrown instanceof ReplyError)) throw thrown;
      const fields = { library: library.name, reason: textOfBytes(thrown.message) };
      this.parts.logger.warn(fields, 'a stored library does not load, so its functions are missing');
      return { library, functions: [] };
    }
  }
}

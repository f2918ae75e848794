// SugarDB's Lua modules. Each has a sandbox of its own, with the limits of scripts. One that was stopped at a limit is
// started afresh for its next command.

import { ReplyError } from '../../../protocol/reply.js';
import { type Bytes, bytesOfText } from '../../../structures/bytes.js';
import { createSandbox } from '../../lua/sandbox.js';
import { scriptLogOf } from '../../lua/script-log.js';
import { GLOBALS } from '../../lua/vm/api.js';
import type { VmParts } from '../../lua/vm/parts.js';
import type { HostFunction, LuaState } from '../../lua/vm/state.js';
import { withoutShebang } from '../../shebang.js';
import type { ModuleSource } from '../api.js';
import { ModuleError } from '../errors.js';
import { REQUIRED_FUNCTIONS, type Script, type Surroundings, sugarModule } from './adapter.js';
import type { ScriptKeyspace } from './keyspace.js';
import { LuaValues } from './lua-values.js';
import { constructorsOf } from './objects.js';
import { errorOfLine } from './raw-reply.js';

interface LuaFile {
  readonly parts: VmParts;
  readonly name: string;
  readonly source: Bytes;
  readonly args: readonly Bytes[];
}

export function sugarLuaModule(parts: VmParts, name: string, source: Bytes): ModuleSource {
  return (args) =>
    sugarModule(parts, name, (surroundings): Script => {
      const file = { parts, name, source: withoutShebang(source), args: args.map(bytesOfText) };
      let instance = new Instance(file, surroundings);
      const working = (): Instance => {
        if (instance.lua.isBroken) instance = new Instance(file, surroundings);
        return instance;
      };
      return {
        strings: { toBytes: (bytes) => bytes, fromBytes: (bytes) => bytes },
        variable: (word) => instance.variable(word),
        extractKeys: (command) => working().extractKeys(command),
        handle: (context, command, keyspace) => working().handle(context, command, keyspace),
      };
    });
}

class Instance {
  readonly lua: LuaState;
  readonly #file: LuaFile;
  readonly #values: LuaValues;
  readonly #keyspaceFunctions: readonly HostFunction[];
  #keyspace: ScriptKeyspace | undefined;

  constructor(file: LuaFile, surroundings: Surroundings) {
    const lua = createSandbox(file.parts, surroundings.random);
    this.lua = lua;
    this.#file = file;
    this.#values = lua.run(() => new LuaValues(lua, file.parts), Infinity);
    this.#keyspaceFunctions = (['keysExist', 'getValues', 'setValues'] as const).map((name) =>
      this.#values.hostFunction(([argument]) => {
        if (!this.#keyspace) throw new TypeError(`${name} works only inside handlerFunc`);
        return this.#keyspace[name](argument);
      }),
    );
    lua.run(() => this.#addGlobals(surroundings), Infinity);
    lua.run(() => {
      if (!lua.load(file.source, `@${bytesOfText(file.name.replace(/.*[\\/]/, ''))}`) || !lua.call(0, 0)) {
        throw this.#errorOnTop();
      }
    });
    const missing = lua.run(() => REQUIRED_FUNCTIONS.find((word) => lua.pushField(GLOBALS, word) !== 'function'));
    if (missing) throw new ModuleError(`it must define the function ${missing}`);
  }

  variable(word: string): unknown {
    return this.lua.run(() => {
      this.lua.pushField(GLOBALS, word);
      return this.#values.read(1);
    });
  }

  extractKeys(command: string[]): unknown {
    return this.#call('keyExtractionFunc', [command], []);
  }

  handle(context: object, command: string[], keyspace: ScriptKeyspace): unknown {
    this.#keyspace = keyspace;
    try {
      return this.#call('handlerFunc', [context, command], this.#keyspaceFunctions);
    } finally {
      this.#keyspace = undefined;
    }
  }

  /** Its arguments are the values, the functions, and the arguments of the load. */
  #call(name: string, values: readonly unknown[], functions: readonly HostFunction[]): unknown {
    const { lua } = this;
    return lua.run(() => {
      lua.pushField(GLOBALS, name);
      for (const value of values) this.#values.push(value);
      for (const host of functions) lua.pushFunction(host);
      lua.pushStrings(this.#file.args);
      if (!lua.call(lua.top - 1, 1)) throw this.#errorOnTop();
      return this.#values.read(1);
    });
  }

  #errorOnTop(): ReplyError {
    const { lua } = this;
    if (lua.typeAt(-1) === 'table' && lua.pushField(-1, 'err') === 'string') return errorOfLine(lua.toBytes(-1));
    return new ReplyError(lua.isText(-1) ? lua.toBytes(-1) : 'the module raised an error that is no string');
  }

  #addGlobals({ random, now }: Surroundings): void {
    const { lua } = this;
    const addTable = (name: string, field: string, work: (argument: unknown) => unknown): void => {
      lua.pushTable();
      lua.setFunctions(-1, { [field]: this.#values.hostFunction(([argument]) => work(argument)) });
      lua.setField(GLOBALS, name);
    };
    for (const [name, create] of Object.entries(constructorsOf(random))) addTable(name, 'new', create);
    addTable('os', 'time', (date) => {
      if (date !== undefined) throw new TypeError('os.time gives only the current time');
      return Math.floor(now() / 1000);
    });
    const log = scriptLogOf(lua, this.#file.parts.logger, { module: this.#file.name });
    lua.setFunctions(GLOBALS, {
      print() {
        log('info', () => Array.from({ length: lua.top }, (_, index) => printedAt(lua, index + 1)));
        return 0;
      },
    });
  }
}

function printedAt(lua: LuaState, index: number): Bytes {
  if (lua.typeAt(index) === 'boolean') return String(lua.toBoolean(index));
  return lua.isText(index) ? lua.toBytes(index) : lua.typeAt(index);
}
